"""Pictures of a data set and of its confidence sets."""

import textwrap
from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy.analysis.binned import Look, binned_means, mass_of
from simstudy.analysis.data_plots import local_curves, plot_binned, plot_extreme
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.findings import Finding
from simstudy.analysis.wording import bound_text
from simstudy.errors import InputError
from simstudy.inference.manipulation.density import Densities
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import block_of, sides
from simstudy.inference.sample.checked import some_rows
from simstudy.inference.smoothness.extreme import function_with_no_jump
from simstudy.methods.result import Result
from simstudy.reporting.figures import COLOURS, caption, mark_cutoff, panels, plot_means
from simstudy.reporting.table import in_full

_MOST_LETTERS = 45  # in a line of an axis's label


def _short(label: str) -> str:
    return textwrap.fill(label[:120], _MOST_LETTERS)


def _window(finding: Finding) -> float:
    """How far from the cutoff the near panel looks."""
    third = max(side.distance[:3][-1] for side in sides(finding.data.sample))
    return float(max(1.5 * finding.reach, third))


def rd_plot(finding: Finding) -> Figure:
    data, sample = finding.data, finding.fitted.shown
    cutoff, direction = data.origin or 0.0, data.direction
    variables = {"y": sample.y} | ({} if sample.t is None else {"t": sample.t})
    figure, all_axes = panels(len(variables), 2, size=(4.6, 3), sharex="col", squeeze=False)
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
        _plot_local_fits(window, finding, values)
        whole.set(ylabel=_short(data.names[role]))
    all_axes[0].set(title="The whole range")
    all_axes[1].set(title="Near the cutoff (shaded on the left)")
    for axes in all_axes[-2:]:
        axes.set(xlabel=_short(data.x_label))
        axes.locator_params("x", nbins=6)
    lines = ""
    if finding.polynomial is not None:
        name, h = finding.bare.method, in_full(finding.bare.bandwidth)
        lines = f" Lines are the local fits of {name}, within {h} of the cutoff."
    size = "hold more observations" if sample.weights is None else "have more weight"
    return caption(
        figure,
        f"Means by {data.names['x']}",
        f"Larger dots {size}.{_treatment_of_means(finding)}{lines}",
    )


def _plot_local_fits(axes: Any, finding: Finding, values: Array) -> None:
    if (polynomial := finding.polynomial) is None:
        return
    data, sample = finding.data, finding.fitted.shown
    curves = local_curves(values, sample.x, finding.bandwidths, polynomial, mass_of(sample))
    for (grid, fitted), label in zip(curves, ("The local fit", None), strict=True):
        axes.plot(data.users_x(grid), fitted, color=COLOURS[3], linewidth=2, label=label)


def plot_for_print(finding: Finding, look: Look, axes: Any = None) -> Figure:
    """One panel, with no words but the axes' labels and any title."""
    data, sample = finding.data, finding.fitted.shown
    if (values := sample.y if look.of == "y" else sample.t) is None:
        raise InputError("There is no treatment to plot. Name it with t, or leave `of` out.")
    means = binned_means(finding, look)
    if axes is None:
        _, (axes,) = panels(size=(6, 3))
    plot_means(axes, means["x"], means[look.of], means["n"])
    _plot_local_fits(axes, finding, values)
    mark_cutoff(axes, data.origin or 0.0)
    if look.range is not None:
        axes.set_xlim(look.range)
    axes.set_xlabel(_short(data.x_label) if look.xlabel is None else look.xlabel)
    axes.set_ylabel(_short(data.names[look.of]) if look.ylabel is None else look.ylabel)
    if look.title is not None:
        axes.set_title(look.title)
    axes.locator_params("x", nbins=6)
    figure: Figure = axes.figure
    return figure


