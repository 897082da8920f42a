"""Kolesár and Rothe's exhibits of real data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

import pandas as pd
from matplotlib.figure import Figure

from simstudy.analysis.data_plots import plot_fit
from simstudy.data.public import load
from simstudy.dgps.placebo import cps_population
from simstudy.exhibits.comparison import read_published
from simstudy.exhibits.exhibit import Exhibit, Inputs, KnownDifference, Published
from simstudy.exhibits.kolesar_rothe import METHODS, window
from simstudy.exhibits.layout import Cell, interval, pivot
from simstudy.exhibits.real_data import fit, sample_of
from simstudy.exhibits.style import subplots
from simstudy.inference.sample import Sample
from simstudy.inference.sample.block import block_of
from simstudy.inference.smoothness.lower_bound import lower_bound
from simstudy.methods.discrete import BoundedSecondDerivative, WindowRegression
from simstudy.reporting.table import Row, Table, number

_SPECIFICATION = ["column", "method", "order", "separate", "h", "bound"]


def _published(dataset: str) -> pd.DataFrame:
    values = ["estimate", "se", "lower", "upper", "n_window"]
    cells = read_published("kr_applications", values, f"dataset == '{dataset}'")
    # A column prints its estimate and its size once, though the file repeats them for each method.
    cells = cells[
        cells["method"].isin(["ehw", "bsd"]) | ~cells["measure"].isin(["estimate", "n_window"])
    ]
    implied = cells[(cells["method"] == "bsd") & (cells["measure"] == "n_window")]
    implied = implied.assign(measure="bandwidth", published=implied["h"], decimals=2)
    return pd.concat([cells, implied]).sort_values("column", kind="stable", ignore_index=True)


def _ours(dataset: str, inputs: Inputs) -> pd.DataFrame:
    sample, rows = sample_of(load(dataset)[["y", "x"]]), []
    for column, method, order, separate, h, bound in (
        _published(dataset)[_SPECIFICATION].drop_duplicates().to_numpy().tolist()
    ):
        if method == "bsd":
            result = fit(BoundedSecondDerivative(b_y=bound), sample)
        else:
            result = fit(WindowRegression(method, order, h, separate), sample)
        figures = result.to_frame().iloc[0].to_dict() | dict(result.details)
        rows += [
            (column, method, measure, value)
            for measure, value in figures.items()
            if measure != "method"
        ]
    return pd.DataFrame(rows, columns=["column", "method", "measure", "ours"]).astype(
        {"ours": float}
    )


def _row(cell: Cell) -> list[str]:
    names = {"estimate": "Estimate", "n_window": "Sample size", "bandwidth": "Implied h"}
    return [
        names.get(cell.measure)
        or f"{METHODS[cell.method]} {'SE' if cell.measure == 'se' else 'CI'}"
    ]


def _layout(cells: pd.DataFrame) -> dict[str, Table]:
    """The paper's two panels. Each is a table, since their columns differ."""
    specifications = cells.drop_duplicates("column")
    bsd = specifications["method"] == "bsd"
    heads = [
        specifications[~bsd].assign(measure=name, text=texts[~bsd])
        for name, texts in {
            "Order": specifications["order"].astype(str),
            "Separate fit": specifications["separate"].map({True: "Yes", False: "No"}),
            "Bandwidth h": specifications["h"].map(window),
        }.items()
    ]
    bounds = specifications[bsd].assign(
        measure="K", text=specifications["bound"][bsd].map("{:g}".format)
    )
    labelled = {"Order", "Separate fit", "Bandwidth h", "K"}
    panel = pivot(
        [""],
        lambda cell: [cell.measure] if cell.measure in labelled else _row(cell),
        lambda cell: [f"({cell.column})"],
        join=interval,
    )
    is_bsd = cells["method"] == "bsd"
    windows, honest = (
        panel(pd.concat([*heads, cells[~is_bsd]])),
        panel(pd.concat([bounds, cells[is_bsd]])),
    )
    return {
        "": replace(windows, title=". A: least squares in a window"),
        "_bsd": replace(honest, title=". B: a bounded second derivative"),
    }


