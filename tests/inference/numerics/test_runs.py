"""Ragged arrays, against a loop over their runs."""

import numpy as np
import pytest

from simstudy.inference.numerics.arrays import Runs, changes, over_sides

SIZES = [[[3, 1], [140, 9]], [[0, 4], [0, 0], [7, 0]], [[1, 1]], [5, 0, 2], [0, 0]]


@pytest.fixture(params=SIZES, ids=str)
def ragged(request):
    """The runs, two rows of values, and each run's own values."""
    size = np.array(request.param)
    values = np.random.default_rng(0).normal(size=(2, size.sum()))
    return Runs(size), values, np.split(values, size.cumsum()[:-1], axis=1)


@pytest.mark.parametrize(("name", "of_none"), [("sum", 0), ("max", -np.inf), ("min", np.inf)])
def test_reductions(ragged, name, of_none):
    runs, values, each = ragged
    expected = np.array([getattr(one, name)(axis=1, initial=of_none) for one in each]).T
    found = getattr(runs, name)(values)
    assert found.shape == (2, *runs.size.shape)
    np.testing.assert_allclose(found.reshape(2, -1), expected, rtol=1e-12)


def test_a_run_s_sum_has_the_same_bits_alone(ragged):
    runs, values, each = ragged
    alone = [Runs(np.array([one.shape[1]])).sum(one[0].copy()).item() for one in each]
    assert runs.sum(values[0]).ravel().tolist() == alone


def test_means_ranges_and_counts():
    runs, values = Runs(np.array([2, 3])), np.array([1, 4, 2, np.nan, 7])
    np.testing.assert_array_equal(runs.mean(values), [2.5, np.nan])
    assert runs.range(values).tolist() == [3, 5]
    assert runs.sum(values > 0).tolist() == [2, 2]


def test_places_and_spreading(ragged):
    runs, values, each = ragged
    numbers = np.arange(len(each)).reshape(runs.size.shape)
    owner = [j for j, one in enumerate(each) for _ in one.T]
    places = [i for one in each for i in range(one.shape[1])]
    assert runs.spread(np.array([numbers, -numbers])).tolist() == [owner, [-j for j in owner]]
    assert np.array_equal(runs.counting_from(1000 * numbers), 1000 * np.array(owner) + places)
    assert [values[:, run].tolist() for run in runs.slices()] == [one.tolist() for one in each]


def test_a_value_for_each_side_or_each_sample_is_spread_over_both():
    runs = Runs(np.array([[1, 2], [0, 1]]))
    assert runs.spread(np.array([5, 6])).tolist() == [5, 6, 6, 6]
    assert runs.spread(np.array([[5], [6]])).tolist() == [5, 5, 5, 6]
    assert runs.joined.size.tolist() == [[3], [1]]
    assert over_sides(runs.size, np.maximum).tolist() == [2, 1]
    assert over_sides(runs.joined.size).tolist() == [3, 1]


@pytest.mark.parametrize("share", [0, 0.25, 0.5, 0.9, 1])
def test_quantiles(share):
    size, values = np.array([1, 2, 9, 4]), np.random.default_rng(1).normal(size=16)
    expected = [np.quantile(one, share) for one in np.split(values, size.cumsum()[:-1])]
    assert Runs(size).quantile(values, share) == pytest.approx(expected)


@pytest.mark.parametrize("lag", [1, 2, 5])
def test_lagged_pairs_stay_within_a_run(ragged, lag):
    runs, values, each = ragged
    pairs, earlier, later = runs.lagged(values[0], lag)
    assert pairs.size.ravel().tolist() == [one[0, lag:].size for one in each]
    assert earlier.tolist() == [v for one in each for v in one[0, :-lag]]
    assert later.tolist() == [v for one in each for v in one[0, lag:]]
    products, steps = (one[0].ravel() for one in runs.lagged_sums(values, lag))
    assert products == pytest.approx([one[0, :-lag] @ one[0, lag:] for one in each])
    assert steps == pytest.approx([sum((one[0, :-lag] - one[0, lag:]) ** 2) for one in each])


def test_a_split_keeps_the_old_edges():
    runs, values = Runs(np.array([[3, 0], [2, 2]])), np.array([1, 1, 2, 2, 2, 2, 3])
    shorter, number = runs.split(changes(values))
    assert shorter.size.tolist() == [2, 1, 2, 1, 1]
    assert number.size.tolist() == [[2, 0], [1, 2]]


def test_products_and_combinations(ragged):
    runs, values, each = ragged
    matrices = np.random.default_rng(2).normal(size=(len(each), 3, 2))
    combined = np.hstack([matrix @ one for matrix, one in zip(matrices, each, strict=True)])
    np.testing.assert_allclose(runs.combine(matrices, values), combined)
    np.testing.assert_allclose(
        runs.products(values, values[:1] ** 2), [v @ v[:1].T ** 2 for v in each]
    )
