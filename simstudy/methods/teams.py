"""Methods of one class in one compiled call a sample, recorded as `JumpMethod.bind` would."""

from collections.abc import Callable, Sequence
from math import nan

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Team
from simstudy.errors import InputError
from simstudy.inference.jit import Array
from simstudy.inference.sample import Sample

# Given values c, the function from a sample to an `Interval` for each variant and value.
Together = Callable[[Array], Callable[[Sample], Array]]


def jump_team(together: Together, members: Sequence[tuple[str, int]], truth: float) -> Team:
    """Each member is a form and the number of its variant. All are sharp, or none is."""
    forms = {form for form, _ in members}
    fuzzy = "sharp" not in forms
    values = [nan if fuzzy else 0.0] + [truth] * ("ar" in forms)
    intervals = together(np.array(values))
    failed = np.full((max(variant for _, variant in members) + 1, len(values), 3), nan)

    def compute(sample: Sample) -> Array:
        if fuzzy and sample.t is None:
            return failed
        try:
            return intervals(sample)[..., :3]
        except InputError:
            return failed

    def finish(computed: list[Array]) -> tuple[Array, NDArray[np.int8]]:
        found = np.array(computed).transpose(1, 2, 3, 0)
        with np.errstate(invalid="ignore"):
            rows = [_outcomes(form, found[variant], truth) for form, variant in members]
        numbers, covered = zip(*rows, strict=True)
        return np.array(numbers), np.array(covered, np.int8)

    return Team(compute, finish)


def _outcomes(form: str, found: Array, truth: float) -> tuple[Array, Array]:
    centre, half, bandwidth = found[0]
    if form == "ar":
        (jump, half, bandwidth), none = found[1], np.full(centre.size, nan)
        numbers = [none, none, np.where(np.isfinite(centre), centre, nan), bandwidth, none]
        return np.column_stack(numbers), np.where(np.isnan(jump + half), -1, abs(jump) <= half)
    lower, upper = centre - half, centre + half
    covered = np.where(np.isfinite(upper), (lower <= truth) & (truth <= upper), -1)
    return np.column_stack([lower, upper, centre, bandwidth, upper - lower]), covered
