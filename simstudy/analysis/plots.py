"""Pictures of a data set and of its confidence sets."""

import textwrap
from collections.abc import Sequence
from math import isfinite

import numpy as np
from matplotlib.figure import Figure

from simstudy.analysis.data_plots import local_curves, mass_of, plot_binned, plot_extreme
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.findings import Finding
from simstudy.analysis.wording import bound_text
from simstudy.inference.manipulation.density import Densities
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import counts_of, supports
from simstudy.inference.sample.support import DISTANCE
from simstudy.methods.result import Result
from simstudy.reporting.figures import COLOURS, caption, mark_cutoff, panels
from simstudy.reporting.table import number

_CORE = 0.95  # the share of Σw² in the window of a method that has no bandwidth


def _short(label: str) -> str:
    return textwrap.fill(label[:120], 45)


def _window(finding: Finding) -> float:
    """How far from the cutoff the near panel looks."""
    distance, h = abs(finding.data.sample.x), finding.bare.bandwidth
    if not isfinite(h):
        order = np.argsort(distance)
        squares = (counts_of(finding.data.sample) * finding.fitted.weights**2)[order].cumsum()
        h = float(distance[order][squares.searchsorted(_CORE * squares[-1])])
    third = max(side[DISTANCE, :3][-1] for side in finding.data.sample.shared(supports))
    return float(max(1.5 * h, third))


def rd_plot(finding: Finding) -> Figure:
    data, sample = finding.data, finding.fitted.shown
    cutoff, direction = data.origin or 0.0, data.direction
    variables = {"y": sample.y} | ({} if sample.t is None else {"t": sample.t})
    figure, all_axes = panels(len(variables), 2, size=(4.6, 3), sharex="col", squeeze=False)
    h, polynomial = finding.bare.bandwidth, finding.method.capabilities.local_fit
    near = abs(sample.x) <= (reach := _window(finding))
    mass = mass_of(sample)
    near_weights = None if mass is None else mass[near]
    for row, (role, values) in enumerate(variables.items()):
        whole, window = all_axes[2 * row : 2 * row + 2]
        plot_binned(whole, values, sample.x, cutoff, direction, mass)
        whole.axvspan(
            *np.clip([cutoff - reach, cutoff + reach], *whole.get_xlim()), color="0.92", zorder=-1
        )
        plot_binned(window, values[near], sample.x[near], cutoff, direction, near_weights, 15)
        for grid, fitted in (
            local_curves(values, sample.x, h, polynomial, mass) if polynomial else ()
        ):
            window.plot(cutoff + direction * grid, fitted, color=COLOURS[3], linewidth=2)
        whole.set(ylabel=_short(data.names[role]))
    all_axes[0].set(title="The whole range")
    all_axes[1].set(title="Near the cutoff (shaded on the left)")
    for axes in all_axes[-2:]:
        axes.set(xlabel=_short(data.x_label))
        axes.locator_params("x", nbins=6)
    lines = ""
    if polynomial is not None:
        name = finding.bare.method
        lines = f" Lines are the local fits of {name}, within {number(h)} of the cutoff."
    size = "hold more observations" if sample.weights is None else "have more weight"
    return caption(
        figure,
        f"Means by {data.names['x']}" + (f": {data.source}" if data.source else ""),
        f"Larger dots {size}.{_treatment_of_means(finding)}{lines}",
    )


def _treatment_of_means(finding: Finding) -> str:
    steps = []
    if finding.fitted.shown.weights is not None:
        steps.append("weighted")
    if finding.method.seen(finding.data.sample).covariates is not None:
        steps.append("adjusted for the covariates")
    return f" Means are {' and '.join(steps)}." if steps else ""


