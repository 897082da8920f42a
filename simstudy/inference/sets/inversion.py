"""For each sample, the set of all c that a test accepts, over the whole real line.

The search starts from a grid, and divides each cell in which the verdict might change unseen: the
statistic jumps where the bandwidth does, which can cut small pieces off the set.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs, changes
from simstudy.inference.numerics.roots import roots
from simstudy.inference.sets.intervals import Interval

Test = Callable[[Indices, Array], Interval]  # for samples and their c: that for the jump in y - c·t

_AROUND = np.tan(np.linspace(-1.3, 1.3, 12))
# The bound B_Y + |c|·B_T has a kink at 0, which can cut a narrow hole there.
_WIDE = np.array([-1e9, -1e5, -1e3, -100, -10, 0, 10, 100, 1e3, 1e5, 1e9])
_MOST_ROUNDS, _SHARES = 7, np.array([1, 2]) / 3  # of a cell, where it is divided
_SLIGHT = 0.01  # a change in the statistic that could hide no piece worth finding
_PRECISION = 1e-8  # of an end, as a share of its cell


class Sets(NamedTuple):
    """Each sample has a run of disjoint intervals, in rising order."""

    runs: Runs
    lower: Array
    upper: Array


class _Grid(NamedTuple):
    """Values of c, by sample and in rising order."""

    sample: Indices
    c: Array
    excess: Array  # |centre| less its margin, which is at most 0 where c is accepted
    statistic: Array  # it lies in [-1, 1], and is accepted within ±1/2
    log_bandwidth: Array


def starting_values(centres: Array, scales: Array) -> Array:
    """A row for each sample: values around each centre, where ends may be; zero; and far ones."""
    far = (abs(centres) + scales).max(axis=1, keepdims=True)
    around = centres[..., None] + scales[..., None] * _AROUND
    return np.sort(np.hstack([around.reshape(len(far), -1), far * _WIDE]))


def invert(test: Test, start: Array, leaps: bool = False) -> Sets:
    """NR's confidence set (section 4): every c at which the test accepts.

    With `leaps`, observations enter a window at their full weight, as under the uniform kernel.
    """
    grid = _tested(test, np.arange(len(start)).repeat(start.shape[1]), start.ravel())
    for _ in range(_MOST_ROUNDS):
        if not (cells := np.flatnonzero(_may_hide_an_end(grid, leaps))).size:
            break
        low, width = grid.c[cells, None], (grid.c[cells + 1] - grid.c[cells])[:, None]
        cells = cells.repeat(_SHARES.size)
        inner = _tested(test, grid.sample[cells], (low + width * _SHARES).ravel())
        order = np.concatenate([np.arange(grid.c.size), cells]).argsort(kind="stable")
        grid = _Grid(*(np.concatenate(both).take(order) for both in zip(grid, inner, strict=True)))

    is_first, is_inside = changes(grid.sample), grid.excess <= 0
    cells = np.flatnonzero(changes(is_inside) & ~is_first) - 1
    low, high, sample = grid.c[cells], grid.c[cells + 1], grid.sample[cells]
    median_step = np.sort(np.diff(start))[sample, start.shape[1] // 2]
    usual_width = median_step + np.minimum(abs(low), abs(high))
    crossings = roots(
        lambda which, c: _tested(test, sample[which], c).excess,
        (low, high),
        _PRECISION * np.minimum(high - low, usual_width),
        (grid.excess[cells], grid.excess[cells + 1]),
    )
    # An accepted value has a lower end before it, unless the one before is accepted too.
    before, after = np.full(is_first.size, np.nan), np.full(is_first.size, np.nan)
    before[is_first], after[np.append(is_first[1:], True)] = -np.inf, np.inf
    before[cells + 1] = after[cells] = crossings
    opens, closes = is_inside & ~np.isnan(before), is_inside & ~np.isnan(after)
    pieces = np.bincount(grid.sample[opens], minlength=len(start))
    return Sets(Runs(pieces), before[opens], after[closes])


def _tested(test: Test, sample: Indices, c: Array) -> _Grid:
    found = test(sample, c)
    size, margin = abs(found.centre), found.towards_zero
    statistic = np.where(size > 0, found.centre / (size + margin), 0.0)
    return _Grid(sample, c, size - margin, statistic, np.log(found.bandwidth))


def _may_hide_an_end(grid: _Grid, leaps: bool) -> Mask:
    """For each cell: whether it comes too near ±1/2 for how much may happen within it."""
    is_cell, statistic = grid.sample[1:] == grid.sample[:-1], grid.statistic
    at_peak = _beside_turns(np.where(is_cell, statistic[1:] - statistic[:-1], 0.0))
    # A plug-in bandwidth peaks where the curvatures of y and c·t cancel. Some fits have none.
    steps = grid.log_bandwidth[1:] - grid.log_bandwidth[:-1]
    steps[~is_cell | np.isnan(steps)] = 0.0
    move = np.maximum(abs(steps), 2 * _beside_turns(steps))
    hidden = at_peak + 0.5 * (np.sqrt(move) if leaps else move)
    gap = abs(statistic) - 0.5
    lower, upper = np.minimum(gap[1:], gap[:-1]), np.maximum(gap[1:], gap[:-1])
    slack = np.maximum(np.maximum(lower, -upper), 0.0)  # none if the verdicts differ
    spans_a_piece = (lower > 0) & (statistic[1:] * statistic[:-1] < 0)
    grazes = (slack > 0) & (slack < at_peak)  # however low, a smooth peak can make a wide hole
    return np.asarray(is_cell & (spans_a_piece | grazes | (np.maximum(slack, _SLIGHT) < hidden)))


def _beside_turns(steps: Array) -> Array:
    """At a peak the ends of a cell agree, so its neighbours' steps show how much it can hide."""
    at_turn, size = np.zeros(steps.size + 1), abs(steps)
    at_turn[1:-1] = (steps[1:] * steps[:-1] < 0) * np.maximum(size[1:], size[:-1])
    return np.asarray(np.maximum(at_turn[1:], at_turn[:-1]))
