"""Noack and Rothe's figures."""

from typing import Any, get_args

import numpy as np
from matplotlib.figure import Figure

from simstudy.analysis.data_plots import plot_extreme, plot_fit
from simstudy.data.public import load
from simstudy.dgps.battistin import Curvature, reconstructed
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.exhibits.comparison import read_published, simulated
from simstudy.exhibits.exhibit import Exhibit, Inputs, KnownDifference, Published, StudySpec
from simstudy.exhibits.layout import pivot
from simstudy.exhibits.noack_rothe import COLUMNS, PAPER_REPS, TABLE_1_SETTINGS
from simstudy.exhibits.style import OVER_LINES, line_style, subplots
from simstudy.inference.sample import Sample
from simstudy.reporting.figures import COLOURS, DASHES, mark_cutoff

# In grey, a thin solid line would pass for the reference, and the palette's last colours are faint.
_OWN_STYLES: dict[str, dict[str, Any]] = {
    "tc": {"linestyle": (0, (6, 2))},
    "naive": {"linestyle": "-.", "color": "saddlebrown"},
    "us": {"color": "rebeccapurple"},
    "rbc": {"color": "0.3"},
}
_CEFS = {"quadratic": "x²", "quartic": "x² − x⁴"}


def _broken_at_zero(low: float, high: float) -> np.ndarray:
    """A rising grid with a point just either side of 0."""
    return np.concatenate([np.linspace(low, -1e-9, 200), np.linspace(0, high, 200)])


def _plot_jump(axes: Any, x: np.ndarray, mean: np.ndarray, **style: Any) -> None:
    """One line, with a gap at the cutoff."""
    cut = np.searchsorted(x, 0)
    axes.plot(np.insert(x, cut, 0), np.insert(mean, cut, np.nan), **style)


def _extreme_functions(inputs: Inputs) -> Figure:
    rng = np.random.default_rng(inputs.seed)
    x = rng.uniform(-1, 1, 300)
    sample = Sample(0.6 * x - 0.4 * x * abs(x) + 0.4 * (x >= 0) + rng.normal(0, 0.25, x.size), x)
    figure, four = subplots(2, 2, sharex=True, sharey=True)
    for axes, letter, bound in zip(four, "abcd", (0, 2, 10, 50), strict=True):
        plot_extreme(axes, sample, False, (bound, bound))
        axes.set(title=f"({letter}) $B_Y$ = {bound}", xlabel="Running variable", ylabel="Outcome")
        axes.set_xticks([-1, -0.5, 0, 0.5, 1])
        axes.label_outer()
    return figure


def _outcome_functions(inputs: Inputs) -> Figure:
    figure, (axes,) = subplots(height=3.0)
    x = _broken_at_zero(-1, 1)
    for b_y, dashes in zip((1, 10, 100), DASHES, strict=False):
        mean = FuzzyJump(b_y=b_y).means(x)[0]
        _plot_jump(axes, x, mean, linestyle=dashes, label=f"$B_Y$ = {b_y}")
    mark_cutoff(axes)
    axes.set(xlabel="Running variable", ylabel="Mean outcome")
    axes.legend()
    return figure


