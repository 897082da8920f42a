"""What decides the bandwidth of a bias-aware local polynomial, on every path."""

from typing import NamedTuple

from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.variance.neighbours import PROJECTION, Neighbours


class LocalSettings(NamedTuple):
    alpha: float
    polynomial: LocalPolynomial
    h: float | None = None  # None searches for the shortest interval
    eta: float | None = None  # None puts no floor under it
    pooled: bool = True  # which variances the search goes by
    neighbours: Neighbours = PROJECTION
