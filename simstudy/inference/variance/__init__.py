"""Variances of a linear fit. Each takes weights and residuals: see `linear_fit.Variance`.

A file in this folder offers its variances as values of the setting `vce` by naming them in a
mapping `VARIANCES`. Nothing else needs to know of it. One whose name starts with `cr` is for
clusters.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from simstudy.inference.linear_fit import Variance

_WITH_CLUSTERS = {"nn": "cr1", "hc0": "cr1", "hc1": "cr1", "hc2": "cr2", "hc3": "cr3"}
_WITHOUT_CLUSTERS = {"cr1": "hc1", "cr2": "hc2", "cr3": "hc3"}


def counterpart(vce: str, clustered: bool) -> str:
    """The variance that `vce` means on a sample with clusters, or on one without."""
    return (_WITH_CLUSTERS if clustered else _WITHOUT_CLUSTERS).get(vce, vce)


@cache
def named_variances() -> dict[str, Variance]:
    modules = (import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__))
    named = [pair for module in modules for pair in vars(module).get("VARIANCES", {}).items()]
    assert len(dict(named)) == len(named), "Two files name a variance alike."
    return dict(named)
