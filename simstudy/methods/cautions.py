"""What `Result.warnings` says about covariates, clusters and repeated rows."""

from collections.abc import Iterator
from math import inf

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import Y
from simstudy.inference.sample.repeats import repeated_rows

_FEW_DEGREES = 10
_FEW_CLUSTERS = 15  # under this, normal quantiles lose over a point in the exhibit `clusters`
_MUCH_INFLATION = 1.25
_MOST_NAMED = 5


def about_covariates(fit: LinearFit) -> Iterator[str]:
    if fit.adjustment is None:
        return
    if dropped := fit.adjustment.dropped:
        names = ", ".join(map(repr, dropped[:_MOST_NAMED]))
        names += f" and {len(dropped) - _MOST_NAMED:,} more" if len(dropped) > _MOST_NAMED else ""
        yield (
            f"Dropped {names} as collinear: within the bandwidth, "
            f"{'it is' if len(dropped) == 1 else 'each is'} constant or a combination of x and "
            "other covariates."
        )
    if fit.inflation > _MUCH_INFLATION:
        yield (
            f"Fitting the covariates raises the squared weights by {fit.inflation - 1:.0%}: they "
            "are many for this bandwidth, or one jumps at the cutoff. The set may then be too "
            "narrow, or off its target. Use fewer, and none that the treatment can affect."
        )


def about_clusters(fit: LinearFit, degrees: float, fuzzy: bool) -> Iterator[str]:
    """`degrees` are those of the critical value."""
    if degrees < _FEW_DEGREES:
        yield (
            f"The clusters near the cutoff leave only {degrees:.1f} degrees of freedom. The set "
            "allows for that, but then relies on nearly normal errors. A larger h takes in more."
        )
    if degrees == inf and (effective := _effective_clusters(fit)) < _FEW_CLUSTERS:
        yield (
            f"The estimate rests on few clusters, in effect {effective:.1f}, so this set is likely "
            f"to be too narrow. Use method={'ar' if fuzzy else 'bias_aware'} with its default vce, "
            "whose degrees of freedom allow for that."
        )


def _effective_clusters(fit: LinearFit) -> float:
    """(Σ_g s_g)²/Σ_g s_g², where s_g is Σw² over cluster g."""
    if fit.parts[0].points.cluster is None:
        return inf
    cluster = np.concatenate([np.asarray(part.points.cluster) for part in fit.parts])
    shares = np.bincount(cluster, np.concatenate([part.weights[Y] for part in fit.parts]) ** 2)
    return float(shares.sum() ** 2 / (shares @ shares))


def about_repeats(sample: Sample) -> Iterator[str]:
    if sample.clusters is None and (repeats := sample.shared(repeated_rows)):
        yield (
            f"{repeats:,} of the {sample.x.size:,} rows repeat another row, although x is "
            "continuous. If they are the same units again, the set is too narrow: give their "
            "identifier as clusters, or keep one row for each."
        )
