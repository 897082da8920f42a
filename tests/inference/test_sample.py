"""Collapsing a sample and numbering its clusters, against NumPy and pandas."""

import numpy as np
import pandas as pd
import pytest

from simstudy.inference.sample import Sample
from simstudy.inference.sample.block import sides
from simstudy.inference.sample.collapse import order_of
from simstudy.inference.sample.extras import cluster_codes

KINDS = {
    "continuous": lambda rng, n: rng.normal(size=n),
    "few values": lambda rng, n: rng.integers(-9, 9, n) / 7,
    "many values": lambda rng, n: rng.integers(-400, 400, n) / 7,
    "signed zeros": lambda rng, n: rng.choice([-0.0, 0.0, 1], n) * rng.normal(size=n),
    "pairs that nearly tie": lambda rng, n: rng.integers(-n, n, n) * (1 + 1e-15 * rng.random(n)),
    "all nearly tie": lambda rng, n: rng.choice([-1, 1], n) * (1 + 1e-13 * rng.random(n)),
    "every scale": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-320, 100, n),
}


@pytest.mark.parametrize("kind", KINDS)
def test_rows_are_ordered_as_by_a_stable_sort(kind):
    x = KINDS[kind](np.random.default_rng(0), 3000)
    np.testing.assert_array_equal(order_of(x), x.argsort(kind="stable"))


def tables(sample):
    """Each side's |x|, counts, means and scatter, as rows."""
    return [np.vstack([one.distance, one.count, one.means, one.scatter]) for one in sides(sample)]


@pytest.mark.parametrize("kind", KINDS)
def test_sides_hold_each_point_s_moments_whether_sorted_or_not(kind):
    rng = np.random.default_rng(0)
    x, (y, t) = KINDS[kind](rng, 3000), rng.normal(50, 1, (2, 3000))
    rows = np.argsort(x, kind="stable")
    y[0] = y[rows[0]]  # y is measured from its first row
    left, right = tables(Sample(y, x, t))
    found = np.hstack([left[:, ::-1], right])
    in_order = np.hstack(tables(Sample(y[rows], x[rows], t[rows])))
    np.testing.assert_allclose(in_order, np.hstack([left, right]), rtol=0, atol=1e-10)

    values, point, count = np.unique(x, return_inverse=True, return_counts=True)
    means = np.array([np.bincount(point, one) for one in (y - y[0], t)]) / count
    e_y, e_t = np.array([y - y[0], t]) - means[:, point]
    products = [np.bincount(point, one) for one in (e_y * e_y, e_y * e_t, e_t * e_t)]
    assert left.shape[1] == np.count_nonzero(values < 0)
    np.testing.assert_allclose(found, [abs(values), count, *means, *products], atol=1e-10)


@pytest.mark.parametrize("labels", [[3, 0, 3, 1], [4, 0, 4, 1], [-1, 2, -1, 0], ["b", "a", "b"]])
def test_clusters_are_numbered_as_they_appear(labels):
    labels = np.array(labels)
    np.testing.assert_array_equal(cluster_codes(labels), pd.factorize(labels)[0])
