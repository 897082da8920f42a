"""Methods on the public data sets, and pictures of them."""

from math import inf
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.contracts import Context
from simstudy.inference.sample import Sample
from simstudy.methods.base import RDMethod
from simstudy.methods.result import Result
from simstudy.reporting.figures import COLOURS, mark_cutoff, plot_means


def sample_of(data: pd.DataFrame) -> Sample:
    return Sample(data["y"], data["x"], data.get("t"))


def fit(method: RDMethod, sample: Sample, seed: int = 0) -> Result:
    return method.fit(sample, Context(0.05, lambda: np.random.default_rng(seed)))


def plot_fit(
    axes: Any, sample: Sample, order: int | None = None, h: float = inf, cutoff: float = 0
) -> None:
    """The mean of y at each x within h and, given an order, the polynomial fitted on each side."""
    inside = abs(sample.x) <= h
    points = pd.Series(sample.y[inside]).groupby(sample.x[inside]).agg(["mean", "size"])
    plot_means(axes, points.index + cutoff, points["mean"], points["size"])
    mark_cutoff(axes, cutoff)
    for side in (points[points.index < 0], points[points.index >= 0]) if order is not None else ():
        polynomial = np.polynomial.Polynomial.fit(
            side.index, side["mean"], order or 0, w=np.sqrt(side["size"])
        )
        x = np.linspace(min(side.index.min(), 0), max(side.index.max(), 0), 100)
        axes.plot(x + cutoff, polynomial(x), color=COLOURS[3])
