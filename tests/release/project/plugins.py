"""A user's own design and methods, as they were when a release stored its folder."""

from statistics import NormalDist

import numpy as np

import simstudy

SHARES = {"low": 0.1, "high": 0.9}


def shifted(rng, n, shift, law="normal"):
    noise = rng.normal(size=n) if law == "normal" else rng.uniform(-1, 1, n)
    return shift + noise, shift


def z_interval(sample, alpha, widen=1.0):
    margin = widen * NormalDist().inv_cdf(1 - alpha / 2) * sample.std(ddof=1) / sample.size**0.5
    return simstudy.Outcome(sample.mean() - margin, sample.mean() + margin, sample.mean())


def resampled(sample, rng, draws=50):
    if sample[0] > sample.mean() + 1.2:
        raise ValueError("The first value is too high.")
    means = rng.choice(sample, (draws, sample.size)).mean(axis=1)
    return np.quantile(means, SHARES["low"]), np.quantile(means, SHARES["high"])


class Trimmed:
    def __init__(self, cut=(1, 1)):
        self.cut = cut

    def __call__(self, sample):
        return np.sort(sample)[self.cut[0] : sample.size - self.cut[1]].mean()
