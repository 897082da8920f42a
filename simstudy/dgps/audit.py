"""Designs with binary, skewed or uneven noise, whose means bend at their bounds."""

from dataclasses import dataclass
from math import exp, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import BlockDesign, sorted_uniforms
from simstudy.errors import unknown
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import Block

Noise = Literal["normal", "t3", "exponential", "lognormal", "zeros", "lognormal2", "jackpot"]


class Chance(NamedTuple):
    """A probability just below the cutoff and just above it, and the bound on its curvature."""

    below: float
    above: float
    bound: float

    def at(self, x: Array, bend: int) -> Array:
        """A parabola on each side, with a slope only where it would else come near 0 or 1."""
        start, curve = np.where(x < 0, self.below, self.above), bend * np.sign(x) * self.bound / 2
        end = np.clip(start + curve, 0.1 * start, 1 - 0.1 * (1 - start))
        return np.asarray(start + (end - start - curve) * abs(x) + curve * x**2)


class Binary(NamedTuple):
    n: int
    outcome: Chance


class Continuous(NamedTuple):
    n: int
    noise: Noise
    sd_above: float = 1.0  # it is 1 below
    power: int = 0  # of 1 + 2|x|, in the sd


class FuzzyBinary(NamedTuple):
    n: int
    treatment: Chance
    effect: float
    untreated: float  # P(y = 1) at the cutoff
    own_bound: float  # on the curvature of E[y | x], less that which t lends it


class Fuzzy(NamedTuple):
    n: int
    treatment: Chance
    effect: float
    b_y: float
    noise: Noise
    sds: tuple[float, float]
    y_on_t: float = 0.0


CASES: dict[str, Binary | Continuous | FuzzyBinary | Fuzzy] = {
    "even_200": Binary(200, Chance(0.5, 0.5, 2)),
    "even_1000": Binary(1000, Chance(0.5, 0.5, 2)),
    "p10_p10_500": Binary(500, Chance(0.1, 0.1, 1.2)),
    "p10_p30_200": Binary(200, Chance(0.1, 0.3, 1.5)),
    "p02_p02_1000": Binary(1000, Chance(0.02, 0.02, 0.04)),
    "p02_p02_1000_bent": Binary(1000, Chance(0.02, 0.02, 0.5)),
    "p02_p10_200": Binary(200, Chance(0.02, 0.1, 0.2)),
    "p02_p10_500": Binary(500, Chance(0.02, 0.1, 0.2)),
    "p02_p50_500": Binary(500, Chance(0.02, 0.5, 1.5)),
    "p005_p05_1000": Binary(1000, Chance(0.005, 0.05, 0.1)),
    "normal_200": Continuous(200, "normal"),
    "normal_1000": Continuous(1000, "normal"),
    "normal_uneven_200": Continuous(200, "normal", 2.5),
    "normal_sd_rises_1000": Continuous(1000, "normal", power=1),
    "normal_sd_falls_1000": Continuous(1000, "normal", power=-1),
    "t3_500": Continuous(500, "t3"),
    "exponential_uneven_500": Continuous(500, "exponential", 2.5),
    "lognormal_200": Continuous(200, "lognormal"),
    "lognormal_1000": Continuous(1000, "lognormal"),
    "lognormal_uneven_200": Continuous(200, "lognormal", 2.5),
    "lognormal_uneven_1000": Continuous(1000, "lognormal", 2.5),
    "zeros_uneven_1000": Continuous(1000, "zeros", 2.5),
    "fuzzy_p40_1000": FuzzyBinary(1000, Chance(0.2, 0.7, 0.2), 0.2, 0.4, 1),
    "fuzzy_p02_1000": FuzzyBinary(1000, Chance(0.05, 0.6, 0.1), 0.1, 0.02, 0.04),
    "fuzzy_p05_300": FuzzyBinary(300, Chance(0.0, 0.5, 0.0), 0.2, 0.05, 0.1),
    "fuzzy_p02_weak_1000": FuzzyBinary(1000, Chance(0.05, 0.2, 0.1), 0.1, 0.02, 0.04),
    "fuzzy_normal_1000": Fuzzy(1000, Chance(0.2, 0.7, 0.2), 1, 4, "normal", (1, 1), 1.5),
    "fuzzy_rare_t_500": Fuzzy(500, Chance(0.01, 0.15, 0.02), 2, 0.5, "normal", (0.1, 0.1)),
    "fuzzy_nearly_sharp_500": Fuzzy(500, Chance(0.0, 0.95, 0.0), 2, 1, "normal", (0.1, 0.1)),
    "fuzzy_lognormal_500": Fuzzy(500, Chance(0.1, 0.7, 0.2), 1, 7.6, "lognormal", (1, 2.5), 1),
}
# They are no part of the audit, and show where an allowance for skew ends.
BEYOND: dict[str, Binary | Continuous] = {
    "p001_p01_500": Binary(500, Chance(0.001, 0.01, 0.01)),
    "lognormal2_uneven_200": Continuous(200, "lognormal2", 2.5),
    "lognormal2_uneven_1000": Continuous(1000, "lognormal2", 2.5),
    "jackpot_uneven_200": Continuous(200, "jackpot", 2.5),
    "jackpot_uneven_1000": Continuous(1000, "jackpot", 2.5),
}
CASES |= BEYOND


