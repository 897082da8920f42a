"""The three uses of an interval for a jump: sharp, Anderson-Rubin (AR) and delta method (DM)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite, isnan, nan
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from simstudy.engine.contracts import Context, Outcome, Team
from simstudy.errors import InputError
from simstudy.inference.bias_aware import Interval
from simstudy.inference.jit import Array
from simstudy.inference.sample import Sample
from simstudy.methods.base import UNDEFINED, RDMethod, interval_result
from simstudy.methods.result import Result
from simstudy.methods.teams import jump_team

_NO_TREATMENT = "A fuzzy method needs the treatment. Have the design return Sample(y, x, t)."


class Procedure(NamedTuple):
    jump: Callable[[Sample, float], Interval]  # for the jump in y - c·t
    ratio: Callable[[Sample], Interval]  # for the ratio of the jumps


@dataclass(frozen=True)
class JumpMethod(RDMethod):
    form: Literal["sharp", "ar", "dm"] = "sharp"

    @property
    def fuzzy(self) -> bool:
        return self.form != "sharp"

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha" or self.form == "ar"

    def procedure(self, context: Context) -> Procedure:
        raise NotImplementedError

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        """What `Result.details` adds to the matching interval."""
        return {}

    def fit(self, sample: Sample, context: Context) -> Result:
        jump, ratio = procedure = self.procedure(context)
        interval = ratio(sample) if self.fuzzy else jump(sample, 0.0)
        details = self.details(sample, context, interval)
        if self.form != "ar":
            return interval_result(interval, **details)
        centre, se, bias = (v if isfinite(v) else nan for v in (interval[0], *interval[3:]))
        return Result(_invert(procedure, sample), centre, interval[2], se, bias, details=details)

    def bind(self, context: Context) -> Callable[[Sample], Outcome]:
        assert context.design is not None
        jump, ratio = procedure = self.procedure(context)
        truth, fuzzy, sets = context.design.truth, self.fuzzy, context.sets

        def interval(sample: Sample) -> Outcome:
            if fuzzy and sample.t is None:
                raise InputError(_NO_TREATMENT)
            centre, half, bandwidth, _, _ = ratio(sample) if fuzzy else jump(sample, 0.0)
            if not isfinite(centre + half):
                raise InputError(UNDEFINED)
            return Outcome(centre - half, centre + half, centre, bandwidth)

        def anderson_rubin(sample: Sample) -> Outcome:
            if sample.t is None:
                raise InputError(_NO_TREATMENT)
            at_truth, estimate = jump(sample, truth), ratio(sample)[0]

            def accepts(c: float) -> bool:
                test = at_truth if c == truth else jump(sample, c)
                if isnan(test[0] + test[1]):
                    raise InputError(UNDEFINED)
                return bool(abs(test[0]) <= test[1])

            if not isfinite(estimate):
                estimate = nan
            if not sets:
                return Outcome(nan, nan, estimate, at_truth[2], nan, accepts)
            whole = Result(_invert(procedure, sample), estimate, at_truth[2])
            return whole.to_outcome()._replace(accepts=accepts)

        return anderson_rubin if self.form == "ar" else interval

    def together(
        self, variants: Sequence[Self], context: Context, values: Array
    ) -> Callable[[Sample], Array]:
        """An `Interval` for each variant and value: `jump` at that value, or `ratio` at NaN."""
        raise NotImplementedError

    def bind_team(self, members: Sequence[Self], context: Context) -> Team:
        assert context.design is not None
        # The AR and DM forms of a method are one variant, and share its ratio.
        alike = [replace(member, form="dm") if member.fuzzy else member for member in members]
        variants = list(dict.fromkeys(alike))
        places = [(m.form, variants.index(v)) for m, v in zip(members, alike, strict=True)]
        return jump_team(partial(self.together, variants, context), places, context.design.truth)


def _invert(procedure: Procedure, sample: Sample) -> tuple[tuple[float, float], ...]:
    from simstudy.inference.inversion import invert  # SciPy's optimisers are slow to import

    assert sample.t is not None
    centre, half = procedure.ratio(sample)[:2]
    natural_scale = float(np.std(sample.y) / (np.std(sample.t) or 1.0)) or 1.0

    def test(c: float) -> Interval:
        result = procedure.jump(sample, c)
        if isnan(result[0] + result[1]):
            raise InputError(UNDEFINED)
        return result

    return invert(test, [(0.0, natural_scale), (centre, half)])
