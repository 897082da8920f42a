"""Asks whether some search for the bandwidth explains where Table 1 differs from the paper.

    python -m scripts.table_one_searches [REPS]

Each way runs on the same samples, over a fine grid of bandwidths. Its coverage is that of
results/nr_1, plus its difference from the exact search on these samples. It writes
results/nr_1/searches.md.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import foldnorm, norm

from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.engine.seeds import stream
from simstudy.exhibits.noack_rothe import PAPER_REPS
from simstudy.inference.bandwidths.search import SearchSettings, search_for
from simstudy.inference.bandwidths.working import pooled_variances
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.kernels import LOCAL_LINEAR
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import Points
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.inference.variance.neighbours import PROJECTION, side_products
from simstudy.reporting.documents import to_markdown
from simstudy.reporting.table import Row, Table, number

FOLDER = Path("results/nr_1")
SCENARIO = ["support", "tau_t", "b_y", "b_t"]
BLOCK_SIZE = 50
BOUNDS = ("tc", "tc_double", "tc_half", "rot1", "rot2")
ETAS = (0.04, 0.05, 0.06, 0.075, 0.1, 1.0)
GRIDS = {"continuous": np.geomspace(0.015, 1, 260), "discrete": np.geomspace(0.1335, 1, 200)}
RATIOS = np.linspace(0, 6, 601)
EXCESS = foldnorm.ppf(0.95, RATIOS) - RATIOS  # of the critical value over bias/se


class Way(NamedTuple):
    variance: str = "pooled"
    criterion: str = "length"
    search: str = "global"
    eta: float = 0.05


WAYS = {
    "Exact (ours)": Way(),
    "Golden section, to a local minimum": Way(search="golden"),
    "A grid in steps of 0.05": Way(search="0.05"),
    "A grid in steps of 1/15": Way(search=str(1 / 15)),
    "Least worst-case MSE": Way(criterion="mse"),
    "One variance for each whole side": Way(variance="side"),
    "Pointwise variances": Way(variance="pointwise"),
    "Pointwise, by golden section": Way(variance="pointwise", search="golden"),
    "Pointwise, by least MSE": Way(variance="pointwise", criterion="mse"),
    **{f"eta = {eta:g}": Way(eta=eta) for eta in ETAS if eta not in (0.05, 1.0)},
    "No floor": Way(eta=1.0),
}


class Fits(NamedTuple):
    """By replicate and bandwidth."""

    h: Array
    y: Array  # the jumps
    t: Array
    bias: Array  # for a unit bound
    covariances: dict[str, Array]  # first axis: yy, yt, tt
    floors: dict[float, Array]  # by eta: each replicate's least place in the grid
    rules: dict[str, Array]  # each replicate's bounds


def _on_side(side: Points, products: Array, h: Array) -> Array:
    """At each h: Σw·y, Σw·t, the bias for a unit bound, Σw², and Σw²·σ for yy, yt and tt."""
    a, inside = side.distance, side.distance.searchsorted(h)
    values = np.vstack([side.count * side.means, side.count, products])
    # Of each row of `values`, times a to each power, within each h.
    y, t, n, *noise = (values[:, None] * a ** np.arange(5)[:, None]).cumsum(axis=2)[..., inside - 1]
    s0, s1, s2 = n[:3] - n[1:4] / h
    c0, c1 = np.where(inside >= 2, [s2, -s1] / (s0 * s2 - s1 * s1), np.nan)
    w0, w1, w2 = w = np.array([c0, c1 - c0 / h, -c1 / h])  # w = (1 - a/h)·(c0 + c1·a), by power
    squared = np.array([w0**2, 2 * w0 * w1, w1**2 + 2 * w0 * w2, 2 * w1 * w2, w2**2])
    sums = [w * y[:3], w * t[:3], -w * n[2:] / 2, *(squared * one for one in (n, *noise))]
    return np.array([terms.sum(axis=0) for terms in sums])


def _of_block(block: Block, grid: Array) -> tuple[Array, ...]:
    """Each has a row for each sample."""
    support, products = block.support, side_products(block.support, PROJECTION)
    sides = (side for sample in range(len(block)) for side in support.sides(sample))
    each = zip(sides, support.slices(), strict=True)
    sums = np.array([_on_side(side, products[:, run], grid) for side, run in each])
    left, right = sums[::2], sums[1::2]
    squares = np.stack([left[:, 3], right[:, 3]], axis=1)
    pooled = pooled_variances(block, PROJECTION)[:, :2].transpose(2, 0, 1)
    whole = (support.sum(products) / support.observations).swapaxes(0, 1)
    covariances = np.stack([pooled @ squares, whole @ squares, left[:, 4:] + right[:, 4:]], axis=1)
    floors = [search_for(block, SearchSettings(LOCAL_LINEAR, eta)).floor for eta in ETAS]
    rules = [rule_of_thumb(block, rule).T for rule in ("rot1", "rot2_printed")]
    jumps, bias = right[:, :2] - left[:, :2], left[:, 2] + right[:, 2]
    return jumps, bias, covariances, np.transpose(floors), np.stack(rules, axis=1)


def fits_of(design: FuzzyJump, reps: int) -> Fits:
    grid, each = GRIDS[design.support], []
    for first in range(0, reps, BLOCK_SIZE):
        block = design.draw_block(stream(0, str(design), first), min(BLOCK_SIZE, reps - first))
        each.append(_of_block(block, grid))
    jumps, bias, covariances, floors, rules = map(np.concatenate, zip(*each, strict=True))
    return Fits(
        grid,
        jumps[:, 0],
        jumps[:, 1],
        bias,
        dict(zip(("pooled", "side", "pointwise"), np.moveaxis(covariances, 0, 2), strict=True)),
        dict(zip(ETAS, grid.searchsorted(floors.T).clip(0, grid.size - 1), strict=True)),
        dict(zip(("rot1", "rot2"), np.moveaxis(rules, 0, 2), strict=True)),
    )


def half_length(bias: Array, se: Array) -> Array:
    return bias + se * np.interp(bias / se, RATIOS, EXCESS)


def golden_section(risks: Array, h: Array) -> Array:
    rows, low, high = np.arange(len(risks)), np.zeros(len(risks)), np.ones(len(risks))
    for _ in range(16):
        inner = low + 0.382 * (high - low), low + 0.618 * (high - low)
        first, second = (risks[rows, h.searchsorted(one)] for one in inner)
        low, high = np.where(first < second, (low, inner[1]), (inner[0], high))
    return h.searchsorted(high).clip(0, h.size - 1)


def tuned(fits: Fits, way: Way, on_y: float, on_t: Any, bounds: Any) -> tuple[Array, ...]:
    """The jumps in y and t, and the half-length for on_y·y + on_t·t, at the chosen bandwidth."""
    rows = np.arange(len(fits.y))
    on_t = on_t * np.ones(rows.size)

    def variance(covariances: Array, on_t: Array) -> Array:
        yy, yt, tt = covariances
        return np.maximum(on_y**2 * yy + 2 * on_y * on_t * yt + on_t**2 * tt, 1e-30)

    bias = fits.bias * (on_y * bounds[0] + abs(on_t) * bounds[1])[:, None]
    se = np.sqrt(variance(fits.covariances[way.variance], on_t[:, None]))
    risks = np.hypot(bias, se) if way.criterion == "mse" else half_length(bias, se)
    risks[np.isnan(risks)] = np.inf
    if way.search == "golden":
        place = golden_section(risks, fits.h)
    else:
        steps = fits.h if way.search == "global" else np.arange(0, 1, float(way.search))
        tried = np.unique(fits.h.searchsorted(steps))
        place = tried[risks[:, tried].argmin(axis=1)]
    at = rows, np.maximum(place, fits.floors[way.eta])
    pointwise = variance(fits.covariances["pointwise"][:, *at], on_t)
    return fits.y[at], fits.t[at], half_length(bias[at], np.sqrt(pointwise))


def covered(design: FuzzyJump, fits: Fits, way: Way) -> dict[str, Array]:
    """By method: whether each replicate's set holds the truth."""
    true, found = np.array([design.b_y, design.b_t]), {}
    given = {"tc": true, "tc_double": 2 * true, "tc_half": true / 2, **fits.rules}
    for name in BOUNDS:
        y, t, half = tuned(fits, way, 1.0, -design.theta, given[name])
        found[f"ar_{name}"] = abs(y - design.theta * t) <= half
        jump, first_stage = (
            tuned(fits, way, on_y, 1 - on_y, given[name])[place]
            for place, on_y in enumerate((1, 0))
        )
        y, t, half = tuned(fits, way, 1.0, -jump / first_stage, given[name])
        found[f"dm_{name}"] = abs(y / t - design.theta) <= half / abs(first_stage)
    return found


