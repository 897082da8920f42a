"""The three uses of a procedure: sharp, Anderson-Rubin (AR) and delta method (DM)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isfinite, nan, sqrt
from typing import Any, Literal

import numpy as np

from simstudy.engine.contracts import Context, Records
from simstudy.errors import InputError
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.procedures.base import NO_FIRST_STAGE, Procedure
from simstudy.inference.refusal import UNDEFINED, refuse
from simstudy.inference.sample.block import Block, block_of
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import TT, T
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance.neighbours import PROJECTION, NeighbourVariance
from simstudy.methods.base import RDMethod
from simstudy.methods.cautions import about_clusters, about_covariates
from simstudy.methods.result import Result


@dataclass(frozen=True)
class LinearMethod(RDMethod):
    """Its estimate is Σw·y. A subclass gives `_procedure`."""

    form = "sharp"

    @property
    def fuzzy(self) -> bool:
        return self.form != "sharp"

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha" or self.form == "ar"

    def _procedure(self, block: Block, context: Context) -> Procedure:
        raise NotImplementedError

    def procedure(self, block: Block, context: Context) -> Any:
        if self.fuzzy and block.rows.t is None:
            raise InputError(
                "A fuzzy method needs the treatment. Have the design return Sample(y, x, t)."
            )
        return self._procedure(self.seen_in(block), context)

    def details(self, procedure: Any) -> dict[str, Any]:
        """What `Result.details` holds."""
        return dict(procedure.details(self.fuzzy))

    def cautions(self, procedure: Any) -> Iterator[str]:
        """What `Result.warnings` says of the reported fit."""
        if procedure.block.extras:
            fit = procedure.reported_fit(self.fuzzy)
            yield from about_covariates(fit)
            if "clusters" in procedure.block.extras:
                yield from about_clusters(fit, procedure.degrees(self.fuzzy), self.fuzzy)

    def own_numbers(self, interval: Interval) -> dict[str, Array]:
        """What a study records beside the usual figures."""
        return {}

    def _reported(self, procedure: Any) -> Interval:
        """An AR set borrows its estimate from the delta method."""
        found: Interval = procedure.ratio() if self.fuzzy else procedure.sharp()
        return found

    def _why_undefined(self, found: Interval) -> dict[int, str]:
        """For each sample that has no interval."""
        undefined = np.flatnonzero(~np.isfinite(found.centre + found.half_length)).tolist()
        has_no_ratio = self.fuzzy & np.isnan(found.centre)
        return {s: NO_FIRST_STAGE if has_no_ratio[s] else UNDEFINED for s in undefined}

    @quietly
    def fit(self, sample: Sample, context: Context) -> Result:
        procedure = self.procedure(block_of(sample), context)
        found = self._reported(procedure)
        details, cautions = self.details(procedure), tuple(self.cautions(procedure))
        if self.form == "ar":
            sets, of_zero = procedure.anderson_rubin_sets(), procedure.sharp()
            pieces = tuple(zip(sets.lower.tolist(), sets.upper.tolist(), strict=True))
        elif why := self._why_undefined(found):
            raise InputError(why[0])
        else:
            of_zero = found
            pieces = (((found.centre - found.down).item(), (found.centre + found.up).item()),)
        one, p_value = found.single(), procedure.p_value(of_zero).item()
        estimate, se, bias = (a if isfinite(a) else nan for a in (one.centre, one.se, one.bias))
        result = Result(pieces, estimate, one.bandwidth, se, bias, p_value=p_value)
        return replace(result, details=details, _cautions=cautions)

    @quietly
    def linear_fit(self, sample: Sample, context: Context) -> tuple[LinearFit, Block]:
        procedure = self.procedure(block_of(sample), context)
        return procedure.reported_fit(self.fuzzy), procedure.block

    def _records(self, block: Block, context: Context) -> Records:
        procedure = self.procedure(block, context)
        if self.form == "ar":
            return self._tests(procedure, context)
        found = self._reported(procedure)
        columns = {"lower": found.centre - found.down, "upper": found.centre + found.up}
        columns |= {"estimate": found.centre, "bandwidth": found.bandwidth, "se": found.se}
        tested = {"p_value": procedure.p_value(found)} if self.p_values else {}
        columns |= self.own_numbers(found) | tested
        return Records(columns, errors=self._why_undefined(found))

    def _tests(self, procedure: Procedure, context: Context) -> Records:
        """The bandwidth is that of the test at the truth."""
        ratio, tested = self._reported(procedure), context.tested
        tests = procedure.defined_test(procedure.samples.repeat(tested.shape[1]), tested.ravel())
        at_truth = tests.at(slice(None, None, tested.shape[1]))
        columns = {"estimate": ratio.centre, "se": ratio.se, "bandwidth": at_truth.bandwidth}
        columns |= self.own_numbers(at_truth)
        if self.p_values:
            columns["p_value"] = procedure.p_value(procedure.sharp())
        if context.sets:
            runs, lower, upper = procedure.anderson_rubin_sets()
            columns["lower"] = np.where(runs.size > 0, runs.min(lower), nan)
            columns["upper"] = np.where(runs.size > 0, runs.max(upper), nan)
            columns["length"] = runs.sum(upper - lower)
            columns["covers_zero"] = 1.0 * runs.sum((lower <= 0) & (upper >= 0))
        return Records(columns, tests.contains_zero.reshape(tested.shape))


@dataclass(frozen=True)
class JumpMethod(LinearMethod):
    """One that has a fuzzy form too."""

    form: Literal["sharp", "ar", "dm"] = "sharp"

    def code(self) -> dict[str, Any]:
        """A fuzzy form has had one more correction."""
        return super().code() | {"version": self.version + self.fuzzy}

    @quietly
    def first_stage(self, sample: Sample, context: Context) -> tuple[float, float]:
        """The jump in t, and its standard error: by NR's neighbours if the sample is plain."""
        procedure = self.procedure(block_of(sample), context)
        fit = procedure.reported_fit(self.fuzzy)
        is_plain = not procedure.block.extras
        covariance = NeighbourVariance(PROJECTION)(fit) if is_plain else procedure.variance(fit)[0]
        return fit.jumps[T].item(), sqrt(over_sides(covariance[TT]).item())

    @quietly
    def both_jumps(self, sample: Sample, context: Context) -> tuple[Interval, Interval]:
        """The intervals of the jumps in y and in t, from the fit that is reported."""
        procedure = self.procedure(block_of(sample), context)
        fit, samples = procedure.reported_fit(self.fuzzy), procedure.samples
        of_y = procedure.interval(fit, Target.auxiliary(samples))
        of_t = procedure.interval(fit, Target.treatment(samples))
        return of_y.single(), of_t.single()

    @quietly
    def contains_zero(self, sample: Sample, context: Context) -> bool:
        """Whether its set does. For an AR set that takes one test."""
        procedure = self.procedure(block_of(sample), context)
        found = procedure.ratio() if self.form == "dm" else procedure.sharp()
        refuse(np.isnan(found.centre + found.half_length), UNDEFINED)
        return bool(found.contains_zero.item())
