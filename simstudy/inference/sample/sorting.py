"""The order of a large x, several times quicker than by `np.argsort`.

That one jumps about in memory to compare. Here each row's number takes the place of the last bits
of its x, so that a plain sort of integers carries it along.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numerics.jit import Array, compiled

Indices = NDArray[np.intp]

_MOST_MOVES = 8  # for each row


@compiled
def is_sorted(x: Array) -> bool:
    i = 1
    while i < x.size and x[i - 1] <= x[i]:
        i += 1
    return i >= x.size


def in_rising_order(x: Array) -> tuple[Indices, Array]:
    """The rows and their x, which are finite. Rows that tie keep their order."""
    if is_sorted(x):
        return np.arange(x.size), x
    last_bits, keys = (1 << x.size.bit_length()) - 1, np.empty(x.size, np.int64)
    _fill_keys(x, last_bits, keys)
    keys.sort()
    rows = np.bitwise_and(keys, last_bits, out=keys)
    if _finish(rows, values := x.take(rows)):
        return rows, values
    rows = np.argsort(x, kind="stable")
    return rows, x.take(rows)


@compiled
def _fill_keys(x: Array, last_bits: int, keys: Indices) -> None:
    for i in range(x.size):
        size = np.float64(abs(x[i])).view(np.int64)  # as an integer, it rises with |x|
        keys[i] = ((-size if x[i] < 0 else size) & ~last_bits) | i


@compiled
def _finish(rows: Indices, x: Array) -> bool:
    """Sort, by insertion, the x that differ only in their last bits; unless they are too many."""
    moves = 0
    for i in range(1, x.size):
        j = i
        while j > 0 and x[j] < x[j - 1]:
            x[j - 1], x[j], rows[j - 1], rows[j] = x[j], x[j - 1], rows[j], rows[j - 1]
            j -= 1
        moves += i - j
        if moves > _MOST_MOVES * x.size:
            return False
    return True
