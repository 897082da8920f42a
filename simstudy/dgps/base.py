"""What the RD designs share."""

import csv
from dataclasses import dataclass
from functools import cache
from math import inf, sqrt
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from simstudy.engine.contracts import Design
from simstudy.engine.settings import require
from simstudy.inference.clustered import Window, window_fit
from simstudy.inference.jit import Array
from simstudy.inference.sample import Sample

MAX_N = 10_000_000


@dataclass(frozen=True)
class RDDesign(Design):
    @property
    def kind(self) -> str:
        """What the truth is: a "sharp" jump, a "fuzzy" ratio of jumps, or a "bound"."""
        raise NotImplementedError


@cache
def read_figures(name: str) -> list[dict[str, str]]:
    """The rows of a shipped table of summary figures."""
    with (Path(__file__).parent / "figures" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def require_size(n: int) -> None:
    require(4 <= n <= MAX_N, "n", n, f"between 4 and the limit of {MAX_N:,}")


def require_bound(name: str, value: float) -> None:
    require(0 <= value < inf, name, value, "finite and 0 or more")


def treatment_threshold(probability: Array) -> Array:
    """The normal score below which a unit is treated."""
    return np.asarray(ndtri(np.clip(probability, 0.0, 1.0)))


def fuzzy_sample(
    rng: Generator, x: Array, mean_y: Array, threshold: Array, noise: float, correlation: float
) -> Sample:
    """y = mean_y + noise·e1 and t = 1{threshold >= e2}, for correlated standard normal e1, e2."""
    y, e2 = rng.standard_normal((2, x.size))
    t = threshold >= e2
    y *= noise * sqrt(1 - correlation**2)
    e2 *= noise * correlation
    y += e2
    y += mean_y
    return Sample(y, x, t)


def population_jump(population: Sample, order: int) -> dict[str, float]:
    """KR's τ_h: the jump that separate polynomials find in the whole population."""
    return {
        "population_jump": round(window_fit(population, Window(order, inf, True)).jump, 12) + 0.0
    }
