"""Ghosh, Imbens and Wager's tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.dgps.wgan import APPLICATIONS
from simstudy.exhibits.exhibit import Exhibit, Inputs, Known, Needs, Printed
from simstudy.exhibits.generators import application
from simstudy.exhibits.layout import pivot, plus_minus
from simstudy.exhibits.printed import read_published, simulated
from simstudy.exhibits.real_data import fit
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
_SHORTER = Known(
    "method in ['plrd', 'alt_c'] and measure == 'width'",
    "Ours are 1% to 4% shorter. The solver is not the authors', and computes its bias bound "
    "exactly.",
    size="0.04 * published",
    misprint=False,
)


def _study_table(
    name: str,
    title: str,
    file: str,
    studies: Sequence[Needs],
    quick: int,
    note: str,
    known: Sequence[Known] = (),
) -> Exhibit:
    printed = Printed(
        lambda: read_published(file, ["coverage", "width"]),
        lambda inputs: simulated(inputs.summary, {"coverage": "coverage", "width": "mean_length"}),
        known,
        _RETRAINED,
    )
    layout = pivot(
        ["Design"], lambda c: [_ROWS[c.design]], lambda c: [c.method, c.measure.capitalize()]
    )
    title = f"Ghosh, Imbens and Wager, {title}"
    return Exhibit(name, title, studies, 10_000, quick, printed, layout, notes=[note])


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
        [Needs("wgan")],
        100,
        "Each sample has the size of the original data. Variances come from three neighbours.",
    ),
    Exhibit(
        "plrd_2",
        "Ghosh, Imbens and Wager, Table 2: 95% intervals on nine data sets",
        printed=Printed(
            lambda: read_published("plrd_2_data", ["centre", "half_width"]),
            _on_real_data,
            [
                Known("method == 'conventional'", "Within 0.001 of print.", 0.0005, misprint=False),
                Known(
                    "method == 'plrd' and measure == 'centre'",
                    "The solver is not the authors'. Centres are within 0.011.",
                    size=0.0105,
                    misprint=False,
                ),
                Known(
                    "method == 'plrd' and measure == 'half_width'",
                    "The solver is not the authors'. Half-widths are within 5%.",
                    size="0.05 * published",
                    misprint=False,
                ),
            ],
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
        [Needs("cct")],
        500,
        "n = 500. conventional and rdrobust use vce=hc1.",
        [_SHORTER],
    ),
    _study_table(
        "plrd_4",
        "Table 4: ablations, on retrained generators and standard designs",
        "plrd_4_ablation",
        [Needs("wgan", "plrd_ablations"), Needs("cct", "plrd_ablations")],
        100,
        "alt_a and alt_b use three neighbours. alt_d bounds the second derivative by "
        "2·(|β| + 1.96·se), from a quadratic on each side.",
        [
            _SHORTER,
            Known(
                "method == 'alt_a' and measure == 'width'",
                "A few percent off in width, for a cause that is not known.",
                size="0.065 * published",
                misprint=False,
            ),
            Known(
                "method == 'alt_b'",
                "Ours follows appendix B.4. The printed coverage is close to that of this width "
                "around the local linear estimate, not the local quadratic one.",
                size="8 * (measure == 'coverage') + 0.05 * published * (measure == 'width')",
                misprint=False,
            ),
            Known(
                "method == 'alt_d'",
                "Far from print. The paper does not give its bound exactly.",
                size="19 * (measure == 'coverage') + 0.36 * published * (measure == 'width')",
                misprint=False,
            ),
        ],
    ),
)
