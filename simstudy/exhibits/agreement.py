"""How far our values agree with the published ones, as a sentence, two tables and a plot."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.exhibits.comparison import AGREES, DIFFERS, MISPRINT, RECONSTRUCTED, disagrees, tally
from simstudy.exhibits.exhibit import Published
from simstudy.exhibits.style import subplots
from simstudy.reporting.figures import COLOURS
from simstudy.reporting.table import Row, Table, label, number

_SYMBOLS = {"b_y": "B_Y", "b_t": "B_T", "tau_t": "τ_T", "g_plus": "G+", "g_minus": "G−"}
_MEASURES = {
    "half_width": "half-width", "normalized_se": "normalised SE", "se": "SE", "sd": "SD",
    "share_wider_than_ehw": "share wider than EHW", "n_window": "sample size",
    "lower": "lower end", "upper": "upper end",
}  # fmt: skip
_DOTS = {
    AGREES: {"marker": "o", "color": "0.7", "s": 7, "linewidths": 0},
    RECONSTRUCTED: {"marker": "o", "facecolors": "none", "edgecolors": COLOURS[0], "s": 10},
    MISPRINT: {"marker": "s", "facecolors": "none", "edgecolors": "black", "s": 20},
    DIFFERS: {"marker": "x", "color": COLOURS[3], "s": 26, "linewidths": 1.2},
}


def opening(published: Published, cells: pd.DataFrame, fewer_reps: int = 0) -> str:
    """What agrees, what does not, and why. Fewer replicates than the paper's hide differences."""
    counts, clauses = tally(cells), []
    if judged := len(cells) - counts[RECONSTRUCTED]:
        which = f"{judged} cells{' with a verdict' if counts[RECONSTRUCTED] else ''}"
        agree = f"{counts[AGREES]} {'agrees' if counts[AGREES] == 1 else 'agree'}"
        found = f"all {which} agree" if counts[AGREES] == judged else f"of {which}, {agree}"
        error = f", within the error of {fewer_reps:,} replicates" if fewer_reps else ""
        clauses.append(f"{found} with the paper{error}")
    differing = cells[disagrees(cells)]
    causes = differing["note"].map(lambda note: _cause(published, note))
    for cause, count in causes.value_counts().items():
        why = f"since {cause}" if cause else "for no known cause"
        clauses.append(f"{count} {'differs' if count == 1 else 'differ'} {why}")
    if count := counts[RECONSTRUCTED]:
        unjudged = cells[cells["verdict"] == RECONSTRUCTED]
        medians, largest = (_distance(unjudged, how, published.unit) for how in ("median", "max"))
        clauses.append(
            f"{count if judged else f'the {count} cells'} get no verdict, since "
            f"{published.why_reconstructed}, and lie {medians} from the published values by the "
            f"median, and at most {largest}"
        )
    sentence = "; ".join(filter(None, [*clauses, published.reading]))
    return f"{sentence[0].upper()}{sentence[1:]}."


def _cause(published: Published, note: str) -> str:
    return next((one.cause or "" for one in published.known if note.startswith(one.note)), "")


