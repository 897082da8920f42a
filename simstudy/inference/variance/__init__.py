"""Variances of a linear fit: see `linear_fit.Variance`."""

from simstudy.inference.linear_fit import Variance
from simstudy.inference.variance.clusters import cr1, cr2, cr3
from simstudy.inference.variance.hc import hc0, hc1, hc2, hc3
from simstudy.inference.variance.neighbours import LOCAL_MEAN, NeighbourVariance

# The values of `vce` for plug-in bandwidths. One whose name starts with `cr` is for clusters.
VARIANCES: dict[str, Variance] = {
    "nn": NeighbourVariance(LOCAL_MEAN, in_window=True),
    **{one.__name__: one for one in (hc0, hc1, hc2, hc3, cr1, cr2, cr3)},
}
_WITH_CLUSTERS = {"nn": "cr1", "hc0": "cr1", "hc1": "cr1", "hc2": "cr2", "hc3": "cr3"}
_WITHOUT_CLUSTERS = {"cr1": "hc1", "cr2": "hc2", "cr3": "hc3"}


def counterpart(vce: str, clustered: bool) -> str:
    """The variance that `vce` means on a sample with clusters, or on one without."""
    return (_WITH_CLUSTERS if clustered else _WITHOUT_CLUSTERS).get(vce, vce)
