"""The trained generators beside the data that they imitate."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import product
from math import hypot
from statistics import fmean

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial
from numpy.random import Generator

from simstudy.dgps.generator import SavedGenerator
from simstudy.dgps.wgan import APPLICATIONS, WGAN, Recipe
from simstudy.exhibits.exhibit import Exhibit, Inputs
from simstudy.exhibits.real_data import Data, application
from simstudy.exhibits.style import line_style, subplots
from simstudy.reporting.figures import mark_cutoff
from simstudy.reporting.table import Row, Table, number

_DRAWS = 200_000  # for distances
_BINNED_DRAWS = 600_000
_LARGE = 3_000_000  # for the jump
_BINS = 8  # on each side
_DIRECTIONS = 16
_ORDER = 4  # of the polynomial that a generator is compared with
_RECIPES: dict[Recipe, str] = {None: "Our recipe", "authors": "Authors' recipe"}


def binned(real: Data, *simulated: Data) -> list[pd.DataFrame]:
    """For each sample, mean x and the mean, sd and count of y in the data's quantile bins."""
    ranks = np.arange(1, _BINS) / _BINS
    sides = (real.x[real.x < 0], real.x[real.x >= 0])
    inner = [np.quantile(x, ranks, method="lower") for x in sides]
    edges = np.unique(np.concatenate([*inner, [0.0]]))
    theirs, *ours = (
        pd.DataFrame(data._asdict())
        .groupby(np.digitize(data.x, edges))
        .agg(x=("x", "mean"), mean=("y", "mean"), sd=("y", "std"), count=("y", "size"))
        for data in (real, *simulated)
    )
    return [theirs, *(one.reindex(theirs.index) for one in ours)]


def sliced_distance(real: Data, other: Data) -> float:
    """The mean Wasserstein-1 distance of projections of (y, x), in units of the data's sds."""
    ranks = (np.arange(real.x.size) + 0.5) / real.x.size
    matched = (ranks * other.x.size).astype(int)
    distances = []
    for angle in np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS:
        a, b = np.cos(angle) / real.y.std(), np.sin(angle) / real.x.std()
        theirs, ours = (np.sort(a * data.y + b * data.x) for data in (real, other))
        distances.append(np.abs(theirs - ours[matched]).mean())
    return float(np.mean(distances))