def breakdown_plot(finding: Diagnosed) -> Figure | None:
    """The best fits with no effect, under the set's own bound and under its breakdown bound."""
    if (there := finding.at_breakdown) is None:
        return None
    data, can, shown = finding.data, finding.method.capabilities, there.fitted.shown
    near = some_rows(shown, abs(shown.x) <= _window(there))
    figure, (axes,) = panels(size=(7, 3.4))
    plot_binned(axes, near.y, near.x, data.origin or 0.0, data.direction, mass_of(near), 15)
    _plot_local_fits(axes, there, shown.y)
    both, bounds = block_of(near).points.sides(), (np.max(finding.bounds["b_y"]), finding.breakdown)
    for bound, name, dashes in zip(
        bounds, ("the set's", "the breakdown"), ("--", "-"), strict=True
    ):
        left, right = function_with_no_jump(both, bound, can.bounded_derivative or 2, can.deriv)
        before, after = (np.linspace(0, side.distance[-1], 200) for side in both)
        x, y = np.append(-before[::-1], after), np.append(left(before[::-1]), right(after))
        label = f"No effect, within {name} bound of {in_full(bound)}"
        axes.plot(data.users_x(x), near.y[0] + y, dashes, color=COLOURS[0], label=label)
    axes.set(xlabel=_short(data.x_label), ylabel=_short(data.names["y"]))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=8)
    note = (
        "The local fit is that under the breakdown bound. Each blue curve fits best among those "
        "with no effect at the cutoff. If the solid one "
        "bends "
        f"more than is credible, the effect stands.{_treatment_of_means(finding)}"
    )
    return caption(figure, "What it takes to explain the effect away", note)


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
    if not bounded or min(side.distance.size for side in sides(data.sample)) < 3:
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
        shown = (
            in_full(below)
            if below == above
            else f"{in_full(below)} untreated, {in_full(above)} treated"
        )
        axes.set(title=f"{name} = {shown}", xlabel=label, ylabel=_short(data.names[name[-1]]))
        axes.locator_params("x", nbins=5)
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


def sensitivity_plot(findings: Sequence[Finding], labels: Sequence[str]) -> Figure:
    """Of one outcome's findings."""
    sets, data = [], findings[0].data
    for finding, label in zip(findings, labels, strict=True):
        names = [name for name in ("b_y", "b_t") if name in finding.bare.details]
        bounds = [f"{name} = {bound_text(finding, name)}" for name in names]
        sets.append((", ".join([label, *bounds]), finding.bare))
    title = "Confidence sets by method and bound"
    return sets_plot(sets, title, "", f"Effect on {data.names['y']}")


def sets_plot(
    sets: Sequence[tuple[str, Result | None]], title: str, rows: str, values: str
) -> Figure:
    """A row for each labelled set. `rows` and `values` name the axes."""
    made = [result for _, result in sets if result is not None]
    figure, (axes,) = panels(size=(7.5, 0.9 + 0.26 * len(sets)))
    finite = [e for result in made for piece in result.intervals for e in piece if isfinite(e)]
    low, high = min([0.0, *finite]), max([0.0, *finite])
    margin = 0.1 * (high - low) or 1.0
    limits = low - margin, high + margin
    methods = list(dict.fromkeys(result.method for result in made))
    for row, (_, result) in enumerate(sets):
        if result is None:
            axes.text(limits[0], row, "  could not be computed", color="0.4", va="center", size=8)
            continue
        colour = COLOURS[methods.index(result.method) % len(COLOURS)]
        for piece in result.intervals:
            axes.plot(np.clip(piece, *limits), [row, row], color=colour, linewidth=2)
            for end, limit, arrow in zip(piece, limits, "<>", strict=True):
                if np.isinf(end):
                    axes.plot(limit, row, arrow, color=colour, clip_on=False)
        axes.plot(result.estimate, row, "o", color=colour, markersize=4)
    mark_cutoff(axes)
    axes.set_yticks(range(len(sets)), [textwrap.shorten(label, 70) for label, _ in sets])
    axes.set(xlim=limits, ylim=(len(sets) - 0.4, -0.6), xlabel=_short(values))
    axes.set(ylabel=textwrap.fill(textwrap.shorten(rows, 40), 20))
    axes.locator_params("x", nbins=6)
    unbounded = any(result.length == np.inf for result in made)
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
