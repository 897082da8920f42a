"""NR's bandwidth (section 6.2), as the paper states it: the greater of ĥ and h_min(η).

It fits every candidate afresh. `fused/search.py` finds the same in microseconds, and tests hold it
to this.
"""

import numpy as np

from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.estimators.local import local_polynomial
from simstudy.inference.linear_fit import Bounds, Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import TIE, UNIFORM
from simstudy.inference.sample.checked import Sample, silverman_bandwidth
from simstudy.inference.sample.points import Y, support_points
from simstudy.inference.sets.intervals import Inference, jump_interval
from simstudy.inference.variance.neighbours import (
    POOLED_OBSERVATIONS,
    POOLED_POINTS,
    Neighbours,
    variance_from,
)
from simstudy.inference.variance.projection import point_products

_STEPS = 100  # of a geometric grid, which fills the gaps between support points
_NEAR_THE_BEST = 1.001  # a local minimum that is no higher than this is refined


def shortest_bandwidth(
    sample: Sample, local: LocalSettings, target: Combination, bounds: Bounds
) -> float:
    """ĥ minimises cv(b(h)/s(h))·s(h), the half-length for the jump in the target."""
    from scipy.optimize import minimize_scalar  # SciPy imports slowly

    products = sample.shared(_pooled_products if local.pooled else point_products, local.neighbours)
    inference = Inference(variance_from(products), local.alpha)

    def risk(h: float) -> float:
        return jump_interval(_fit(sample, local, h, bounds), target, inference).half_length

    h = _candidates(sample, local)
    risks = np.array([risk(one) for one in h])
    found = [(risks.min(), h[risks.argmin()])]
    if local.polynomial.kernel != UNIFORM:  # else the risk is flat between support points
        is_promising = np.minimum(risks[:-1], risks[1:]) <= _NEAR_THE_BEST * risks.min()
        for cell in zip(h[:-1][is_promising], h[1:][is_promising], strict=True):
            best = minimize_scalar(risk, bounds=cell, options={"xatol": 1e-9 * cell[1]})
            found.append((best.fun, best.x))
    return max(float(min(found)[1]), lindeberg_floor(sample, local))


def lindeberg_floor(sample: Sample, local: LocalSettings) -> float:
    """h_min(η): the least h at which max w² < η·Σw², or max|x| if there is none."""
    from scipy.optimize import brentq

    if (eta := local.eta) is None:
        return 0.0

    def excess(h: float) -> float:
        parts = _fit(sample, local, h, None).parts
        squares = np.concatenate([part.weights[Y] ** 2 for part in parts])
        counts = np.concatenate([part.points.count for part in parts])
        return float(squares.max() / (squares @ counts) - eta)

    h = _candidates(sample, local)
    first = next((place for place, one in enumerate(h) if excess(one) < 0), None)
    if first is None or first == 0 or local.polynomial.kernel == UNIFORM:
        return float(h[-1 if first is None else first])
    return float(brentq(excess, h[first - 1], h[first], xtol=1e-12 * h[first]))


def _fit(sample: Sample, local: LocalSettings, h: float, bounds: Bounds | None) -> LinearFit:
    return local_polynomial(sample.shared(support_points), h, local.polynomial, bounds)


def _candidates(sample: Sample, local: LocalSettings) -> Array:
    """From the least h that fits the polynomial, with every |x|, where the risk has a kink."""
    order, _, kernel = local.polynomial
    both = [np.sort(abs(side.x)) for side in sample.shared(support_points).sides()]
    least, kinks = max(side[order] for side in both), np.union1d(*both)
    if kernel == UNIFORM:
        return np.asarray(kinks[kinks >= least])
    least *= 1 + TIE  # the point at h itself has no weight
    return np.union1d(kinks[kinks > least], np.geomspace(least, max(kinks[-1], least), _STEPS))


def _pooled_products(sample: Sample, neighbours: Neighbours) -> Array:
    """Every row takes the mean σ̂² of its side's rows near the cutoff."""
    products, pooled = sample.shared(point_products, neighbours), []
    for side, outwards in zip(sample.shared(support_points).sides(), (-1, 1), strict=True):
        own = products[:, side.start : side.start + len(side)][:, ::outwards]
        distance, count = abs(side.x[::outwards]), side.count[::outwards]
        near = distance <= silverman_bandwidth(sample)
        near |= np.arange(len(side)) < POOLED_POINTS
        near |= count.cumsum() - count < POOLED_OBSERVATIONS
        pooled.append(np.outer(own[:, near].sum(axis=1) / count[near].sum(), side.count))
    return np.hstack(pooled)