def extreme_plot(data: DataSet, findings: Sequence[Finding], name: str) -> Figure | None:
    """Extreme functions for up to six of the listed bounds, or around the only one."""
    bounded = [f for f in findings if name in f.bare.details]
    if not bounded or min(side[DISTANCE].size for side in data.sample.shared(supports)) < 3:
        return None
    derivative = bounded[0].method.capabilities.bounded_derivative or 2
    bounds = sorted({tuple(np.broadcast_to(f.bare.details[name], 2).tolist()) for f in bounded})
    if len(bounds) == 1 and max(bounds[0]) > 0:
        bounds = [(factor * bounds[0][0], factor * bounds[0][1]) for factor in (0, 0.5, 1, 2)]
    bounds = [bounds[i] for i in np.unique(np.linspace(0, len(bounds) - 1, 6).round().astype(int))]
    cutoff, direction, label = data.origin or 0.0, data.direction, _short(data.x_label)
    figure, all_axes = panels(-(-len(bounds) // 2), min(len(bounds), 2), sharex=True, sharey=True)
    for axes, (below, above) in zip(all_axes, bounds, strict=False):
        plot_extreme(
            axes,
            bounded[0].fitted.shown,
            name == "b_t",
            (below, above),
            derivative,
            cutoff,
            direction,
        )
        shown = f"{below:.3g}" if below == above else f"{below:.3g} untreated, {above:.3g} treated"
        axes.set(title=f"{name} = {shown}", xlabel=label, ylabel=_short(data.names[name[-1]]))
        axes.label_outer()
    for axes in all_axes[len(bounds) :]:
        axes.remove()
    note = (
        "Each curve fits best among those at the bound near the cutoff. Choose the largest bound "
        f"that looks plausible.{_treatment_of_means(bounded[0])}"
    )
    return caption(
        figure, f"Extreme functions whose derivative {derivative} is bounded by {name}", note
    )


def sensitivity_plot(data: DataSet, findings: Sequence[Finding]) -> Figure:
    sets = []
    for finding in findings:
        names = [name for name in ("b_y", "b_t") if name in finding.bare.details]
        bounds = [f"{name} = {bound_text(finding, name)}" for name in names]
        sets.append((", ".join([finding.bare.method, *bounds]), finding.bare))
    title = "Confidence sets by method and bound"
    return sets_plot(sets, title, "", f"Effect on {data.names['y']}")


def sets_plot(sets: Sequence[tuple[str, Result]], title: str, rows: str, values: str) -> Figure:
    """A row for each labelled set. `rows` and `values` name the axes."""
    figure, (axes,) = panels(size=(7.5, 0.8 + 0.24 * len(sets)))
    finite = [e for _, result in sets for piece in result.intervals for e in piece if isfinite(e)]
    low, high = min([0.0, *finite]), max([0.0, *finite])
    margin = 0.1 * (high - low) or 1.0
    limits = low - margin, high + margin
    methods = list(dict.fromkeys(result.method for _, result in sets))
    for row, (_, result) in enumerate(sets):
        colour = COLOURS[methods.index(result.method) % len(COLOURS)]
        for piece in result.intervals:
            axes.plot(np.clip(piece, *limits), [row, row], color=colour, linewidth=2)
            for end, limit, arrow in zip(piece, limits, "<>", strict=True):
                if np.isinf(end):
                    axes.plot(limit, row, arrow, color=colour, clip_on=False)
        axes.plot(result.estimate, row, "o", color=colour, markersize=4)
    mark_cutoff(axes)
    axes.set_yticks(range(len(sets)), [label for label, _ in sets])
    axes.set(xlim=limits, ylim=(len(sets) - 0.4, -0.6), xlabel=_short(values))
    axes.set(ylabel=textwrap.shorten(rows, 24) if rows else "")
    unbounded = any(result.length == np.inf for _, result in sets)
    arrows = " An arrow marks an unbounded set." if unbounded else ""
    return caption(figure, title, f"Dots are estimates.{arrows}")


def density_plot(data: DataSet, x: Array, at_each: Array, found: Densities | None) -> Figure:
    """From the distinct x, rising and measured from the cutoff, and the observations at each."""
    figure, (axes,) = panels(size=(7.5, 3))
    cutoff, reach = data.origin or 0.0, np.inf if found is None else 2 * max(found.bandwidth)
    centres, count, step = _bars(x[abs(x) <= reach], at_each[abs(x) <= reach])
    colours = [COLOURS[0] if centre < 0 else COLOURS[2] for centre in centres]
    axes.bar(cutoff + centres, count, 0.9 * step, color=colours, alpha=0.55, linewidth=0)
    note = f"Each bar counts the rows in a width of {step:.3g}."
    if found is not None:
        rows = at_each.sum() * step  # what turns a density into a bar's height
        heights, errors = rows * np.array(found.density), 1.96 * rows * np.array(found.se)
        at = cutoff + np.array([-1, 1]) * np.ptp(centres) / 150
        axes.errorbar(at, heights, errors, fmt="o", color="0.15", markersize=4, capsize=2)
        note += " Dots are the two estimated limits at the cutoff, with 95% intervals."
    mark_cutoff(axes, cutoff)
    axes.set(xlabel=_short(data.x_label), ylabel="Rows")
    return caption(figure, "Histogram near the cutoff", note)


def _bars(values: Array, count: Array) -> tuple[Array, Array, float]:
    """Their centres, counts and width. None spans the cutoff, and none is cut short at an end."""
    grain = float(np.median(np.diff(values))) if count.mean() >= 2 else 0.0
    if grain and np.ptp(values) <= 120 * grain:
        return values, count.astype(float), grain
    step = float(abs(values).max() / np.clip(np.sqrt(count.sum()) / 2, 5, 30))
    step = grain * np.ceil(step / grain) if grain else step  # so as many values fall in each
    places = np.floor(values / step + 1e-9)
    places, which = np.unique(
        np.where(values < 0, np.minimum(places, -1), places), return_inverse=True
    )
    whole = slice(1, -1) if places.size > 4 else slice(None)
    return (
        ((places + 0.5) * step)[whole],
        np.bincount(which, count)[whole].astype(float),
        float(step),
    )
