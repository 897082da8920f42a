"""A user's RD designs. Unlike those of packaged ones, their random streams never change."""

import numpy as np

import simstudy


def sharp(rng, points: int = 0, b_y: float = 3.0):
    x = rng.uniform(-1, 1, 800)
    x = np.sign(x) * np.ceil(abs(x) * points) / points if points else x
    y = 0.5 * (x >= 0) + x - b_y / 2 * x * abs(x) + rng.normal(0, 0.3, x.size)
    return simstudy.Sample(y, x), 0.5


def fuzzy(rng, points: int = 0, b_y: float = 3.0, b_t: float = 0.2):
    sample, _ = sharp(rng, points, b_y)
    t = 1.0 * (rng.random(800) < 0.15 + 0.7 * (sample.x >= 0))
    return simstudy.Sample(sample.y - 0.5 * (sample.x >= 0) + 2 * t, sample.x, t), 2.0
