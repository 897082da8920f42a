"""The figures by which two computations of one replicate are compared."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.results import TESTS, Results, by_name, lengths
from simstudy.engine.store.manifest import Cell, Target
from simstudy.engine.store.parts import Parts
from simstudy.engine.store.slabs import Floats, read_slabs

ALWAYS = ("lower", "upper", "estimate", "bandwidth", "length", "covered")
_LATER = ("se", *TESTS)  # format 1 has none of these


def figures(results: Results, methods: Sequence[str]) -> Floats:
    """By method and replicate: `ALWAYS` and `_LATER`, for each estimand in turn. A failure is NaN.

    A method's own numbers are left out: they may be timings, which never repeat.
    """
    covered, found = results.verdicts[..., 0], by_name(results.numbers)
    found["covered"] = np.where(covered == NO_VERDICT, np.nan, covered)
    found |= {name: results.own.get(name, np.full(covered.shape, np.nan)) for name in TESTS}
    by_row, each = np.stack([found[name] for name in ALWAYS + _LATER], 2), results.rows_a_method
    by_method = np.concatenate([by_row[place::each] for place in range(each)], axis=2)
    return by_method[[results.methods.index(name) for name in methods]]


def stored_figures(parts: Parts, cell: Cell, methods: Sequence[str], reps: range) -> Floats:
    """The same from one block of a folder. What is missing is NaN too."""

    def of(target: Target) -> Floats:
        for slab in read_slabs(parts, target, methods, reps, ALWAYS + _LATER):
            return np.stack(list((slab | {"length": lengths(slab)}).values()), axis=2)
        return np.full((len(methods), len(reps), len(ALWAYS + _LATER)), np.nan)

    return np.concatenate(list(map(of, cell.targets())), axis=2)


def is_good(values: Floats) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(values).all(axis=2))


def differs(now: Floats, stored: Floats, rounding: float) -> NDArray[np.bool_]:
    """By method and replicate: where a good result has changed by more than rounding."""
    # A figure near zero, such as an end of an interval, is as exact as its column's usual ones.
    sizes = np.where(np.isfinite(stored), abs(stored), 0.0)
    usual = np.median(sizes, axis=1, keepdims=True)
    close = np.isclose(now, stored, rtol=rounding, atol=rounding * usual, equal_nan=True)
    is_later = np.arange(stored.shape[2]) % len(ALWAYS + _LATER) >= len(ALWAYS)
    close |= is_later & np.isnan(stored)
    return np.asarray(is_good(stored) & ~close.all(axis=2))