def polynomial_sample(real: Data, rng: Generator) -> Data:
    """The data's own x, and on each side a polynomial with normal errors of one variance."""
    x = np.tile(real.x, -(-_DRAWS // real.x.size))
    y = rng.standard_normal(x.size)
    for treated in (False, True):
        theirs, ours = (real.x >= 0) == treated, (x >= 0) == treated
        fit = Polynomial.fit(real.x[theirs], real.y[theirs], _ORDER)
        y[ours] = fit(x[ours]) + y[ours] * np.std(real.y[theirs] - fit(real.x[theirs]))
    return Data(y, x)


def estimated_jump(generator: SavedGenerator, rng: Generator) -> tuple[float, float]:
    """The jump and its standard error, from quadratics near the cutoff in a very large sample."""
    y, x = generator.sample(rng, _LARGE)
    limits, errors = [], []
    for side in (x < 0, x >= 0):
        distance = np.abs(x[side])
        near = distance <= max(np.quantile(distance, 0.25), np.unique(distance)[:4][-1])
        powers = np.vander(distance[near] / distance[near].max(), 3, increasing=True)
        weights, outcomes = np.linalg.solve(powers.T @ powers, powers.T), y[side][near]
        coefficients = weights @ outcomes
        limits.append(float(coefficients[0]))
        errors.append(float(np.linalg.norm(weights[0] * (outcomes - powers @ coefficients))))
    return limits[1] - limits[0], hypot(*errors)


@lru_cache(maxsize=1)
def _all_binned(seed: int) -> dict[str, list[pd.DataFrame]]:
    """The figure and the table show the same numbers."""
    rng = np.random.default_rng(seed)

    def drawn(name: str, recipe: Recipe) -> Data:
        return Data(*WGAN(name, recipe=recipe).generator.sample(rng, _BINNED_DRAWS))

    return {
        name: binned(application(name), *(drawn(name, recipe) for recipe in _RECIPES))
        for name in APPLICATIONS
    }


def _distances(inputs: Inputs) -> Table:
    rng, rows = np.random.default_rng([inputs.seed, 1]), []
    for name, label in APPLICATIONS.items():
        real = application(name)
        generators = [WGAN(name, recipe=recipe).generator for recipe in _RECIPES]
        resamples = rng.integers(real.x.size, size=(4, real.x.size))
        figures = [
            *(sliced_distance(real, Data(*one.sample(rng, _DRAWS))) for one in generators),
            sliced_distance(real, polynomial_sample(real, rng)),
            fmean(sliced_distance(real, Data(real.y[r], real.x[r])) for r in resamples),
        ]
        rows.append(Row((label,), tuple(number(figure, 4) for figure in figures)))
    note = (
        f"The sliced Wasserstein distance of standardised (y, x), over {_DIRECTIONS} directions. "
        f"The polynomial has order {_ORDER} and normal errors on each side, and the data's own x. "
        "Resamples of the data show what chance gives."
    )
    columns = *(("Generator", name) for name in _RECIPES.values()), ("Polynomial",), ("Resample",)
    title = "Each generator's distance from its data"
    return Table(title, ("Application",), columns, tuple(rows), (note,))


def _truths(inputs: Inputs) -> Table:
    rng, rows = np.random.default_rng([inputs.seed, 2]), []
    for name, label in APPLICATIONS.items():
        generators = [WGAN(name, recipe=recipe).generator for recipe in _RECIPES]
        figures = (
            figure for one in generators for figure in (one.truth, *estimated_jump(one, rng))
        )
        rows.append(Row((label,), tuple(number(figure, 4) for figure in figures)))
    note = (
        f"The estimate is from {_LARGE:,} simulated units: a quadratic on each side's nearest "
        "quarter, or its nearest four values of x if they reach further."
    )
    columns = tuple(product(_RECIPES.values(), ("Stored truth", "Estimate", "SE")))
    return Table("Each generator's true jump", ("Application",), columns, tuple(rows), (note,))


def _binned_table(names: Sequence[str], inputs: Inputs) -> Table:
    rows = []
    for name in names:
        theirs, *ours = _all_binned(inputs.seed)[name]
        error = theirs["sd"] / np.sqrt(theirs["count"])
        figures = [theirs["mean"], error, *(one["mean"] for one in ours)]
        figures += [one["sd"] for one in (theirs, *ours)]
        for x, count, *cells in zip(theirs["x"], theirs["count"], *figures, strict=True):
            stub = ("Above" if x >= 0 else "Below", number(x), f"{count:,}")
            rows.append(Row(stub, tuple(number(cell, 3) for cell in cells), APPLICATIONS[name]))
    columns = (
        *(("Mean", source) for source in ("Data", "SE", *_RECIPES.values())),
        *(("SD", source) for source in ("Data", *_RECIPES.values())),
    )
    title = "Binned means and sds of the outcome, in the data and by each recipe"
    note = f"Up to {_BINS} quantile bins on each side, and {_BINNED_DRAWS:,} simulated units."
    return Table(title, ("Side", "Mean x", "N"), columns, tuple(rows), (note,))


def _binned_figure(inputs: Inputs) -> Figure:
    figure, grid = subplots(6, 3, 1.35)
    for index, (name, (theirs, *ours)) in enumerate(_all_binned(inputs.seed).items()):
        top = index + 3 * (index // 3)
        margins = {"mean": 1.96 * theirs["sd"] / np.sqrt(theirs["count"]), "sd": None}
        for axes, (figures, margin) in zip(grid[top::3], margins.items(), strict=False):
            axes.errorbar(
                theirs["x"], theirs[figures], margin, fmt="o", color="0.25", ms=3, label="Data"
            )
            for place, (label, one) in enumerate(zip(_RECIPES.values(), ours, strict=True)):
                for side, own in ((one["x"] < 0, label), (one["x"] >= 0, None)):
                    axes.plot(one["x"][side], one[figures][side], label=own, **line_style(place))
            mark_cutoff(axes)
        grid[top].set_title(APPLICATIONS[name], fontsize=7.5)
        grid[top].set(ylabel="Mean")
        grid[top + 3].set(xlabel="Running variable", ylabel="SD")
    grid[7].legend(fontsize=6.5, loc="upper right")  # a panel with room for it
    return figure


_NAMES = list(APPLICATIONS)
EXHIBIT = Exhibit(
    "plrd_generators",
    "The trained generators against their data, by our recipe and by the authors'",
    figure=_binned_figure,
    tables={
        "table": _distances,
        "truths": _truths,
        "binned_1": partial(_binned_table, _NAMES[:3]),  # three data sets fill a page
        "binned_2": partial(_binned_table, _NAMES[3:6]),
        "binned_3": partial(_binned_table, _NAMES[6:]),
    },
    finding=lambda inputs: "This is our own check, so there are no published values to compare.",
    notes=["Means and sds of the outcome in quantile bins. The bars are 95% intervals."],
    data=_NAMES,
)
