"""The figures by which two computations of one replicate are compared."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.results import Results, by_name, lengths
from simstudy.engine.store.columns import result_column
from simstudy.engine.store.manifest import Cell
from simstudy.engine.store.parts import Parts
from simstudy.engine.store.slabs import Floats, read_slabs
from simstudy.engine.study import Scenario

ALWAYS = ("lower", "upper", "estimate", "bandwidth", "length", "covered")


def figures(results: Results, methods: Sequence[str]) -> Floats:
    """By method and replicate: `ALWAYS`, then the standard error. A failure is NaN.

    A method's own numbers are left out: they may be timings, which never repeat.
    """
    covered = results.verdicts[..., 0]
    found = by_name(results.numbers)
    found["covered"] = np.where(covered == NO_VERDICT, np.nan, covered)
    columns = [found[name] for name in (*ALWAYS, "se")]
    return np.stack(columns, axis=2)[[results.methods.index(name) for name in methods]]


def stored_figures(
    parts: Parts, scenario: Scenario | Cell, methods: Sequence[str], reps: range
) -> Floats:
    """The same from one block of a folder. What is missing is NaN too."""
    columns = [*ALWAYS, result_column("se", scenario.values)]
    for slab in read_slabs(parts, scenario.key, methods, reps, columns):
        return np.stack(list((slab | {"length": lengths(slab)}).values()), axis=2)
    return np.full((len(methods), len(reps), len(columns)), np.nan)


def is_good(values: Floats) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(values).all(axis=2))


def differs(now: Floats, stored: Floats, rounding: float) -> NDArray[np.bool_]:
    """By method and replicate: where a good result has changed by more than rounding."""
    # A figure near zero, such as an end of an interval, is as exact as its column's usual ones.
    sizes = np.where(np.isfinite(stored), abs(stored), 0.0)
    usual = np.median(sizes, axis=1, keepdims=True)
    close = np.isclose(now, stored, rtol=rounding, atol=rounding * usual, equal_nan=True)
    close[..., len(ALWAYS) :] |= np.isnan(stored[..., len(ALWAYS) :])  # format 1 has none
    return np.asarray(is_good(stored) & ~close.all(axis=2))
