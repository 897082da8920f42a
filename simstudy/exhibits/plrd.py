"""Ghosh, Imbens and Wager's tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.dgps.wgan import APPLICATIONS
from simstudy.exhibits.comparison import read_published, simulated
from simstudy.exhibits.exhibit import Exhibit, Inputs, KnownDifference, Published, StudySpec
from simstudy.exhibits.layout import pivot, plus_minus
from simstudy.exhibits.real_data import application, fit
from simstudy.inference.sample import Sample
from simstudy.methods.honest import Honest
from simstudy.methods.plrd import PartiallyLinear
from simstudy.methods.plug_in import PlugIn

_ROWS = {
    **APPLICATIONS,
    "noise": "Pure noise",
    **{f"setting{i}": f"Setting {i}" for i in range(1, 5)},
}
_RETRAINED = f"design in {list(APPLICATIONS)}"
_FOLD_DRAWS = 20
_AUTHORS = {"dgp.recipe": "authors"}
_RECIPE = "The generators follow the authors' recipe."
_UNDERCOVERS = "plrd undercovers on some of those generators, and plrd_undercoverage shows why"
_ABLATIONS = {f"alt_{letter}": f"Alt. ({letter})" for letter in "abcd"}
_NEIGHBOURS = StudySpec("cct", overrides={"dgp.design": "noise", "settings.vce": "nn"})
_HC1 = StudySpec("cct", overrides={"dgp.design": [f"setting{i}" for i in range(1, 5)]})
_TABLE_2 = (
    KnownDifference(
        "method == 'plrd' and measure == 'centre' and dataset.str.contains('matsudaira|jacob')",
        "the authors' software balances its weights on 400 bin centres, so that with a discrete x "
        "the slope leaks into its estimate",
        size=0.0105,
        misprint=False,
    ),
    KnownDifference(
        "method == 'plrd' and dataset.str.contains('matsudaira|jacob|oreopoulos')",
        None,
        size=0.003,
        misprint=False,
        detail="x is discrete here too, so it may be those bins, but we have not traced it.",
    ),
    KnownDifference(
        "method == 'conventional'",
        None,
        size=1e-4,
        misprint=False,
        detail="It is within 0.0001 of rounding to the published value.",
    ),
)


def _cells(inputs: Inputs) -> pd.DataFrame:
    summary = inputs.summary.assign(method=inputs.summary["method"].str.removesuffix("_authors"))
    return simulated(summary, {"coverage": "coverage", "width": "mean_length"})


def _study_table(
    name: str,
    title: str,
    file: str,
    studies: Sequence[StudySpec],
    quick: int,
    note: str,
    known: Sequence[KnownDifference] = (),
) -> Exhibit:
    published = Published(
        lambda: read_published(file, ["coverage", "width"]),
        _cells,
        known,
        _RETRAINED,
        why_reconstructed="their generators are retrained",
        reading=_UNDERCOVERS if any(study.dgp == "wgan" for study in studies) else "",
    )
    layout = pivot(
        ["Design"],
        lambda c: [_ROWS[c.design]],
        lambda c: [_ABLATIONS.get(c.method, c.method), c.measure.capitalize()],
    )
    title = f"Ghosh, Imbens and Wager, {title}"
    return Exhibit(name, title, studies, 10_000, quick, published, layout, notes=[note])


def _on_real_data(inputs: Inputs) -> pd.DataFrame:
    """PLRD's folds are random, so its `mcse` is the spread of its result over other seeds."""
    rivals = {"conventional": PlugIn(), "rdrobust": PlugIn(bias="correct"), "rdhonest": Honest()}
    rows = []
    for dataset in APPLICATIONS:
        sample = Sample(*application(dataset))
        results = {name: [fit(method, sample)] for name, method in rivals.items()}
        results["plrd"] = [
            fit(PartiallyLinear(), sample, inputs.seed + i) for i in range(_FOLD_DRAWS)
        ]
        for method, draws in results.items():
            figures = {
                "centre": [r.estimate for r in draws],
                "half_width": [r.length / 2 for r in draws],
            }
            for measure, values in figures.items():
                rows.append(
                    (dataset, method, measure, values[0], np.std(values, ddof=int(len(draws) > 1)))
                )
    return pd.DataFrame(rows, columns=["dataset", "method", "measure", "ours", "mcse"])


EXHIBITS = (
    _study_table(
        "plrd_1",
        "Table 1: coverage (%) and mean width on retrained generators",
        "plrd_1_wgan",
        [StudySpec("wgan", overrides=_AUTHORS)],
        100,
        f"{_RECIPE} Each sample has the size of the original data. Variances come from three "
        "neighbours.",
    ),
    Exhibit(
        "plrd_2",
        "Ghosh, Imbens and Wager, Table 2: 95% intervals on nine data sets",
        published=Published(
            lambda: read_published("plrd_2_data", ["centre", "half_width"]),
            _on_real_data,
            _TABLE_2,
        ),
        layout=pivot(["Data"], lambda c: [_ROWS[c.dataset]], lambda c: [c.method], join=plus_minus),
        notes=[
            "Variances come from three neighbours. PLRD's folds are random: its error in the "
            f"comparison is the spread over {_FOLD_DRAWS} seeds."
        ],
        data=list(APPLICATIONS),
    ),
    _study_table(
        "plrd_3",
        "Table 3: coverage (%) and mean width on standard designs",
        "plrd_3_designs",
        [_NEIGHBOURS, _HC1],
        500,
        "n = 500. conventional and rdrobust use neighbours for pure noise, and else vce=hc1.",
    ),
    _study_table(
        "plrd_4",
        "Table 4: ablations, on retrained generators and standard designs",
        "plrd_4_ablation",
        [
            StudySpec("wgan", "plrd_ablations_authors", _AUTHORS),
            StudySpec("cct", "plrd_ablations_authors"),
        ],
        100,
        f"{_RECIPE} The columns (a) to (d) are the methods alt_a_authors (a local line with an "
        "inflated critical value), alt_b_authors (a local quadratic), alt_c (plrd with two "
        "curvatures) and alt_d_authors (a bound on the second derivative). On the standard "
        "designs, the paper's (b) fits an interval around the local linear estimate, as here. On "
        "the generators it is nearer to alt_b, which is centred at its own estimate.",
    ),
)
