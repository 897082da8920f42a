"""Sums of products, in the one order that every processor must follow."""

import numpy as np
import pytest
from numba import TypingError, njit

from simstudy.inference.numerics.lanes import sums_of_products

pytestmark = pytest.mark.compiled


@njit
def two_sums(points, a, b):
    return sums_of_products(points, ((a,), (a, b, b)))


def in_four_lanes(terms):
    whole = terms.size - terms.size % 4
    lanes = sum(terms[:whole].reshape(-1, 4), np.zeros(4))
    return np.cumsum([*lanes, *terms[whole:]])[-1]


@pytest.mark.parametrize("points", [0, 1, 3, 4, 5, 8, 203])
def test_the_bits_are_those_of_four_lanes_and_nothing_beyond_is_read(points):
    a, b = np.random.default_rng(points).lognormal(0, 5, (2, 210))
    a[points:] = np.nan
    b.setflags(write=False)
    assert two_sums(points, a, b) == (
        in_four_lanes(a[:points]),
        in_four_lanes((a * b * b)[:points]),
    )


@pytest.mark.parametrize("other", [np.ones(20)[::2], np.ones(10, int)])
def test_only_contiguous_floats_are_taken(other):
    with pytest.raises(TypingError):
        two_sums(10, np.ones(10), other)
