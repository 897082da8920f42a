"""Intervals that allow for skewed noise. No theorem backs them: see the exhibit `skew`.

With skewed noise a side's estimated variance moves with its estimate. One that draws too few of
the large values has a mean and a variance that are both too low. So each side's standard error is
widened towards its long tail, as in Wilson's interval for a proportion, and the sides are joined
as in Zou and Donner (2008). The bandwidth, the estimate and the bound on the bias stay as they are.
"""

from collections.abc import Sequence
from math import inf, isnan, sqrt
from typing import Any

from simstudy.inference.linear_fit import Combination, LinearFit
from simstudy.inference.procedure import Widening
from simstudy.inference.sets.critical import folded_quantile, normal_quantile
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance.shape import Shape, shapes

# Both were chosen by simulation, on the exhibit's audit, with other seeds.
_FOR_FEW_ROWS = 0.8  # allows for the noise in a variance, as degrees of freedom would
_MOST_SKEWNESS = 0.4  # beyond it, one large value has already made the variance large


def widened(usual: Interval, sides: Sequence[Shape], alpha: float) -> Interval:
    """The interval with a standard error of its own for each margin.

    Each side has a share V of the usual variance. Its variance grows with its mean at a rate that
    its skewness G and standard deviation s give. With a = z·G·s/2, Wilson's score equation then
    has the standard error √(V + a²) + |a| towards the long tail. The other way it stays √V.
    """
    z, squares = normal_quantile(alpha), sum(side.squares for side in sides)
    down = up = 0.0
    for side in sides:
        variance = usual.se**2 * (side.squares / squares if squares > 0 else 1 / len(sides))
        if usual.degrees == inf:
            variance *= 1 + _FOR_FEW_ROWS * side.concentration
        variance += side.unseen
        a = max((z * _capped(lean.skewness) * lean.sd / 2 for lean in side.leans), key=abs)
        towards_tail = (sqrt(variance + a * a) + abs(a)) ** 2
        down += towards_tail if a < 0 else variance
        up += towards_tail if a > 0 else variance
    se_down, se_up = sqrt(down), sqrt(up)
    return usual._replace(
        down=folded_quantile(usual.bias, se_down, alpha, usual.degrees),
        up=folded_quantile(usual.bias, se_up, alpha, usual.degrees),
        se_down=se_down,
        se_up=se_up,
    )


def _capped(skewness: float) -> float:
    return min(max(skewness, -_MOST_SKEWNESS), _MOST_SKEWNESS)


class AllowingForSkew(Widening[None]):
    """A bias-aware procedure's own fits, with `widened` intervals."""

    def details(self, fuzzy: bool) -> dict[str, Any]:
        return self.usual.details(fuzzy) | {"skew": True}

    def interval(self, fit: LinearFit, combination: Combination) -> Interval:
        usual = self.usual.interval(fit, combination)
        if isnan(usual.centre + usual.se):
            return usual
        return widened(usual, shapes(fit, combination, self.sample), self.inference(fit).alpha)
