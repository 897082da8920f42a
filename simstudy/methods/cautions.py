"""What `Result.warnings` says about covariates, clusters and repeated rows."""

from collections.abc import Iterator, Mapping
from itertools import compress
from math import inf, sqrt
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.sample.block import block_of
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.extras import cluster_codes
from simstudy.inference.sample.points import SIGNS, Y
from simstudy.inference.sample.repeats import is_constant_within_x, repeated_rows
from simstudy.inference.variance.clusters import ClusteredFit
from simstudy.methods.base import Capabilities

_FEW_DEGREES = 10
_FEW_CLUSTERS = 15  # under this, normal quantiles lose over a point in the exhibit `clusters`
_MUCH_INFLATION = 1.25
_LITTLE_SEEN = 0.25
_MOST_NAMED = 5


class Moot(str):
    """A caution that `auto` leaves out: it allows for bias, and states its degrees of freedom."""


def about_covariates(fit: LinearFit) -> Iterator[str]:
    if fit.adjustment is None:
        return
    if dropped := list(compress(fit.windows.points.names, ~fit.adjustment.kept[0])):
        names = ", ".join(map(repr, dropped[:_MOST_NAMED]))
        names += f" and {len(dropped) - _MOST_NAMED:,} more" if len(dropped) > _MOST_NAMED else ""
        yield (
            f"Dropped {names} as collinear: within the bandwidth, "
            f"{'it is' if len(dropped) == 1 else 'each is'} constant or a combination of x and "
            "other covariates."
        )
    count, plain = fit.windows.count, fit.adjustment.polynomial.weights
    inflation = count @ fit.adjustment.weights_on_y(plain) ** 2 / (count @ plain**2)
    if inflation > _MUCH_INFLATION:
        yield (
            f"Fitting the covariates raises the squared weights by {inflation - 1:.0%}: they "
            "are many for this bandwidth, or one jumps at the cutoff. The interval may then be too "
            "narrow, or off its target. Use fewer, and none that the treatment can affect."
        )


def about_clusters(fit: LinearFit, degrees: float, fuzzy: bool) -> Iterator[str]:
    """`degrees` are those of the critical value."""
    cluster = fit.windows.cluster
    better = f"method={'ar' if fuzzy else 'bias_aware'}"
    effective = _effective_clusters(cluster, fit.weights) if degrees == inf else inf
    is_few = degrees < _FEW_DEGREES or effective < _FEW_CLUSTERS
    if is_few and (seen := ClusteredFit(fit, 0.5).share_seen().min()) < _LITTLE_SEEN:
        raise InputError(
            "The fit passes almost through the means of the few clusters within the bandwidth: the "
            f"standard error would catch {max(seen, 0):.0%} of the variance. Give a larger h, or "
            "finer clusters."
        )
    order = fit.windows.in_order_of_x()
    x = fit.windows.distance * fit.windows.spread(SIGNS)
    if all(
        _clusters_are_values_of_x(x[order[run]], cluster[order[run]]) for run in fit.parts.slices()
    ):
        yield Moot(
            "The clusters are the values of x. That does not guard against a wrong curve, and can "
            f"shrink the interval (Kolesár and Rothe). Leave the clusters out, and use {better}."
        )
    if degrees < _FEW_DEGREES:
        yield Moot(
            f"The clusters near the cutoff leave only {degrees:.1f} degrees of freedom. The "
            "interval allows for that, but then relies on nearly normal errors. A larger h takes "
            "in more."
        )
    elif is_few:
        yield (
            f"The estimate rests on few clusters, in effect {effective:.1f}, so this interval is "
            f"likely to be too narrow. Use {better} with its default vce, whose degrees of "
            "freedom allow for that."
        )
    if not fit.is_joint and (factor := _spanning_factor(fit, cluster)) > _MUCH_INFLATION:
        yield (
            "This method takes a cluster that spans the cutoff for two independent ones. Kept "
            f"whole, they give y's jump a standard error {sqrt(factor) - 1:.0%} larger, as they "
            f"often do with a dummy for each cluster. Use {better}."
        )


def _clusters_are_values_of_x(x: Array, cluster: Indices) -> bool:
    gaps = np.diff(x)
    changes = gaps > 0
    # Unless they lie on a grid, the values of x may well stand for units that repeat.
    if not 0 < changes.mean() <= 0.5 or np.median(gaps[changes]) > 1.5 * gaps[changes].min():
        return False
    return bool((changes == (np.diff(cluster) != 0)).all())


def _spanning_factor(fit: LinearFit, cluster: Indices) -> float:
    """The variance with whole clusters over that with two for each; 1 if chance explains it."""
    scores, count = fit.weights * fit.residuals[Y], cluster.max() + 1
    below, above = (np.bincount(cluster[run], scores[run], count) for run in fit.windows.slices())
    cross = below * above
    if cross.sum() <= 2.5 * sqrt(count * cross.var()):
        return 1.0
    return float(1 + 2 * cross.sum() / (below @ below + above @ above))


def _effective_clusters(cluster: Indices, weights: Array) -> float:
    """(Σ_g s_g)²/Σ_g s_g², where s_g is Σw² over cluster g."""
    shares = np.bincount(cluster, weights**2)
    return float(shares.sum() ** 2 / (shares @ shares))


def _keeps_rows_apart(sample: Sample) -> bool:
    """Whether it has no clusters, or about one for each row."""
    return sample.clusters is None or cluster_codes(sample.clusters).max() > 0.9 * sample.x.size


def allows_for_shocks(details: Mapping[str, Any]) -> bool:
    """Whether the result with these details does."""
    return bool(details.get("shocks", "none") != "none" or details.get("vce") == "cr2_x")


def about_repeats(sample: Sample) -> Iterator[str]:
    if block_of(sample).support.is_rows:
        return
    if (repeats := repeated_rows(sample)) and _keeps_rows_apart(sample):
        yield (
            f"{repeats:,} of the {sample.x.size:,} observations repeat another's x and, "
            "nearly or exactly, its y, although x is continuous. If they are the same units "
            "again, the interval is too narrow: give their identifier as clusters, or keep one "
            "row for each."
        )
    elif is_constant_within_x(sample):
        yield (
            "y does not vary among observations with the same x, which makes an interval far too "
            "narrow. If it is their mean, use each unit's own outcome, or one row for each x "
            "with counts=."
        )


def require_noise(sample: Sample, se: float, can: Capabilities) -> None:
    """Refuse a standard error that is zero, but for rounding."""
    per = np.ptp(sample.t) if can.fuzzy and sample.t is not None else np.ptp(sample.x) ** can.deriv
    # Where y has no noise of its own, fitting covariates lends it a trace of theirs.
    least = 1e-4 if is_constant_within_x(sample) else 1e-11
    if not se * per <= least * np.ptp(sample.y):
        return
    cause = next(about_repeats(sample), None) or (
        "y does not vary near the cutoff, other than with x or t. If it is a rare event, the data "
        "hold too few: give a much larger h, or compare the two sides with an exact test."
    )
    raise InputError(f"The standard error would be zero: {cause}")
