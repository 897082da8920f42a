"""The simulation on which sets from the means of cells rest, where their noise must be inferred."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from simstudy.analysis.cell_means import as_cells
from simstudy.engine.contracts import Context, Design, Records
from simstudy.exhibits.exhibit import Exhibit, Inputs, Needs
from simstudy.inference.sample import Sample
from simstudy.inference.sample.block import Block
from simstudy.methods.base import OnBlocks
from simstudy.methods.bias_aware import BiasAware
from simstudy.reporting.measures import coverage_cells, coverage_notes
from simstudy.reporting.table import Row, Table, number, percent


@dataclass(frozen=True)
class Register(Design):
    """Observations on a grid, with unequal counts. Both means bend at their bounds."""

    cells: int = 20  # on each side
    noise: Literal["normal", "uneven", "binary"] = "normal"
    fuzzy: bool = False
    b_y: float = 0.4
    b_t: float = 0.2

    @property
    def truth(self) -> float:
        return 0.2

    def draw(self, rng: Generator) -> Sample:
        grid = (np.arange(-self.cells, self.cells) + 0.5) / self.cells
        x = np.repeat(grid, 1 + rng.poisson(150 * np.exp(grid / 2)))
        bend, shock = x * abs(x) / 2, rng.normal(size=x.size)
        chance = 0.25 + 0.5 * (x >= 0) - self.b_t * bend if self.fuzzy else 1.0 * (x >= 0)
        draw = rng.random(x.size)  # it decides the treatment, and y depends on it too
        mean = 0.4 + self.truth * (0.5 if self.fuzzy else 1) * (x >= 0) + self.b_y * bend
        if self.noise == "binary":
            y = 1.0 * (np.where(shock > 0, draw, rng.random(x.size)) < mean)
        else:
            sd = 0.5 * (2 - 1.5 * abs(x)) if self.noise == "uneven" else 0.5
            y = mean + sd * (0.8 * shock - 0.6 * 12**0.5 * (draw - 0.5))
        return Sample(y, x, draw < chance if self.fuzzy else None)


def _as_means(sample: Sample, alpha: float) -> Block:
    x, cell, counts = np.unique(sample.x, return_inverse=True, return_counts=True)
    t = None if sample.t is None else np.bincount(cell, sample.t) / counts
    means = Sample(np.bincount(cell, sample.y) / counts, x, t)
    return Block.of(as_cells(means, counts.astype(float), None, alpha)[0])


@dataclass(frozen=True)
class FromCells(OnBlocks):
    """The bias-aware set under the true bounds, from observations or from their cells' means."""

    counts_alone: bool = True

    def _records(self, block: Block, context: Context) -> Records:
        assert isinstance(context.design, Register)
        method = BiasAware("ar" if context.design.fuzzy else "sharp", "design", "design")
        if self.counts_alone:
            block = Block.joined([_as_means(block[s], context.alpha) for s in range(len(block))])
        return method.records(block, context)

    def prepare(self, sets: bool) -> None:
        BiasAware("ar").prepare(sets)

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return True


_DESIGN = {
    "_target_": f"{__name__}.Register",
    "fuzzy": [False, True],
    "noise": ["normal", "uneven", "binary"],
    "cells": [6, 20, 60],
}
_METHODS = {
    name: {"_target_": f"{__name__}.FromCells", "counts_alone": name == "counts"}
    for name in ("rows", "counts")
}
_TITLE = "Coverage (%) and length of bias-aware sets from the means and counts of cells"
_NOTES = (
    "x lies on a grid in [-1, 1], with 90 to 250 observations a cell. The sets are told the true "
    "bounds, b_y = 0.4 and b_t = 0.2, at which the means bend. The effect is 0.2, the first "
    "stage of the fuzzy designs 0.5, and the level 95%.",
    "Uneven noise has four times the sd at the cutoff that it has at the ends, against the "
    "assumption that nearby cells have one variance. Rows is the set from the observations, which "
    "counts and sds give exactly in a sharp design.",
)


def _table(inputs: Inputs) -> dict[str, Table]:
    rows = []
    for _, both in inputs.summary.groupby(["fuzzy", "noise", "cells"], sort=False):
        shares = coverage_cells(both, 0.05)
        (of_rows, of_counts), first = both["median_length"], both.iloc[0]
        cells = *shares, number(of_counts / of_rows, 2)
        panel = "Fuzzy (ar)" if first["fuzzy"] else "Sharp (bias_aware)"
        rows.append(Row((first["noise"], str(first["cells"])), cells, panel))
    notes = coverage_notes(inputs.summary)
    columns = ("Coverage", "Rows"), ("Coverage", "Counts"), ("Median length", "Counts / rows")
    return {"table": Table(_TITLE, ("Noise", "Cells a side"), columns, tuple(rows), notes)}


def _finding(inputs: Inputs) -> str:
    lowest = inputs.lowest_coverage
    return (
        "This extension is ours: from counts alone, the sets cover at least "
        f"{percent(lowest['counts'])}% in every row, and from the observations "
        f"{percent(lowest['rows'])}%."
    )


EXHIBITS = [
    Exhibit(
        "cells",
        _TITLE,
        [Needs(_DESIGN, _METHODS, {"sets": True})],
        paper_reps=5000,
        quick_reps=200,
        extras=_table,
        notes=_NOTES,
        ours=True,
        finding=_finding,
    )
]
