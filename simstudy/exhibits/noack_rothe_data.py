"""Noack and Rothe's application to Oreopoulos' data."""

from math import inf

import numpy as np
import pandas as pd

from simstudy.data.public import load
from simstudy.exhibits.comparison import read_published
from simstudy.exhibits.exhibit import Exhibit, Inputs, KnownDifference, Published
from simstudy.exhibits.layout import pivot
from simstudy.exhibits.real_data import fit, sample_of
from simstudy.inference.sample import Sample
from simstudy.inference.sample.block import block_of
from simstudy.inference.smoothness.lower_bound import lower_bound
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.methods.bias_aware import BiasAware
from simstudy.methods.discrete import WindowRegression
from simstudy.reporting.table import MARK, Row, Table, number

_PANELS = {"full": "A: all 73,954 workers", "donut": "B: the 72,535 outside the 1947 cohort"}


def _samples() -> dict[str, Sample]:
    data = load("oreopoulos")
    return {"full": sample_of(data), "donut": sample_of(data[data["x"] != 0])}


def _published() -> pd.DataFrame:
    return read_published("nr_2_sets", ["lower", "upper"]).assign(decimals=3)


def _sets(inputs: Inputs) -> pd.DataFrame:
    """A set with a hole runs from `lower` through infinity to `upper`, so lower > upper."""
    samples, rows = _samples(), []
    for name, b_t, b_y in (
        _published()[["sample", "b_t", "b_y"]].drop_duplicates().to_numpy().tolist()
    ):
        pieces = fit(
            BiasAware("ar", b_y, b_t, search_variance="pointwise"), samples[name]
        ).intervals
        hole = len(pieces) == 2 and (pieces[0][0], pieces[1][1]) == (-inf, inf)
        ends = (pieces[1][0], pieces[0][1]) if hole else (pieces[0][0], pieces[-1][1])
        rows += [
            (name, b_t, b_y, measure, end)
            for measure, end in zip(("lower", "upper"), ends, strict=True)
        ]
    return pd.DataFrame(rows, columns=["sample", "b_t", "b_y", "measure", "ours"])


def _set_text(texts: list[str]) -> str:
    lower, upper = (float(text.removesuffix(MARK).replace("–", "nan")) for text in texts)
    if lower > upper:
        return f"all but ({texts[1]}, {texts[0]})"
    return f"[{texts[0]}, {texts[1]}]".replace("[-inf", "(-∞").replace("inf]", "∞)")


def _parametric(sample: Sample) -> list[float]:
    """Two-stage least squares with a common quartic, and its robust interval."""
    assert sample.t is not None
    quartic = WindowRegression(order=4, separate=False)
    first_stage = fit(quartic, Sample(sample.t, sample.x)).estimate
    ratio = fit(quartic, sample).estimate / first_stage
    half = fit(quartic, Sample(sample.y - ratio * sample.t, sample.x)).length / 2 / abs(first_stage)
    return [ratio, ratio - half, ratio + half]


def _figures_in_text(inputs: Inputs) -> Table:
    published, rows = read_published("nr_2_text").set_index(["sample", "figure"])["published"], []
    for name, sample in _samples().items():
        figures = dict(zip(("estimate", "lower", "upper"), _parametric(sample), strict=True))
        figures = {f"parametric {key}": value for key, value in figures.items()}
        for index, bound in enumerate(("B_Y", "B_T")):
            least = lower_bound(block_of(sample), 0.05, 1, nearest=True, variable=index)
            figures |= {
                f"{bound} {rule}": rule_of_thumb(block_of(sample), rule)[index].item()
                for rule in ("rot1", "rot2_printed", "rot2")
            }
            figures |= {
                f"{bound} lower bound": least.estimate,
                f"{bound} interval from": least.lower,
            }
        for figure, value in figures.items():
            cells = number(value, 4), number(published.get((name, figure), np.nan), 3)
            rows.append(Row((figure,), cells, _PANELS[name]))
    note = (
        "Lower bounds use the nearest triple of support points on each side. These figures get no "
        "verdict, and a last digit can differ."
    )
    title, columns = "The figures in the text of section 8", (("Ours",), ("Published",))
    return Table(title, ("Figure",), columns, tuple(rows), (note,))


EXHIBITS = (
    Exhibit(
        "nr_2",
        "Noack and Rothe, Table 2: bias-aware AR sets for the return to a year of schooling",
        published=Published(
            _published,
            _sets,
            [
                KnownDifference(
                    "sample == 'full' and b_t == 0.2 and b_y == 0 and "
                    "((measure == 'lower' and abs(ours + 1.945) < 0.001) or "
                    "(measure == 'upper' and abs(ours + 2.650) < 0.001))",
                    "the printed real line misses the hole (−2.650, −1.945)",
                    size=inf,  # the paper's has no end there, so the query pins ours
                    detail="The set runs from its lower end through infinity to its upper end.",
                ),
                KnownDifference(
                    "measure == 'lower' and ((sample == 'full' and b_t == 0.14 and b_y == 0) or "
                    "(sample == 'donut' and b_y == 0.04 and b_t in [0.02, 0.03]))",
                    None,
                    size=0.01,
                    misprint=False,
                    detail="A second implementation gives our lower end too.",
                ),
            ],
        ),
        layout=pivot(
            ["B_T"],
            lambda c: [f"{c.b_t:g}"],
            lambda c: ["B_Y", f"{c.b_y:g}"],
            lambda c: _PANELS[c.sample],
            _set_text,
        ),
        tables={"text": _figures_in_text},
        notes=["95% level. Settings: search_variance=pointwise, eta=0.075."],
        data=["oreopoulos"],
    ),
)
