"""The three uses of an interval for a jump: sharp, Anderson-Rubin (AR) and delta method (DM)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import isfinite, isnan, nan
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Context, Outcome, Team
from simstudy.errors import InputError
from simstudy.inference.bias_aware import Interval
from simstudy.inference.jit import Array
from simstudy.inference.sample import Sample
from simstudy.methods.base import UNDEFINED, RDMethod, interval_result
from simstudy.methods.result import Result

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
        centre, _, bandwidth, se, bias = (value if isfinite(value) else nan for value in interval)
        return Result(_invert(procedure, sample), centre, bandwidth, se, bias, details=details)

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
                return abs(test[0]) <= test[1]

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
        truth, forms = context.design.truth, {member.form for member in members}
        # The AR and DM forms of a method are one variant, and share its ratio.
        alike = [replace(member, form="dm") if member.fuzzy else member for member in members]
        variants = list(dict.fromkeys(alike))
        values = (
            [nan] * (forms != {"sharp"}) + [0.0] * ("sharp" in forms) + [truth] * ("ar" in forms)
        )
        together = self.together(variants, context, np.array(values))
        failed = np.full((len(variants), len(values), 3), nan)

        def compute(sample: Sample) -> Array:
            try:
                return (
                    failed if sample.t is None and forms != {"sharp"} else together(sample)[..., :3]
                )
            except InputError:
                return failed

        def finish(computed: list[Array]) -> tuple[Array, NDArray[np.int8]]:
            found = np.array(computed).transpose(1, 2, 3, 0)
            with np.errstate(invalid="ignore"):
                rows = [
                    _outcomes(
                        m.form,
                        found[variants.index(v)],
                        truth,
                        int(len(forms) > 1 and "sharp" in forms),
                    )
                    for m, v in zip(members, alike, strict=True)
                ]
            return np.array([numbers for numbers, _ in rows]), np.array(
                [v for _, v in rows], np.int8
            )

        return Team(compute, finish)


def _outcomes(form: str, found: Array, truth: float, sharp_at: int) -> tuple[Array, Array]:
    """What `JumpMethod.bind` returns, for a whole chunk at once."""
    centre, half, bandwidth = found[sharp_at if form == "sharp" else 0]
    if form == "ar":
        (jump, half, bandwidth), none = found[-1], np.full(centre.size, nan)
        numbers = [none, none, np.where(np.isfinite(centre), centre, nan), bandwidth, none]
        return np.column_stack(numbers), np.where(np.isnan(jump + half), -1, abs(jump) <= half)
    lower, upper = centre - half, centre + half
    covered = np.where(np.isfinite(upper), (lower <= truth) & (truth <= upper), -1)
    return np.column_stack([lower, upper, centre, bandwidth, upper - lower]), covered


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