def _reconstructed_functions(inputs: Inputs) -> Figure:
    figure, both = subplots(1, 2, 3.4)
    x = _broken_at_zero(-39, 49)
    for axes, variable in zip(both, ("outcome", "treatment"), strict=True):
        for curvature, dashes in zip(get_args(Curvature), DASHES, strict=False):
            curve, bound = reconstructed(variable, curvature)
            mean = np.clip(curve(x), 0, 1) if variable == "treatment" else curve(x)
            _plot_jump(axes, x, mean, linestyle=dashes, label=f"{curvature} (bound {bound:g})")
        mark_cutoff(axes)
        axes.set(xlabel="Years from eligibility", ylabel=f"Mean {variable}")
        axes.legend(title="Curvature", loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return figure


def _power_curves(inputs: Inputs) -> Figure:
    figure, four = subplots(2, 2, 2.5, sharex=True, sharey=True)
    curves, variants = inputs.power, list(COLUMNS)
    contents = {
        "(a) Bias-aware Anderson-Rubin": ("ar", variants[1:5]),
        "(b) Other Anderson-Rubin": ("ar", variants[5:]),
        "(c) Bias-aware delta method": ("dm", variants[:5]),
        "(d) Other delta method": ("dm", variants[5:]),
    }
    for axes, (title, (form, shown)) in zip(four, contents.items(), strict=True):
        reference = curves[curves["method"] == "ar_tc"]
        axes.plot(
            reference["value"],
            100 * reference["coverage"],
            color="black",
            linewidth=2,
            label="AR, TC",
        )
        for variant in shown:
            curve = curves[curves["method"] == f"{form}_{variant}"]
            axes.plot(
                curve["value"],
                100 * curve["coverage"],
                label=COLUMNS[variant],
                **line_style(variants.index(variant)) | _OWN_STYLES.get(variant, {}),
            )
        mark_cutoff(axes, 2)
        axes.axhline(95, color="0.8", linewidth=0.8, zorder=0)
        axes.set(title=title, xlabel="Parameter value (the truth is 2)", ylabel="Coverage (%)")
        axes.label_outer()
        axes.legend(loc="lower center", fontsize=7, **OVER_LINES)
    return figure


def _cohorts(inputs: Inputs) -> Figure:
    data = load("oreopoulos")
    figure, both = subplots(2, sharex=True)
    for axes, column, label in zip(
        both, "yt", ("Mean log annual earnings", "Share in school after 14"), strict=True
    ):
        plot_fit(axes, Sample(data[column], data["x"]), cutoff=1947)
        axes.set(xlabel="Year aged 14", ylabel=label)
        axes.label_outer()
    return figure


def _rules_of_thumb(inputs: Inputs) -> Figure:
    figure, both = subplots(1, 2, 2.8, sharey=True)
    summary = inputs.summary
    for axes, (cef, formula) in zip(both, _CEFS.items(), strict=True):
        looks = ("rot1", "o", "black", "black"), ("rot2", "s", COLOURS[3], "white")
        for index, (rule, marker, colour, fill) in enumerate(looks):
            rows = summary[(summary["cef"] == cef) & (summary["method"] == rule)]
            at = rows["variance"] + 0.012 * (2 * index - 1)  # apart, where their bars overlap
            axes.vlines(at, rows["q25"], rows["q75"], color=colour)
            dots = {"color": colour, "markerfacecolor": fill, "markersize": 4, "markeredgewidth": 1}
            axes.plot(at, rows["mean"], marker, label=rule.upper(), **dots)
        axes.axhline(
            rows["truth"].iloc[0], color="0.4", linestyle="--", linewidth=0.8, label="True bound"
        )
        axes.set(title=f"Mean outcome {formula}", xlabel="Error variance", ylabel="Estimated bound")
        axes.label_outer()
    both[0].legend(loc="upper left")
    return figure


EXHIBITS = (
    Exhibit(
        "nr_fig_1",
        "Noack and Rothe, Figure 1: extreme functions under four bounds",
        figure=_extreme_functions,
        notes=[
            "The data are made up, and not the paper's. Quadratic splines with 50 cells a side."
        ],
    ),
    Exhibit(
        "nr_fig_2",
        "Noack and Rothe, Figure 2: the outcome functions of Table 1",
        figure=_outcome_functions,
        notes=["The jump is 1."],
    ),
    Exhibit(
        "nr_fig_3",
        "Noack and Rothe, Figure 3: coverage of false values",
        [
            StudySpec(
                "frd_continuous",
                overrides={
                    "dgp": {"tau_t": 0.5, "b_y": 1, "b_t": 0.2},
                    "power": [round(step / 10, 1) for step in range(-15, 16)],
                },
            )
        ],
        PAPER_REPS,
        1000,
        figure=_power_curves,
        notes=["Continuous x, τ_T = 0.5, B_Y = 1, B_T = 0.2.", TABLE_1_SETTINGS],
    ),
    Exhibit(
        "nr_fig_4",
        "Noack and Rothe, Figure 4: earnings and schooling by cohort",
        figure=_cohorts,
        notes=["Larger dots hold more observations."],
        data=["oreopoulos"],
    ),
    Exhibit(
        "nr_fig_s1",
        "Noack and Rothe, Figure S1: rules of thumb for the bound on the second derivative",
        [StudySpec("rot_bounds")],
        10_000,
        1000,
        Published(
            lambda: read_published("nr_fig_s1_means", ["mean"]),
            lambda inputs: simulated(inputs.summary, {"mean": "mean"}),
            [
                KnownDifference(
                    "variance == 0.1",
                    "the means printed for a variance of 0.1 fit an sd of 0.1 better",
                    size=0.12,
                ),
                KnownDifference(
                    "cef == 'quartic' and method == 'rot1'",
                    None,
                    size=1.1,
                    misprint=False,
                    detail="A second implementation gives about 35.8.",
                ),
            ],
        ),
        pivot(
            ["Mean outcome", "Variance"],
            lambda c: [_CEFS[c.cef], f"{c.variance:g}"],
            lambda c: [c.method.upper()],
        ),
        beside=True,
        figure=_rules_of_thumb,
        notes=["Dots are means and bars interquartile ranges. n = 1,000. ROT2 is rot2_printed."],
    ),
    Exhibit(
        "nr_fig_designs",
        "The reconstructed designs behind Noack and Rothe's Tables S1, S2 and S4",
        figure=_reconstructed_functions,
        finding=lambda inputs: (
            "These functions are ours, so there are no published values to compare."
        ),
        notes=[
            "A reconstruction, fitted to Tables S1 and S2. These are not the paper's own functions."
        ],
    ),
)
