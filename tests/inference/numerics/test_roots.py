"""Many roots at once, against bisection of one function at a time."""

import numpy as np
import pytest

from simstudy.inference.numerics.roots import roots

FUNCTIONS = [
    lambda x: 3 * x - 1,
    lambda x: np.cos(x) - x,
    lambda x: np.exp(4 * x) - 2,
    lambda x: np.arctan(200 * (x - 0.9)),
    lambda x: 1e-200 * (x**3 - 0.2),
    lambda x: max(x - 0.3, 50 * (x - 0.3)),
    lambda x: np.log(x + 1e-9) + 3,
]


def found_for(functions, tolerance=1e-10, **options):
    def f(which, x):
        return np.array([functions[j](one) for j, one in zip(which, x, strict=True)], float)

    return roots(f, (np.zeros(len(functions)), np.full(len(functions), 2.0)), tolerance, **options)


def bisected(f, low=0.0, high=2.0):
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if (f(middle) > 0) == (f(low) > 0) else (low, middle)
    return low


def test_they_are_those_of_bisection():
    assert found_for(FUNCTIONS) == pytest.approx(list(map(bisected, FUNCTIONS)), abs=1e-10)


def test_a_root_has_the_same_bits_alone_under_its_own_tolerance():
    tolerances = np.geomspace(1e-2, 1e-12, len(FUNCTIONS))
    alone = [found_for([f], own).item() for f, own in zip(FUNCTIONS, tolerances, strict=True)]
    assert found_for(FUNCTIONS, tolerances).tolist() == alone


def test_known_values_at_the_ends_are_not_found_again():
    def inside(x):
        assert 0 < x < 2
        return x * x - 1

    assert found_for([inside], at_ends=(np.array([-1.0]), np.array([3.0]))) == pytest.approx(1)


def test_a_root_at_an_end_and_a_jump_across_zero():
    found = found_for([lambda x: x, lambda x: x - 2, lambda x: 1 if x > 0.7 else -3])
    assert found == pytest.approx([0, 2, 0.7], abs=1e-8)


def test_an_undefined_value_spoils_only_its_own_root():
    found = found_for([lambda x: np.nan if 0.5 < x < 1.5 else x - 1, FUNCTIONS[1]])
    np.testing.assert_allclose(found, [np.nan, bisected(FUNCTIONS[1])])


def test_no_functions_have_no_roots():
    assert found_for([]).size == 0