def standard_noise(kind: Noise, rng: Generator, n: int | tuple[int, ...]) -> Array:
    """With mean 0 and variance 1."""
    if kind == "normal":
        return rng.standard_normal(n)
    if kind == "t3":
        return rng.standard_t(3, n) / sqrt(3)
    if kind == "exponential":
        return rng.standard_exponential(n) - 1
    if kind == "lognormal2":  # its logarithm has sd 2
        return np.asarray((np.exp(2 * rng.standard_normal(n) - 2) - 1) / sqrt(exp(4) - 1))
    if kind == "jackpot":  # normal, but that one row in 100 lies 50 sd higher
        return np.asarray(
            (rng.standard_normal(n) + 50 * (rng.random(n) < 0.01) - 0.5) / sqrt(25.75)
        )
    share = 1.0 if kind == "lognormal" else 0.3  # of the values that are not zero
    values, mean = (rng.random(n) < share) * np.exp(rng.standard_normal(n)), share * exp(0.5)
    return np.asarray((values - mean) / sqrt(share * exp(2) - mean**2))


@dataclass(frozen=True)
class Audit(BlockDesign):
    """x is uniform on [-1, 1]. The means bend in opposite ways on the two sides."""

    design: str = "lognormal_uneven_200"
    bend: Literal[1, -1] = 1

    def validate(self) -> None:
        if self.design not in CASES:
            raise unknown("design", self.design, CASES)

    @property
    def kind(self) -> str:
        return "sharp" if isinstance(CASES[self.design], Binary | Continuous) else "fuzzy"

    @property
    def truth(self) -> float:
        case = CASES[self.design]
        if isinstance(case, Binary):
            return round(case.outcome.above - case.outcome.below, 12)
        return 0.0 if isinstance(case, Continuous) else float(case.effect)

    @property
    def b_y(self) -> float:
        case = CASES[self.design]
        if isinstance(case, Binary):
            return float(case.outcome.bound)
        if isinstance(case, Continuous):
            return 4 * sqrt((1 + case.sd_above**2) / 2)
        return case.b_y if isinstance(case, Fuzzy) else case.own_bound + case.effect * self.b_t

    @property
    def b_t(self) -> float:
        case = CASES[self.design]
        return case.treatment.bound if isinstance(case, FuzzyBinary | Fuzzy) else 0.0

    @property
    def n(self) -> int:
        return CASES[self.design].n

    def draw_block(self, rng: Generator, size: int) -> Block:
        case = CASES[self.design]
        n, x = (size, case.n), sorted_uniforms(rng, size, case.n)
        curve = self.bend * self.b_y / 2 * x * abs(x)
        if isinstance(case, Binary):
            return Block.stacked(rng.random(n) < case.outcome.at(x, self.bend), x)
        if isinstance(case, Continuous):
            sd = np.where(x < 0, 1, case.sd_above) * (1 + 2 * abs(x)) ** case.power
            return Block.stacked(curve + sd * standard_noise(case.noise, rng, n), x)

        chance = case.treatment.at(x, -self.bend)  # so that the two biases add in y - θ·t
        t = rng.random(n) < chance
        if isinstance(case, FuzzyBinary):
            untreated = Chance(case.untreated, case.untreated, self.b_y + case.effect * self.b_t)
            return Block.stacked(rng.random(n) < untreated.at(x, self.bend) + case.effect * t, x, t)
        mean = case.effect * np.where(x < 0, case.treatment.below, case.treatment.above) + curve
        noise = np.where(x < 0, *case.sds) * standard_noise(case.noise, rng, n)
        return Block.stacked(mean + case.y_on_t * (t - chance) + noise, x, t)
