"""A new RD method: least squares in a window, with a wild bootstrap interval."""

import numpy as np


def wild_bootstrap(sample, alpha, rng, h: float = 0.2, draws: int = 299):
    near = abs(sample.x) <= h
    x, y, above = sample.x[near], sample.y[near], sample.x[near] >= 0
    design = np.column_stack([above, above * x, np.ones(x.size), x])
    solve = np.linalg.pinv(design)
    jump, residuals = solve[0] @ y, y - design @ (solve @ y)
    errors = rng.choice([-1.0, 1.0], (draws, x.size)) @ (solve[0] * residuals)
    margin = np.quantile(abs(errors), 1 - alpha)
    ends = {"lower": jump - margin, "upper": jump + margin}
    return {**ends, "estimate": jump, "se": errors.std(), "bandwidth": h, "rows": x.size}
