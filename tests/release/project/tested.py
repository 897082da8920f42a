"""A user's design and method, with what 0.3.0 allows: estimands, truths that vary, and p-values."""

import numpy as np
from scipy import stats


def arms(rng, n: int = 20, effect: float = 0.5):
    gains = effect + rng.normal(0, 0.2, n)
    sample = {"population": gains + rng.normal(size=n), "sample": gains + rng.normal(size=n)}
    return sample, {"population": effect, "sample": gains.mean()}


def t_tests(sample, alpha):
    found = {}
    for estimand, values in sample.items():
        test = stats.ttest_1samp(values, 0)
        lower, upper = test.confidence_interval(1 - alpha)
        ends = {"lower": lower, "upper": upper, "p_value": test.pvalue}
        found[estimand] = {"estimate": np.mean(values), "se": stats.sem(values), **ends}
    return found


def signs(sample):
    return {estimand: {"reject": (values > 0).mean() > 0.7} for estimand, values in sample.items()}


def absolute_error(rows):
    return abs(rows.estimate - rows.truth)
