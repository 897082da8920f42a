"""Methods as the papers' figures show that they were run, where the text says otherwise.

They exist to be compared with print. Use none of them for inference.
"""

from dataclasses import dataclass
from math import isnan, sqrt
from typing import Literal

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.errors import InputError
from simstudy.inference.estimators import fold_sums
from simstudy.inference.estimators.folds import TOO_CLUSTERED, random_half
from simstudy.inference.estimators.plrd import cross_fitted
from simstudy.inference.linear_fit import LinearFit, Part, PerOutcome, Residuals
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.optimized import OptimizedSettings
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import Y
from simstudy.inference.sets.intervals import Interval, allowing_for_bias
from simstudy.methods.base import Capabilities, RDMethod, interval_result
from simstudy.methods.optimized import Optimized
from simstudy.methods.plrd import rows_in_order
from simstudy.methods.plug_in import PlugIn
from simstudy.methods.result import Result

_LINEAR = PlugIn(bias="inflate", order=1, vce="hc3")
_QUADRATIC = PlugIn(bias="inflate", order=2, vce="hc3")


@dataclass(frozen=True)
class OffCentre(RDMethod):
    """PLRD's ablation (b): the local quadratic interval, moved to the local linear estimate."""

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(local_fit=_LINEAR.polynomial)

    def _result(self, sample: Sample, context: Context) -> Result:
        linear = _LINEAR.procedures(context)(sample).test(0.0)
        quadratic = _QUADRATIC.procedures(context)(sample).test(0.0)
        moved = quadratic._replace(centre=linear.centre, bandwidth=linear.bandwidth)
        # So that the p-value allows for the bias that the critical value does.
        return interval_result(moved._replace(bias=_QUADRATIC.bias_over_sd() * moved.se), {})

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        return _LINEAR.linear_fit(sample, context)


@dataclass(frozen=True)
class SingleSplit(RDMethod):
    """PLRD's ablation (d): one split, a bound on the second derivative, and one variance a fold.

    B is the larger side's 2·|β₂| in the other fold, with no standard error, and at least sd(y)/100
    in the units of x. The variance is Σw² times the other fold's residual variance about lines.
    """

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(cross_fitted=True)

    def _result(self, sample: Sample, context: Context) -> Result:
        fit, se = self._estimate(sample, context)
        assert fit.bias is not None
        interval = allowing_for_bias(fit.jumps.y, np.nan, se, fit.bias.y, context.alpha)
        return interval_result(interval, {})

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        return self._estimate(sample, context)[0]

    def _estimate(self, sample: Sample, context: Context) -> tuple[LinearFit, float]:
        rows = rows_in_order(sample, context)
        unit = max(-rows.x[0], rows.x[-1])  # for precision alone
        z, y, folds = rows.x / unit, rows.means[Y], random_half(context.rng(), len(rows))
        sums = fold_sums.fold_sums(y, z, folds)
        if fold_sums.fewest_distinct(sums) < 3 or not np.ptp(y):
            raise InputError(
                "Each fold needs a y that varies, and 3 distinct x a side. Use rdhonest."
            )
        floor = float(y.std(ddof=1)) / 100 * unit**2
        bounds = [max(fold_sums.derivative_bound(fold, 2, False, 0.0), floor) for fold in sums]
        if np.isnan(bounds).any():
            raise InputError(TOO_CLUSTERED)
        variances = [fold_sums.linear_variance(fold) for fold in sums]
        weights, bias, _ = cross_fitted(y, z, folds, bounds, variances, 2, False)
        parts = tuple(
            Part.alike(
                weights[side.start :][: len(side)],
                Residuals(side, PolynomialFit(side.x, side.count, 1)),
            )
            for side in rows.sides()
        )
        se = sqrt(weights**2 @ np.where(folds, *variances))
        return LinearFit(parts, bias=PerOutcome(y=bias, t=0.0)), se


@dataclass(frozen=True)
class Unmoved(Optimized):
    """The delta-method interval for the jump in (y - c·t)/b, which lies near zero.

    NR's Table S4 seems to have checked this against θ, without moving it to the estimate c.
    """

    form: Literal["dm"] = "dm"

    def _interval(self, procedure: Procedure[OptimizedSettings]) -> Interval:
        interval = procedure.shared_ratio()
        if isnan(interval.centre):
            return interval
        jump = procedure.test(interval.centre).centre
        return interval._replace(centre=jump / procedure.tuned_first_stage())