def main(reps: int) -> None:
    stored, rows = pd.read_csv(FOLDER / "comparison.csv"), []
    for key, _ in stored.groupby(SCENARIO):
        scenario = dict(zip(SCENARIO, key, strict=True))
        design = FuzzyJump(**scenario)
        with np.errstate(all="ignore"):  # a bandwidth may hold too few points
            fits = fits_of(design, reps)
            verdicts = {name: covered(design, fits, way) for name, way in WAYS.items()}
        for name, own in verdicts.items():
            for method, exact in verdicts["Exact (ours)"].items():
                change = 100.0 * own[method] - 100.0 * exact
                figures = {"change": change.mean(), "error": change.std() / reps**0.5}
                rows.append(
                    scenario | figures | {"way": name, "method": method, "grid": 100 * exact.mean()}
                )
        print(scenario, file=sys.stderr, flush=True)
    cells = pd.DataFrame(rows).merge(stored)
    text = to_markdown(table(cells, len(stored), reps))
    (FOLDER / "searches.md").write_text(text, encoding="utf-8")
    print(text)


def table(cells: pd.DataFrame, count: int, reps: int) -> Table:
    gap = cells["ours"] + cells["change"] - cells["published"]
    theirs = cells["published"] * (100 - cells["published"]) / PAPER_REPS
    variance = cells["mcse"] ** 2 + cells["error"] ** 2 + theirs
    differs = abs(gap) - 0.05 > norm.isf(0.025 / count) * np.sqrt(variance)
    cells = cells.assign(excess=gap**2 - variance, differs=differs)
    rows = []
    for name, own in cells.groupby("way", sort=False):
        groups = [own[own["support"] == support] for support in GRIDS]
        distances = (max(one["excess"].mean(), 0) ** 0.5 for one in (*groups, own))
        texts = (*(number(one, 2) for one in distances), str(own["differs"].sum()))
        rows.append(Row((str(name),), texts))
    columns = (*(("Distance", name) for name in (*GRIDS, "all")), ("Cells that differ",))
    exact = cells[cells["way"] == "Exact (ours)"]
    noise = exact["grid"] * (100 - exact["grid"]) / reps + exact["mcse"] ** 2
    check = (
        "As a check, this script's own exact search lies "
        f"{((exact['grid'] - exact['ours']) ** 2).mean() ** 0.5:.2f} points from the product's, by "
        f"the root mean square, where Monte Carlo error gives {noise.mean() ** 0.5:.2f}."
    )
    note = (
        f"The {len(cells) // len(WAYS)} bias-aware cells. Distance is the root mean square gap to "
        "the paper, in points, beyond Monte Carlo error. Each way changes one or two things in "
        f"ours. Changes are measured on {reps:,} replicates, and cells are counted by a normal "
        "test, so the counts are not quite those of the exhibit's page: go by the distance."
    )
    title = "Table 1 under other ways of searching for the bandwidth"
    return Table(title, ("Search",), columns, tuple(rows), (note, check))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