def _lower_bound(dataset: str, published: str, inputs: Inputs) -> Table:
    found = lower_bound(block_of(sample_of(load(dataset))), 0.05, points=2)
    row = Row((dataset,), (number(found.estimate, 4), f"[{number(found.lower, 4)}, ∞)", published))
    columns = ("Estimate",), ("95% interval",), ("Published",)
    title = "The lower bound on K, with two support points an interval"
    return Table(title, ("Data",), columns, (row,))


def _application(
    name: str, title: str, dataset: str, published_bound: str, *known: KnownDifference
) -> Exhibit:
    return Exhibit(
        name,
        f"Kolesár and Rothe, {title}",
        published=Published(partial(_published, dataset), partial(_ours, dataset), known),
        layout=_layout,
        tables={"lower_bound": partial(_lower_bound, dataset, published_bound)},
        notes=["Uniform kernel, 95% level. BSD: three neighbours; pooled variances choose h."],
        data=[dataset],
    )


def _means(
    sample: Callable[[], Sample], cutoff: float, xlabel: str, ylabel: str, inputs: Inputs
) -> Figure:
    figure, (axes,) = subplots(height=3.0)
    plot_fit(axes, sample(), cutoff=cutoff)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return figure


def _cps() -> Sample:
    return Sample(*cps_population("calibrated"))  # its means and counts are those of the microdata


def _cps_fits(order: int, inputs: Inputs) -> Figure:
    figure, four = subplots(2, 2)
    for axes, h in zip(four, (5, 10, 15, inf), strict=True):
        plot_fit(axes, _cps(), order, h, cutoff=40)
        axes.set(title=f"h = {window(h)}", xlabel="Age", ylabel="Mean log hourly wage")
    return figure


def _figure(index: int, title: str, draw: Callable[[Inputs], Figure], *data: str) -> Exhibit:
    notes = ["Larger dots hold more observations."]
    notes += [] if data else ["Data: US Current Population Survey; extract of Lemieux (2006)."]
    return Exhibit(
        f"kr_fig_{index}",
        f"Kolesár and Rothe, Figure {index}: {title}",
        figure=draw,
        notes=notes,
        data=data,
    )


EXHIBITS = (
    _application(
        "kr_2",
        "Table 2: the effect of a higher school-leaving age on log earnings",
        "oreopoulos",
        "0.012, from 0.0013",
        KnownDifference(
            "method == 'bme' and column in [3, 7]",
            "the authors' package has changed, and now gives our figures",
            size=0.006,
        ),
        KnownDifference(
            "method == 'bme' and column == 1",
            None,
            size=0.011,
            misprint=False,
            detail="A dense calculation of appendix B.2 confirms ours. Another coefficient's "
            "variance in place of the jump's gives nearly the printed figures.",
        ),
    ),
    _application(
        "kr_3",
        "Table 3: the effect of extended benefits on weeks of unemployment",
        "lalive",
        "0 is not rejected",
        KnownDifference(
            "method == 'bsd' and measure == 'n_window'",
            "the printed sample sizes are not those of the printed bandwidths",
            size="0.67 * published",
        ),
    ),
    _figure(1, "log wages by age", partial(_means, _cps, 40, "Age", "Mean log hourly wage")),
    _figure(
        2,
        "log earnings by the year of turning 14",
        partial(
            _means,
            lambda: sample_of(load("oreopoulos")),
            1947,
            "Year aged 14",
            "Mean log annual earnings",
        ),
        "oreopoulos",
    ),
    _figure(
        3,
        "unemployment by age",
        partial(_means, lambda: sample_of(load("lalive")), 50, "Age", "Mean unemployment (weeks)"),
        "lalive",
    ),
    _figure(4, "linear fits to the CPS population", partial(_cps_fits, 1)),
    _figure(5, "quadratic fits to the CPS population", partial(_cps_fits, 2)),
)
