"""PLRD's Figure 2: the functions at which each method's bias is largest."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy.dgps.cct import CCT
from simstudy.engine.study import Options
from simstudy.exhibits.exhibit import Exhibit, Inputs
from simstudy.exhibits.generators import application
from simstudy.exhibits.real_data import fit
from simstudy.exhibits.style import OVER_LINES, sheet
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample import Sample
from simstudy.methods.honest import Honest
from simstudy.methods.on_data import data_context
from simstudy.methods.plrd import PartiallyLinear
from simstudy.reporting.figures import mark_cutoff

_STEPS = 300


def _draw(
    axes: Any, sample: Sample, weights: Array, bound: float, derivative: int, reach: float
) -> None:
    """On each side, the departure from a polynomial that moves the estimate most."""
    grid, step = (np.arange(_STEPS) + 0.5) * reach / _STEPS, reach / _STEPS
    for side, rows in ((-1, sample.x < 0), (1, sample.x >= 0)):
        distance, y = abs(sample.x[rows]), sample.y[rows]
        influence = np.maximum(distance - grid[:, None], 0) ** (derivative - 1) @ weights[rows]
        signs = np.sign(influence[influence != 0])  # past the last weight, it bends on as before
        departure = bound * np.pad(signs, (0, _STEPS - signs.size), "edge")
        for _ in range(derivative):
            departure = np.cumsum(departure) * step
        for sign, dashes, label in ((1, "-", "Largest bias"), (-1, ":", "Smallest bias")):
            rest = y - sign * np.interp(distance, grid, departure)
            base = np.polyval(
                np.polyfit(distance, rest, derivative - 1, w=abs(weights[rows])), grid
            )
            axes.plot(
                side * grid,
                base + sign * departure,
                dashes,
                color="black",
                label=label * (side > 0),
            )
    mark_cutoff(axes)
    axes.locator_params(axis="x", nbins=5)


def _reach(x: Array, weights: Array) -> float:
    """The distance within which 99% of the absolute weights lie."""
    return float(np.quantile(abs(x), 0.99, weights=abs(weights), method="inverted_cdf"))


def _figure(inputs: Inputs) -> Figure:
    figure, four = sheet(2, 2, 2.5, sharex="row", sharey="row")
    samples = {
        "Setting 4": CCT("setting4").draw(np.random.default_rng(inputs.seed)),
        "Lee (2008)": Sample(*application("lee")),
    }
    for (name, sample), left, right in zip(samples.items(), four[::2], four[1::2], strict=True):
        honest, plrd = fit(Honest(), sample), fit(PartiallyLinear(), sample, inputs.seed)
        reach = max(honest.bandwidth, _reach(sample.x, plrd.details["weights"]))
        linear, block = Honest().linear_fit(sample, data_context(Options()))
        weights = linear.row_weights(block)
        shown = abs(sample.x) <= reach
        for axes in (left, right):
            axes.scatter(sample.x[shown], sample.y[shown], 3, "0.75", linewidths=0, rasterized=True)
        low, high = sample.y[shown].min(), sample.y[shown].max()
        left.set_ylim(low - 0.3 * (high - low), high + 0.1 * (high - low))
        _draw(left, sample, weights, honest.details["b_y"], 2, reach)
        _draw(right, sample, plrd.details["weights"], plrd.details["B"], 3, reach)
        left.set(title=f"{name}: RDHonest's class", xlabel="Running variable", ylabel="Outcome")
        right.set(title=f"{name}: PLRD's class", xlabel="Running variable")
    four[1].legend(loc="lower center", ncols=2, **OVER_LINES)
    return figure


EXHIBITS = (
    Exhibit(
        "plrd_fig_2",
        "Ghosh, Imbens and Wager, Figure 2: functions with the worst-case bias",
        figure=_figure,
        notes=[
            "On each side: the least favourable function, plus the polynomial that fits best where "
            "the method's weights lie. The bounds are those that each method estimates."
        ],
        data=["lee"],
    ),
)
