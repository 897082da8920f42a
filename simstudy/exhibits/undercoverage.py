"""Where `plrd` undercovers, and why."""

from simstudy.dgps.wgan import APPLICATIONS
from simstudy.exhibits.exhibit import Exhibit, Inputs, Needs
from simstudy.reporting.measures import UNDERCOVERAGE_NOTE, flagged
from simstudy.reporting.table import Row, Table, number, percent

_COMMON = {"_target_": "simstudy.methods.plrd.PartiallyLinear", "curvature": "common"}
_COLUMNS = {"plrd": "plrd", "common": "Always one", "alt_c": "Always two"}
_TITLE = "Coverage (%) and mean width of plrd on generators that follow the data closely"
_NOTES = (
    "plrd takes one curvature for both sides of the cutoff unless an F test at 0.1% rejects that. "
    "Where it covers as if it always took one, and two curvatures (alt_c) restore its coverage, "
    "the cause is a difference in curvature that the test misses. Where two do not help, the mean "
    "is rougher near the cutoff than the bound B, which comes from a cubic over each whole side.",
    "The generators are those of dgp=wgan with no recipe. Table 1 uses the authors' recipe.",
)


def _table(inputs: Inputs) -> dict[str, Table]:
    rows = []
    for design, summary in inputs.summary.groupby("design", sort=False):
        summary = summary.set_index("method").loc[list(_COLUMNS)]
        shares = flagged([percent(100 * share) for share in summary["coverage"]], summary, 0.05)
        widths = (number(width, 3) for width in summary["mean_length"])
        rows.append(Row((APPLICATIONS[str(design)],), (*shares, *widths)))
    columns = tuple((what, name) for what in ("Coverage", "Width") for name in _COLUMNS.values())
    return {"table": Table(_TITLE, ("Generator",), columns, tuple(rows), (UNDERCOVERAGE_NOTE,))}


def _finding(inputs: Inputs) -> str:
    coverage = 100 * inputs.summary.pivot(index="design", columns="method", values="coverage")
    design = str(coverage["plrd"].idxmin())
    own, one, two = coverage.loc[design, list(_COLUMNS)].to_numpy()
    return (
        f"This is our own finding: plrd covers as little as {own:.0f}%, on the generator for "
        f"{APPLICATIONS[design]}, where one curvature for both sides gives {one:.0f}% and two give "
        f"{two:.0f}%."
    )


EXHIBITS = [
    Exhibit(
        "plrd_undercoverage",
        _TITLE,
        [Needs("wgan", ["plrd", {"common": _COMMON}, "alt_c"])],
        paper_reps=2000,
        quick_reps=100,
        extras=_table,
        notes=_NOTES,
        ours=True,
        finding=_finding,
    )
]
