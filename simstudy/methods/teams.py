"""Methods of one class in one compiled call a sample, recorded as `JumpMethod.bind` would."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Team
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, extras_of
from simstudy.inference.sets.intervals import SE

# `JumpMethod.together`, for the team's variants.
Together = Callable[[bool, Array], Callable[[Sample], Array]]

_REPORTED, _AT_TRUTH = range(2)  # a variant's intervals: the sharp or DM one, then any AR test
_KEPT = SE + 1  # the centre, the half-length, the bandwidth and the standard error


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
    centre, half_length, bandwidth, se = found[_REPORTED]
    lower, upper, none = centre - half_length, centre + half_length, np.full(centre.size, np.nan)
    covered = np.where(np.isfinite(upper), (lower <= truth) & (truth <= upper), NO_VERDICT)
    return np.column_stack([lower, upper, centre, bandwidth, upper - lower, se, none]), covered


def _tests(found: Array) -> tuple[Array, Array]:
    (ratio, _, _, se), (jump, half_length, bandwidth, _) = found[_REPORTED], found[_AT_TRUTH]
    estimate, none = np.where(np.isfinite(ratio), ratio, np.nan), np.full(ratio.size, np.nan)
    se = np.where(np.isfinite(ratio) & np.isfinite(se), se, np.nan)
    covered = np.where(np.isnan(jump + half_length), NO_VERDICT, abs(jump) <= half_length)
    return np.column_stack([none, none, estimate, bandwidth, none, se, none]), covered
