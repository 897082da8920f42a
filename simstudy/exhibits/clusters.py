"""The simulation on which our bias-aware sets for clustered data rest."""

from typing import Any

from simstudy.exhibits.exhibit import Exhibit, Inputs, Needs
from simstudy.reporting.measures import coverage_cells, coverage_notes
from simstudy.reporting.table import Row, Table, number, percent

_BASE = {"size_spread": 1, "nested": False, "tau_t": 0.5}
_ROWS: dict[str, dict[str, Any]] = {
    "20 equal": {"clusters": 20, "size_spread": 0},
    "20 unequal": {"clusters": 20},
    "20 unequal, weak first stage": {"clusters": 20, "tau_t": 0.1},
    "50 unequal": {"clusters": 50},
    "50 unequal, weak first stage": {"clusters": 50, "tau_t": 0.1},
    "30 unequal, discrete x": {"clusters": 30, "support": "discrete"},
    "30 unequal, 22 covariates": {"clusters": 30, "covariates": 22},
    "20 unequal, nested in x": {"clusters": 20, "nested": True},
    "50 unequal, nested in x": {"clusters": 50, "nested": True},
    "None": {"clusters": None},
}
_COLUMNS = {
    "ar_unclustered": "Unclustered",
    "ar_cr0": "CR0",
    "ar_cr1": "CR1",
    "ar_cr2": "CR2",
    "ar_cr3": "CR3",
    "ar_cr2_bm": "CR2 with ν",
}
_TITLE = "Coverage (%) of bias-aware AR sets with clusters, covariates and weights"
_NOTES = (
    "In dgp=clustered, n = 1,000, with two covariates, lognormal weights, 30% of the variance "
    "between clusters, and curvature at the true bounds, which the sets are told. The first stage "
    "is 0.5, or 0.1 if weak. Unequal sizes have a log sd of 1. Clusters span the cutoff unless "
    "they are nested.",
    "The level is 95%. CR2 with ν, Bell and McCaffrey's degrees of freedom, is the default with "
    "clusters; the others take normal quantiles. With no clusters, each row is its own.",
)


def _table(inputs: Inputs) -> dict[str, Table]:
    rows = []
    for label, summary in zip(_ROWS, inputs.summaries, strict=True):
        summary = summary.set_index("method").loc[list(_COLUMNS)]
        degrees = number(summary["degrees_of_freedom"].iloc[-1], 1)
        rows.append(Row((label,), (*coverage_cells(summary, 0.05), degrees)))
    notes = coverage_notes(inputs.summary)
    columns = tuple((heading,) for heading in (*_COLUMNS.values(), "Mean ν"))
    return {"table": Table(_TITLE, ("Clusters",), columns, tuple(rows), notes)}


def _finding(inputs: Inputs) -> str:
    lowest = inputs.lowest_coverage
    return (
        f"This extension is ours: its default covers at least {percent(lowest['ar_cr2_bm'])}% in "
        f"every row, and ignoring the clusters as little as {percent(lowest['ar_unclustered'])}%."
    )


EXHIBITS = [
    Exhibit(
        "clusters",
        _TITLE,
        [
            Needs("clustered", list(_COLUMNS), {f"dgp.{k}": v for k, v in (_BASE | row).items()})
            for row in _ROWS.values()
        ],
        paper_reps=5000,
        quick_reps=200,
        extras=_table,
        notes=_NOTES,
        ours=True,
        finding=_finding,
    )
]
