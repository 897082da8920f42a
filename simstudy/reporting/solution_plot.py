"""The figure of `solve`."""

import numpy as np
from matplotlib.figure import Figure

from simstudy.engine.summary import afterwards
from simstudy.engine.summary.crossing import Crossing
from simstudy.reporting.caveats import caveats
from simstudy.reporting.figures import COLOURS, caption, panels, styled
from simstudy.reporting.view import View


def solution_plot(
    view: View, measure: str, field: str, target: float, found: Crossing, fresh: afterwards.Figure
) -> Figure:
    """The whole range, and the window in which a curve was fitted."""
    (title, scale), rows, x = view.shown(measure), view.rows, view.rows[view.factor(field)]
    near = np.linspace(*found.window, 200)
    with styled():
        figure, both = panels(1, 2, (3.25, 2.9))
        for axes, own in zip(both, (rows, rows[x.between(*found.window)]), strict=True):
            margins = 1.96 * scale * own[f"{measure}_mcse"]
            tried = {"color": COLOURS[0], "fmt": "o", "markersize": 3, "label": "Tried"}
            axes.errorbar(x[own.index], scale * own[measure], margins, **tried)
            axes.axhline(scale * target, color="0.15", linewidth=0.7, label="Target")
            axes.axvspan(found.lower, found.upper, color="0.85", label="The answer's interval")
            axes.set_xlabel(field)
        both[1].plot(near, scale * found.curve(near)[0], color=COLOURS[0], label="Fit")
        again = {"color": COLOURS[3], "fmt": "s", "markersize": 4, "label": "Fresh replicates"}
        both[1].errorbar(found.value, scale * fresh.value, 1.96 * scale * fresh.error, **again)
        both[0].set(title="The whole range", ylabel=title)
        both[1].set(title=f"Near the answer, {field} = {found.value:.4g}")
        figure.legend(
            *both[1].get_legend_handles_labels(), loc="outside upper center", ncols=5, fontsize=8
        )
        size = f"Bars are 95% Monte Carlo intervals, from {view.asked.max():,} replicates each."
        notes = [size, *caveats(view, [measure])]
        return caption(figure, "", " ".join(notes))
