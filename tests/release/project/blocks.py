"""A user's plug-ins, with what 0.4.0 allows: blocks, shared steps, levels, and arrays of truths.

They name no library, whose version would become part of the stored study's identity.
"""

import simstudy


def normal(rng, shape):
    return rng.normal(size=shape)


def heavy(rng, shape):
    return rng.standard_t(3, shape)


@simstudy.vectorized
def groups(rng, size, law, n: int = 20):
    means = rng.normal([0, 0, 0.8], scale=0)
    return means[:, None] + law(rng, (size, 3, n)), means


@simstudy.shared
def moments(x):
    return x.mean(axis=-1), x.std(axis=-1, ddof=1) / x.shape[-1] ** 0.5


def interval(x, critical):
    mean, se = moments(x)
    return {"estimate": mean, "lower": mean - critical * se, "upper": mean + critical * se}


@simstudy.vectorized
def pointwise(x):
    return interval(x, 1.96)


def bonferroni(x):
    if x.max() > 8:
        raise ValueError("an outlier")
    return interval(x, 2.39)
