"""Methods of one class in one compiled call a sample, recorded as `JumpMethod.bind` would."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Team
from simstudy.engine.results import as_numbers
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, extras_of
from simstudy.inference.sets.intervals import BANDWIDTH, CENTRE, DOWN, SE, UP

# `JumpMethod.together`, for the team's variants.
Together = Callable[[bool, Array], Callable[[Sample], Array]]

_REPORTED, _AT_TRUTH = range(2)  # a variant's intervals: the sharp or DM one, then any AR test
_KEPT = SE + 1  # the centre, the margins, the bandwidth and the standard error


class Member(NamedTuple):
    form: str
    variant: int


def jump_team(together: Together, members: Sequence[Member], truth: float) -> Team:
    """All members are sharp, or none is."""
    forms = {member.form for member in members}
    fuzzy = "sharp" not in forms
    tests = [0.0] if not fuzzy else [truth] if "ar" in forms else []
    intervals = together(fuzzy, np.array(tests))
    variants = max(member.variant for member in members) + 1
    failed = np.full((variants, fuzzy + len(tests), _KEPT), np.nan)

    def compute(sample: Sample) -> Array:
        if (fuzzy and sample.t is None) or extras_of(sample):
            return failed  # so each member runs alone
        try:
            return intervals(sample)[..., :_KEPT]
        except InputError:
            return failed

    def finish(computed: list[Array]) -> tuple[Array, NDArray[np.int8]]:
        found = np.moveaxis(np.array(computed), 0, -1)  # the replicate last
        with np.errstate(invalid="ignore"):
            rows = [
                _tests(found[variant]) if form == "ar" else _intervals(found[variant], truth)
                for form, variant in members
            ]
        numbers, covered = zip(*rows, strict=True)
        return np.array(numbers), np.array(covered, np.int8)

    return Team(compute, finish)


def _intervals(found: Array, truth: float) -> tuple[Array, Array]:
    centre, down, up, bandwidth, se = found[_REPORTED, [CENTRE, DOWN, UP, BANDWIDTH, SE]]
    lower, upper = centre - down, centre + up
    covered = np.where(np.isfinite(upper), (lower <= truth) & (truth <= upper), NO_VERDICT)
    ends = {"lower": lower, "upper": upper, "length": upper - lower}
    return as_numbers(**ends, estimate=centre, bandwidth=bandwidth, se=se), covered


def _tests(found: Array) -> tuple[Array, Array]:
    ratio, se = found[_REPORTED, [CENTRE, SE]]
    jump, down, up, bandwidth = found[_AT_TRUTH, [CENTRE, DOWN, UP, BANDWIDTH]]
    estimate = np.where(np.isfinite(ratio), ratio, np.nan)
    se = np.where(np.isfinite(ratio) & np.isfinite(se), se, np.nan)
    covered = np.where(np.isnan(jump + down + up), NO_VERDICT, (-up <= jump) & (jump <= down))
    return as_numbers(estimate=estimate, bandwidth=bandwidth, se=se), covered
