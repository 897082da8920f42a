"""Noack and Rothe's simulation tables."""

from collections.abc import Sequence

import pandas as pd

from simstudy.data.public import load
from simstudy.exhibits.exhibit import Exhibit, Inputs, Known, Needs, Printed
from simstudy.exhibits.layout import Cell, pivot, plus_minus
from simstudy.exhibits.printed import read_published, simulated
from simstudy.exhibits.real_data import fit, sample_of
from simstudy.methods.optimized import Optimized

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
_SEARCH = Known(
    "not method.str.contains('(?:naive|us|rbc)$')",
    "All are bias-aware columns. The paper does not say exactly how it searched for the bandwidth, "
    "and a large count of replicates shows the difference.",
    size=2.5,
    misprint=False,
)


def _column(cell: Cell) -> tuple[str, str]:
    form, _, variant = cell.method.removeprefix("opt_").partition("_")
    return FORMS[form], COLUMNS[variant]


def _printed(
    file: str, measure: str, known: Sequence[Known] = (), reconstructed: bool = True
) -> Printed:
    return Printed(
        lambda: read_published(file),
        lambda inputs: simulated(inputs.summary, {measure: measure}),
        known,
        reconstructed="index >= 0" if reconstructed else "",
    )


def _appendix_table(
    name: str, title: str, printed: Printed, method: str, quick: int, *notes: str
) -> Exhibit:
    layout = pivot(
        ["Support"],
        lambda cell: [_SUPPORTS[cell.support]],
        _column,
        lambda cell: (
            f"Curvature: treatment {cell.treatment_curvature}, outcome {cell.outcome_curvature}"
        ),
    )
    return Exhibit(
        name,
        title,
        [Needs("frd_battistin", method)],
        PAPER_REPS,
        quick,
        printed,
        layout,
        notes=notes,
    )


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
        [Needs("frd_continuous"), Needs("frd_discrete")],
        PAPER_REPS,
        1000,
        _printed("nr_1_coverage", "coverage", [_SEARCH], reconstructed=False),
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
        "Noack and Rothe, Table S1: coverage (%) on reconstructed designs",
        _printed("nr_s1_coverage", "coverage"),
        "all",
        200,
        _APPENDIX_SETTINGS,
    ),
    _appendix_table(
        "nr_s2",
        "Noack and Rothe, Table S2: mean bandwidths on reconstructed designs",
        _printed("nr_s2_bandwidth", "bandwidth"),
        "all",
        200,
        _APPENDIX_SETTINGS,
        "On the coarse supports, every bandwidth between the second and third point gives the same "
        "set. We report the middle, and the paper some other point.",
    ),
    Exhibit(
        "nr_s3",
        "Noack and Rothe, Table S3: optimized RD on the retirement data",
        printed=Printed(
            lambda: read_published("nr_s3_sets", ["centre", "half_width"]),
            _optimized_sets,
            [
                Known(
                    "method == 'opt_ar'",
                    "Close, but the paper's solver and exact bounds are not known.",
                    size=0.016,
                    misprint=False,
                ),
                Known(
                    "method == 'opt_dm'",
                    "Appendix F as written does not give the printed DM rows.",
                    size=0.034,
                    misprint=False,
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
        "Noack and Rothe, Table S4: coverage (%) of optimized RD on reconstructed designs",
        _printed("nr_s4_coverage", "coverage"),
        "nr_optimized",
        100,
        "Settings: n = 30,006, rot2_printed; DM is centred at the preliminary ratio.",
        "The DM columns follow appendix F as written and are far from print, for a cause that is "
        "not known. They are not a replication.",
    ),
)