def _by_measure(cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The cells that are finite, ours and as published, with their `distance`."""
    distance = (cells["ours"] - cells["published"]).abs()
    if "measure" in cells:  # widths are in the units of each data set, so theirs is a percentage
        distance = distance.mask(cells["measure"] == "width", 100 * distance / cells["published"])
    cells = cells.assign(distance=distance)[np.isfinite(distance)]
    if "measure" not in cells:
        return {"": cells}
    groups = cells.groupby("measure", sort=False)
    return {_MEASURES.get(str(measure), str(measure)): rows for measure, rows in groups}


def _distance(cells: pd.DataFrame, statistic: str, unit: str) -> str:
    units = {"": f" {unit}", "coverage": " points in coverage", "width": "% in width"}
    phrases = []
    for name, rows in _by_measure(cells).items():
        figure = float(f"{rows['distance'].agg(statistic):.2g}")
        phrases.append(f"{figure:g}{units.get(name, f' in {name}')}".strip())
    return " and ".join(phrases)


def distances(cells: pd.DataFrame) -> Table:
    """By measure or, where cells have no verdict and there is one measure, by column too."""
    names = {"": "all", "width": "width (%)"}
    groups = {names.get(name, name): rows for name, rows in _by_measure(cells).items()}
    if list(groups) == ["all"] and (cells["verdict"] == RECONSTRUCTED).any():
        groups |= {str(name): rows for name, rows in groups["all"].groupby("method", sort=False)}
    rows = (
        Row((name,), tuple(map(number, own["distance"].agg(["mean", "median", "max"]))))
        for name, own in groups.items()
    )
    columns = ("Mean",), ("Median",), ("Largest",)
    return Table("Distance from the published values", ("Cells",), columns, tuple(rows))


def differences(cells: pd.DataFrame) -> Table | None:
    """Every cell that does not agree, under its cause."""
    differing = cells[disagrees(cells)]
    if differing.empty:
        return None
    keys = [
        key
        for key in cells.columns[: list(cells.columns).index("published")]
        if cells[key].nunique() > 1 and differing[key].notna().any()
    ]
    rows = []
    for note, own in differing.groupby("note", sort=False):
        for _, cell in own.iterrows():
            labels = ("" if pd.isna(cell[key]) else label(cell[key]) for key in keys)
            ours, theirs, decimals = cell["ours"], cell["published"], cell["decimals"]
            finer = decimals + 1 if decimals else 0
            figures = number(theirs, decimals), number(ours, finer), number(ours - theirs, finer)
            rows.append(Row(_in_words(labels), _in_words(figures), f"Cause: {note}"))
    stub = tuple(_SYMBOLS.get(key, key) for key in keys)
    columns = ("Published",), ("Ours",), ("Difference",)
    return Table("The cells that differ from the published values", stub, columns, tuple(rows))


def _in_words(texts: Iterable[str]) -> tuple[str, ...]:
    words = _MEASURES | {"inf": "∞", "-inf": "-∞", "True": "yes", "False": "no"}
    return tuple(words.get(text, text) for text in texts)


def scatter_plot(cells: pd.DataFrame, measure: str = "") -> Figure:
    """A panel for each measure; `measure` names an only one. Agreement lies on the line."""
    groups = _by_measure(cells)
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    figure, grid = subplots(-(-len(groups) // columns), columns, {1: 3.4, 2: 2.7, 3: 2.3}[columns])
    legend = {}
    for axes, (name, rows) in zip(grid, groups.items(), strict=False):
        for verdict, dots in _DOTS.items():
            if len(own := rows[rows["verdict"] == verdict]):
                style = {"linewidths": 0.7, "rasterized": True} | dots
                legend[verdict] = axes.scatter(own["published"], own["ours"], **style)
        both = rows[["published", "ours"]].to_numpy()
        if both.max() > 50 * both.min() > 0 and name not in ("", "coverage"):
            axes.set(xscale="log", yscale="log")
        elif name == "centre" and abs(both).max() > 20 * (typical := np.median(abs(both))):
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
            axes.tick_params("x", labelrotation=90)
        else:
            axes.locator_params(nbins=3 if columns > 2 else 5)
        ends = [both.min(), both.max()]
        axes.plot(ends, ends, color="0.7", linewidth=0.7, zorder=0)
        axes.set(title=name[:1].upper() + name[1:] or measure, xlabel="Published", ylabel="Ours")
        axes.set_box_aspect(1)
    for axes in grid[len(groups) :]:
        axes.set_visible(False)
    words = [("no verdict" if one == RECONSTRUCTED else one) for one in legend]
    figure.legend(legend.values(), words, loc="outside lower center", ncols=len(legend))
    return figure
