"""A user's method, with what 0.2.0 lets it return: a standard error, and numbers of its own."""

import warnings
from statistics import NormalDist

import numpy as np


def halves(sample, alpha, h=0.25):
    near = abs(sample.x) < h
    below, above = sample.y[near & (sample.x < 0)], sample.y[near & (sample.x >= 0)]
    if above.size > below.size:
        warnings.warn("More rows lie above.", stacklevel=1)
    jump = above.mean() - below.mean()
    se = np.hypot(below.std() / below.size**0.5, above.std() / above.size**0.5)
    margin = NormalDist().inv_cdf(1 - alpha / 2) * se
    ends = {"lower": jump - margin, "upper": jump + margin}
    return {"estimate": jump, "se": se, **ends, "kept": near.sum()}
