"""The steps before a search on rows: the preliminary bandwidth, its γ and the working variance."""

from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np

from simstudy.inference.bandwidths.honest import (
    ZOOM_POINTS,
    ZOOMS,
    Criterion,
    adjusted_sample,
    first_bandwidths,
    preliminary_sides,
    sample_of,
)
from simstudy.inference.bandwidths.profile import (
    BIAS,
    CLUSTER_SQUARES,
    SQUARES,
    profile_terms,
    profiled_rows,
)
from simstudy.inference.bandwidths.shortest import identifying
from simstudy.inference.bandwidths.working import (
    WorkingVariance,
    least_window,
    pilot_of_the_model,
    working_variance,
)
from simstudy.inference.fused.rows import (
    FIRST_Z,
    add_products,
    fit_polynomial,
    gamma_from,
    new_products,
    new_side,
    rows_within,
    suits_the_kernels,
    tables_of,
)
from simstudy.inference.fused.working import pilot_of
from simstudy.inference.linear_fit import Bounds
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.orthogonal import lack_of_fit
from simstudy.inference.numerics.windows import TIE, TRIANGULAR, UNIFORM, LocalPolynomial
from simstudy.inference.sample.checked import Sample, sides, silverman_bandwidth, supports
from simstudy.inference.sample.points import YY, row_points
from simstudy.inference.sample.support import MEAN_T, MEAN_Y
from simstudy.inference.sets.critical import critical_values, half_length


def sharp_bandwidth(sample: Sample, criterion: Criterion, bounds: Bounds) -> float:
    """`honest_bandwidth`, for a sharp design and any kernel but the uniform."""
    preliminary_sides(sample)
    (kernel, alpha, _), working = criterion, sample.shared(fused_working_variance)
    variances = tuple(float(one[YY]) for one in working)
    critical = np.empty((0, 0)) if alpha is None else critical_values(alpha)
    rows, h = sample.shared(profiled_rows), first_bandwidths(sample, kernel)
    return _zoomed(rows, kernel, h, variances, (bounds.y_below, bounds.y_above), critical)


@compiled
def _zoomed(rows: Any, kernel: int, h: Array, working: Any, bounds: Any, critical: Array) -> float:
    """Without critical values, the risk is bias² + variance."""
    (below, above, in_cluster), chosen = working, np.nan
    for _ in range(ZOOMS + 1):
        terms, best, lowest = profile_terms(rows, 1, 0, kernel, h), 0, np.inf
        for at in range(h.size):
            bias = bounds[0] * terms[BIAS, at] + bounds[1] * terms[BIAS + 1, at]
            on_left, on_right = terms[SQUARES, at], terms[SQUARES + 1, at]
            pairs = terms[CLUSTER_SQUARES, at] - on_left - on_right
            variance = max(on_left * below + on_right * above + in_cluster * pairs, 0.0)
            risk = (
                half_length(bias, sqrt(variance), critical) if critical.size else bias**2 + variance
            )
            if risk < lowest:
                best, lowest = at, risk
        chosen = h[best]
        h = np.linspace(h[max(best - 1, 0)], h[min(best + 1, h.size - 1)], ZOOM_POINTS)
    return chosen


def fused_identifying(sample: Sample, polynomial: LocalPolynomial, h: float) -> float:
    if sample.covariates is None or np.isfinite(sample.shared(_gamma_at, h, polynomial)).all():
        return h
    return identifying(sample, polynomial, h)


def fused_adjusted_sample(sample: Sample, h: float, polynomial: LocalPolynomial) -> Sample:
    if not np.isfinite(gamma := sample.shared(_gamma_at, h, polynomial)).all():
        return adjusted_sample(sample, h, polynomial)
    points = sample.shared(row_points)
    assert points.covariates is not None
    adjusted = replace(points, means=points.means - gamma @ points.covariates.values)
    return sample_of(adjusted, sample.t is not None)


def _gamma_at(sample: Sample, h: float, polynomial: LocalPolynomial) -> Array:
    if not suits_the_kernels(sample):
        return np.full(1, np.nan)
    return _gamma(sample.shared(tables_of), polynomial.order, polynomial.kernel, h)


@compiled
def _gamma(tables: Any, order: int, kernel: int, h: float) -> Array:
    both = new_side(tables[0], tables[1], order), new_side(tables[2], tables[3], order)
    products, spare = new_products(both[0]), -2 * (order + 1)
    undefined = np.full((2, len(products) - FIRST_Z), np.nan)
    for side in both:
        rows = rows_within(side, h, kernel)
        if not fit_polynomial(side, rows, h, kernel, order):
            return undefined
        add_products(side, rows, order, products)
        spare += rows
    gamma = gamma_from(products, spare)
    return gamma.coefficients if gamma.is_well_posed else undefined


def fused_working_variance(sample: Sample) -> WorkingVariance:
    if not suits_the_kernels(sample) or min(side.shape[1] for side in sample.shared(supports)) < 3:
        return working_variance(sample)
    if sample.weights is None:
        h1, least = silverman_bandwidth(sample), sample.shared(least_window)
        pilot = pilot_of(*sample.shared(sides), h1, least)
    else:
        pilot = pilot_of_the_model(sample)
    found = _moulton(sample.shared(tables_of), pilot)
    return WorkingVariance(*found) if np.isfinite(found).all() else working_variance(sample)


@compiled
def _moulton(tables: Any, pilot: float) -> Array:
    """The fields of a `WorkingVariance`."""
    found, sums = np.zeros((3, 3)), np.zeros((tables[4], 3))  # each cluster's e_y, e_t and rows
    for s, side in enumerate(
        (new_side(tables[0], tables[1], 1), new_side(tables[2], tables[3], 1))
    ):
        rows, e = rows_within(side, pilot * (1 - TIE), UNIFORM), side.unexplained
        if not fit_polynomial(side, rows, pilot, TRIANGULAR, 1) or rows < 3:
            return np.full((3, 3), np.nan)
        lack_of_fit(side.basis, 1, side.table, MEAN_Y, rows, e[MEAN_Y])
        lack_of_fit(side.basis, 1, side.table, MEAN_T, rows, e[MEAN_T])
        for i in range(rows):
            y, t, g = e[MEAN_Y, i], e[MEAN_T, i], side.cluster[i]
            sums[g, 0], sums[g, 1], sums[g, 2] = sums[g, 0] + y, sums[g, 1] + t, sums[g, 2] + 1
            for kind, product in enumerate((y * y, y * t, t * t)):
                found[s, kind] += product / rows
                found[2, kind] -= product
    pairs = 0.0
    for g in range(len(sums)):
        y, t = sums[g, 0], sums[g, 1]
        pairs += sums[g, 2] * (sums[g, 2] - 1)
        for kind, product in enumerate((y * y, y * t, t * t)):
            found[2, kind] += product
    for kind in range(3):
        found[2, kind] = found[2, kind] / pairs if pairs else 0.0
    return found
