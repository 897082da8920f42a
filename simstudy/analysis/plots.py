"""Pictures of a data set and of its confidence sets."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from simstudy.analysis.data_plots import local_curves, plot_binned, plot_extreme
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.findings import Finding
from simstudy.analysis.wording import bound_text
from simstudy.inference.sample.checked import sides
from simstudy.inference.sample.support import DISTANCE
from simstudy.reporting.figures import COLOURS, caption, mark_cutoff, panels
from simstudy.reporting.table import number


def _placement(data: DataSet) -> tuple[float, float, str]:
    """The cutoff and the direction that turn the sample's x into the user's, and the axis label."""
    name, cutoff = data.columns.names["x"], data.columns.cutoff
    label = name if cutoff is not None else f"{name} (days from {data.cutoff})"
    return cutoff or 0.0, -1.0 if data.below else 1.0, label


def rd_plot(data: DataSet, finding: Finding) -> Figure:
    sample, (cutoff, direction, label) = finding.shown, _placement(data)
    variables = {"y": sample.y} | ({} if sample.t is None else {"t": sample.t})
    figure, all_axes = panels(len(variables), size=(7, 3), sharex=True)
    h, polynomial = finding.result.bandwidth, finding.method.capabilities.local_fit
    for axes, (role, values) in zip(all_axes, variables.items(), strict=True):
        plot_binned(axes, values, sample.x, cutoff, direction, sample.weights)
        if polynomial is not None:
            for grid, fitted in local_curves(values, sample.x, h, polynomial, sample.weights):
                axes.plot(cutoff + direction * grid, fitted, color=COLOURS[3], linewidth=2)
        axes.set(xlabel=label, ylabel=data.columns.names[role])
        axes.label_outer()
    lines = ""
    if polynomial is not None:
        name = finding.result.method
        lines = f" Lines are the local fits of {name}, within {number(h)} of the cutoff."
    size = "hold more observations" if sample.weights is None else "have more weight"
    return caption(
        figure,
        f"Means near the cutoff: {data.source}",
        f"Larger dots {size}.{_treatment_of_means(data, finding)}{lines}",
    )


def _treatment_of_means(data: DataSet, finding: Finding) -> str:
    steps = []
    if finding.shown.weights is not None:
        steps.append("weighted")
    if finding.method.seen(data.sample).covariates is not None:
        steps.append("adjusted for the covariates")
    return f" Means are {' and '.join(steps)}." if steps else ""


def extreme_plot(data: DataSet, findings: Sequence[Finding], name: str) -> Figure | None:
    """Extreme functions for up to six of the listed bounds, or around the only one."""
    bounded = [f for f in findings if name in f.result.details]
    if not bounded or min(side[DISTANCE].size for side in data.sample.shared(sides)) < 3:
        return None
    derivative = bounded[0].method.capabilities.bounded_derivative or 2
    bounds = sorted({tuple(np.broadcast_to(f.result.details[name], 2).tolist()) for f in bounded})
    if len(bounds) == 1 and max(bounds[0]) > 0:
        bounds = [(factor * bounds[0][0], factor * bounds[0][1]) for factor in (0, 0.5, 1, 2)]
    bounds = [bounds[i] for i in np.unique(np.linspace(0, len(bounds) - 1, 6).round().astype(int))]
    cutoff, direction, label = _placement(data)
    figure, all_axes = panels(-(-len(bounds) // 2), min(len(bounds), 2), sharex=True, sharey=True)
    for axes, (below, above) in zip(all_axes, bounds, strict=False):
        plot_extreme(
            axes, bounded[0].shown, name == "b_t", (below, above), derivative, cutoff, direction
        )
        shown = f"{below:.3g}" if below == above else f"{below:.3g} untreated, {above:.3g} treated"
        axes.set(title=f"{name} = {shown}", xlabel=label, ylabel=data.columns.names[name[-1]])
        axes.label_outer()
    for axes in all_axes[len(bounds) :]:
        axes.remove()
    note = (
        "Each curve fits best among those at the bound near the cutoff. Choose the largest bound "
        f"that looks plausible.{_treatment_of_means(data, bounded[0])}"
    )
    return caption(
        figure, f"Extreme functions whose derivative {derivative} is bounded by {name}", note
    )


def sensitivity_plot(data: DataSet, findings: Sequence[Finding]) -> Figure:
    figure, (axes,) = panels(size=(7.5, 0.8 + 0.24 * len(findings)))
    finite = [e for f in findings for piece in f.result.intervals for e in piece if np.isfinite(e)]
    low, high = min([0.0, *finite]), max([0.0, *finite])
    margin = 0.1 * (high - low) or 1.0
    limits, labels = (low - margin, high + margin), []
    methods = list(dict.fromkeys(finding.result.method for finding in findings))
    for row, finding in enumerate(findings):
        colour = COLOURS[methods.index(finding.result.method) % len(COLOURS)]
        for piece in finding.result.intervals:
            axes.plot(np.clip(piece, *limits), [row, row], color=colour, linewidth=2)
            for end, limit, arrow in zip(piece, limits, "<>", strict=True):
                if np.isinf(end):
                    axes.plot(limit, row, arrow, color=colour, clip_on=False)
        axes.plot(finding.result.estimate, row, "o", color=colour, markersize=4)
        bounds = [
            f"{n} = {bound_text(data, finding, n)}"
            for n in ("b_y", "b_t")
            if n in finding.result.details
        ]
        labels.append(", ".join([finding.result.method, *bounds]))
    mark_cutoff(axes)
    axes.set_yticks(range(len(findings)), labels)
    axes.set(
        xlim=limits, ylim=(len(findings) - 0.4, -0.6), xlabel=f"Effect on {data.columns.names['y']}"
    )
    return caption(
        figure,
        "Confidence sets by method and bound",
        "Dots are estimates. An arrow marks an unbounded set.",
    )
