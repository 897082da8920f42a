"""One method on a data set: its result and, on demand, what a reader of it needs to know."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from simstudy.analysis.choices import FEWEST_ROWS, for_a_tiny_sample
from simstudy.analysis.dataset import DataSet
from simstudy.engine.study import Options
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, altered, counts_of
from simstudy.methods.base import RDMethod
from simstudy.methods.forms import JumpMethod
from simstudy.methods.on_data import apply, data_context
from simstudy.methods.plug_in import PlugIn
from simstudy.methods.result import Result


class Fitted(NamedTuple):
    """What the linear fit behind a result shows."""

    weights: Array  # of one observation in each row, in the jump in y
    spread_weights: Array  # the same, but alike at one x where chance decides between its rows
    first_stage: float
    first_stage_se: float
    shown: Sample  # what the method fits: y and t less the covariates' part, with any weights

    @property
    def effective_n(self) -> float:
        """(Σ|w|)²/Σw²."""
        w, count = self.spread_weights, counts_of(self.shown)
        return float((count @ abs(w)) ** 2 / (count @ w**2))


@dataclass(frozen=True)
class Finding:
    """All but the set costs more, and so waits until it is read."""

    data: DataSet
    method: RDMethod
    options: Options
    bare: Result  # without its evidence

    @cached_property
    def fitted(self) -> Fitted:
        sign, context = _sign(self.data, self.method), data_context(self.options)
        sample = _signed(altered(self.data.sample), sign)  # a new one, whose tables are not kept
        fit, first_stage = self.method.linear_fit(sample, context), (nan, nan)
        if isinstance(self.method, JumpMethod) and self.method.fuzzy:
            first_stage = self.method.first_stage(sample, context)
        weights = spread = sign * fit.row_weights(sample)
        if self.method.capabilities.cross_fitted:  # which fold a row fell in is chance
            _, point, count = np.unique(sample.x, return_inverse=True, return_counts=True)
            spread = (np.bincount(point, weights) / count)[point]
        shown = altered(self.method.seen(self.data.sample))
        if fit.adjustment is not None:
            shown = _less_covariates(shown, sign * fit.adjustment.gamma)
        return Fitted(weights, spread, *first_stage, shown)

    @cached_property
    def uncorrected(self) -> float | None:
        """For a robust interval, the estimate before its bias was corrected."""
        method = self.method
        if not isinstance(method, PlugIn) or method.bias != "correct":
            return None
        sample = _signed(self.data.sample, _sign(self.data, method))
        return method.uncorrected(sample, data_context(self.options))


def examine(data: DataSet, name: str, method: RDMethod, options: Options) -> Finding:
    sample = _signed(data.sample, _sign(data, method))
    used = for_a_tiny_sample(method, sample)
    result = apply(name, used, sample, options)
    if used is not method:
        why = (
            f"With under {FEWEST_ROWS} rows no bandwidth can be estimated, so h is the range of x."
        )
        result = replace(result, _cautions=(why, *result.warnings))
    return Finding(data, used, options, result)


def _sign(data: DataSet, method: RDMethod) -> int:
    """Mirroring x reverses an odd derivative."""
    return -1 if data.below and method.capabilities.deriv % 2 else 1


def _signed(sample: Sample, sign: int) -> Sample:
    if sign > 0:
        return sample
    return altered(sample, y=-sample.y, t=None if sample.t is None else -sample.t)


def _less_covariates(sample: Sample, gamma: Array) -> Sample:
    """y and t as if every row had the covariates' means."""
    assert sample.covariates is not None
    on_y, on_t = gamma @ (sample.covariates - sample.covariates.mean(axis=0)).T
    t = None if sample.t is None else sample.t - on_t
    return altered(sample, y=sample.y - on_y, t=t, covariates=None)
