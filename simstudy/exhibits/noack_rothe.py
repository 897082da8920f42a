"""Noack and Rothe's simulation tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.data.public import load
from simstudy.exhibits.comparison import read_published, simulated
from simstudy.exhibits.exhibit import Exhibit, Inputs, KnownDifference, Published, StudySpec
from simstudy.exhibits.layout import Cell, pivot, plus_minus
from simstudy.exhibits.real_data import fit, sample_of
from simstudy.methods.optimized import Optimized
from simstudy.reporting.table import Table, percent

PAPER_REPS = 50_000
COLUMNS = {
    "tc": "TC", "tc_double": "TC×2", "tc_half": "TC×.5", "rot1": "ROT1", "rot2": "ROT2",
    "naive": "Naive", "us": "US", "rbc": "RBC",
}  # fmt: skip
FORMS = {"ar": "Anderson-Rubin", "dm": "Delta method"}
TABLE_1_SETTINGS = (
    "Settings: search_variance=pooled, eta=0.05, rot2_printed, and h = b = 4/15 where a plug-in "
    "bandwidth holds too few points."
)
_SUPPORTS = {
    "baseline": "Baseline",
    "continuous": "Continuous",
    "step3": "±1, ±4, …",
    "step6": "±1, ±7, …",
}
_APPENDIX_SETTINGS = "Settings: n = 30,006, search_variance=pointwise, eta=0.075, rot2_printed."
_BIAS_AWARE = "not method.str.contains('(?:naive|us|rbc)$')"
_SEARCHES = (
    KnownDifference(
        f"support == 'discrete' and {_BIAS_AWARE}",
        "with a discrete x, the paper fits a search for the bandwidth under pointwise variances, "
        "where ours pools them",
        size=2.5,
        misprint=False,
        detail="See searches.md in the repository's results/nr_1.",
    ),
    KnownDifference(
        _BIAS_AWARE,
        None,
        size=2.5,
        misprint=False,
        detail="With a continuous x, no search that we tried comes clearly nearer to the paper.",
    ),
)
_FLAT = tuple(
    KnownDifference(
        f"support == '{support}' and {_BIAS_AWARE} and {second} <= published <= {third} "
        f"and {second} <= ours <= {third}",
        "on a coarse support a stretch of bandwidths gives one set, and we report its middle",
        size=(third - second) / 2,
        misprint=False,
    )
    for support, (second, third) in {"step3": (4, 7), "step6": (7, 13)}.items()  # points of |x|
)
_AS_WRITTEN = "Delta method, as in the text"
_S4_FORMS = {"ar": FORMS["ar"], "dm": "Delta method, as it fits the paper"}
_OUR_INFERENCE = (
    "Our inference: appendix F moves the interval to the estimate, and the paper does not."
)
_TRUE: dict[str, Any] = {"b_y": "design", "b_t": "design"}
_UNMOVED = {
    f"unmoved_{variant}": {"_target_": "unmoved", **bounds}
    for variant, bounds in {
        "tc": _TRUE,
        "tc_half": _TRUE | {"bound_factor": 0.5},
        "tc_double": _TRUE | {"bound_factor": 2},
        "rot1": {"b_y": "rot1", "b_t": "rot1"},
        "rot2": {"b_y": "rot2_printed", "b_t": "rot2_printed"},
    }.items()
}


def _column(cell: Cell) -> tuple[str, str]:
    form, _, variant = cell.method.removeprefix("opt_").partition("_")
    return FORMS[form], COLUMNS[variant]


def _published(file: str, measure: str, known: Sequence[KnownDifference] = ()) -> Published:
    return Published(
        lambda: read_published(file),
        lambda inputs: simulated(inputs.summary, {measure: measure}),
        known,
        unit="points" if measure == "coverage" else "years",
        measure="Coverage (%)" if measure == "coverage" else "Mean bandwidth (years)",
    )


def _appendix_layout(column: Callable[[Cell], Sequence[str]]) -> Callable[[pd.DataFrame], Table]:
    return pivot(
        ["Support"],
        lambda cell: [_SUPPORTS[cell.support]],
        column,
        lambda cell: (
            f"Curvature: treatment {cell.treatment_curvature}, outcome {cell.outcome_curvature}"
        ),
    )


def _appendix_table(
    name: str, title: str, published: Published, method: Any, quick: int, *notes: str, **more: Any
) -> Exhibit:
    """On our reconstruction or, given a table of the true mean functions, with verdicts."""
    more = {"layout": _appendix_layout(_column), "notes": notes, **more}

    def on_true_designs(file: str) -> Exhibit:
        study = StudySpec("frd_tabulated", method, {"dgp.file": str(Path(file).expanduser())})
        whole = f"{title} on the designs that were given"
        return Exhibit(name, whole, [study], PAPER_REPS, quick, published, **more)

    return Exhibit(
        name,
        f"{title} on reconstructed designs",
        [StudySpec("frd_battistin", method)],
        PAPER_REPS,
        quick,
        replace(published, reconstructed="index >= 0"),
        on_true_designs=on_true_designs,
        **more,
    )


def _s4_cells(inputs: Inputs) -> pd.DataFrame:
    """The DM columns in the reading that fits the published values."""
    summary = inputs.summary[~inputs.summary["method"].str.startswith("opt_dm")]
    renamed = summary["method"].str.replace("unmoved", "opt_dm")
    return simulated(summary.assign(method=renamed), {"coverage": "coverage"})


def _s4_as_written(inputs: Inputs) -> Table:
    rows = inputs.summary[inputs.summary["method"].str.startswith("opt_dm")]
    cells = read_published("nr_s4_coverage").merge(rows)
    ours = cells["coverage"].map(lambda share: percent(100 * share))
    texts = ours + " [" + cells["published"].map(percent) + "]"
    layout = _appendix_layout(lambda cell: (_AS_WRITTEN, _column(cell)[1]))
    keys = ["support", "treatment_curvature", "outcome_curvature", "method", "published"]
    unmoved = cells[keys].merge(_s4_cells(inputs), how="left")
    written = (100 * cells["coverage"] - cells["published"]).abs()
    fitting = (unmoved["ours"] - unmoved["published"]).abs()
    inner = ~cells["published"].isin([0, 100])
    note = (
        "These are opt_dm, which is centred at the estimate, and is the one to use. The printed "
        f"figures are in square brackets. They lie {written.median():.1f} points from these by the "
        f"median, and {fitting.median():.1f} from the other reading. Over the {inner.sum()} cells "
        f"that are not printed as 0 or 100, that is {written[inner].median():.1f} and "
        f"{fitting[inner].median():.1f}."
    )
    title = "Noack and Rothe, Table S4: the delta-method columns as the paper's text has them"
    return replace(layout(cells.assign(text=texts)), title=title, notes=(note,))


def _optimized_sets(inputs: Inputs) -> pd.DataFrame:
    sample, rows = sample_of(load("battistin")), []
    for bounds, rule in (("rot1", "rot1"), ("rot2", "rot2_printed")):
        for form in ("ar", "dm"):
            ((lower, upper),) = fit(Optimized(form=form, b_y=rule, b_t=rule), sample).intervals  # type: ignore[arg-type]
            rows.append((bounds, f"opt_{form}", "centre", (lower + upper) / 2))
            rows.append((bounds, f"opt_{form}", "half_width", (upper - lower) / 2))
    return pd.DataFrame(rows, columns=["bounds", "method", "measure", "ours"])


EXHIBITS = (
    Exhibit(
        "nr_1",
        "Noack and Rothe, Table 1: coverage (%) of 95% confidence sets",
        [StudySpec("frd_continuous"), StudySpec("frd_discrete")],
        PAPER_REPS,
        1000,
        _published("nr_1_coverage", "coverage", _SEARCHES),
        pivot(
            ["τ_T", "B_Y", "B_T"],
            lambda cell: [f"{cell.tau_t:g}", f"{cell.b_y:g}", f"{cell.b_t:.1f}"],
            _column,
            lambda cell: f"{cell.support.capitalize()} running variable",
        ),
        notes=["n = 1,000 and θ = 2.", TABLE_1_SETTINGS],
    ),
    _appendix_table(
        "nr_s1",
        "Noack and Rothe, Table S1: coverage (%)",
        _published("nr_s1_coverage", "coverage"),
        "all",
        200,
        _APPENDIX_SETTINGS,
    ),
    _appendix_table(
        "nr_s2",
        "Noack and Rothe, Table S2: mean bandwidths",
        _published("nr_s2_bandwidth", "bandwidth", _FLAT),
        "all",
        200,
        _APPENDIX_SETTINGS,
        "On the coarse supports, every bandwidth between the second and third point gives the same "
        "set. We report the middle, and the paper some other point.",
    ),
    Exhibit(
        "nr_s3",
        "Noack and Rothe, Table S3: optimized RD on the retirement data",
        published=Published(
            lambda: read_published("nr_s3_sets", ["centre", "half_width"]),
            _optimized_sets,
            [
                KnownDifference(
                    "method == 'opt_ar'",
                    None,
                    size=0.016,
                    misprint=False,
                    detail="A second implementation gives ours within 0.003.",
                ),
                KnownDifference(
                    "method == 'opt_dm'",
                    None,
                    size=0.034,
                    misprint=False,
                    detail="Appendix F as written does not give the printed DM rows.",
                ),
            ],
        ),
        layout=pivot(
            ["Bounds", "Method"],
            lambda cell: [
                f"{cell.bounds.upper()} (B_Y = {cell.b_y}, B_T = {cell.b_t})",
                FORMS[cell.method[4:]],
            ],
            lambda cell: ["95% confidence set"],
            join=plus_minus,
        ),
        beside=True,
        notes=["Bounds: rot1 and rot2_printed, unrounded. DM is centred at the preliminary ratio."],
        data=["battistin"],
    ),
    _appendix_table(
        "nr_s4",
        "Noack and Rothe, Table S4: coverage (%) of optimized RD",
        Published(
            lambda: read_published("nr_s4_coverage"),
            _s4_cells,
            unit="points",
            measure="Coverage (%)",
            reading="the delta-method columns are read as an interval that was never moved to the "
            "estimate, which is our inference",
            remarks={"method.str.startswith('opt_dm')": _OUR_INFERENCE},
        ),
        ["nr_optimized", _UNMOVED],
        100,
        "Settings: n = 30,006, rot2_printed.",
        "The printed DM columns fit an interval that was never moved to the estimate, and so lies "
        "near zero. That is our inference from the figures: we have not seen the authors' code.",
        layout=_appendix_layout(lambda cell: (_S4_FORMS[cell.method[4:6]], _column(cell)[1])),
        tables={"as_written": _s4_as_written},
    ),
)
