"""cv(b/s)·s for a normal estimate, from a polynomial: unlike a table, that runs in vector lanes."""

from simstudy.inference.numerics.jit import Array, compiled, inlined

DEGREE = 27


@inlined
def normal_half_length(bias: float, se: float, critical: Array) -> float:
    """`critical` has cv(r) - r in rising powers of u = min(k·r - 1, 1), and last k."""
    u = critical[DEGREE + 1] * bias / se - 1
    u = u if u < 1 else 1.0  # also where both are zero
    even = odd = 0.0  # two chains, since each step must wait for the last
    for j in range(DEGREE // 2, -1, -1):
        even, odd = even * (u * u) + critical[2 * j], odd * (u * u) + critical[2 * j + 1]
    return float(bias + (even + u * odd) * se)


@compiled
def normal_half_lengths(bias: Array, se: Array, critical: Array, found: Array) -> None:
    for i in range(found.size):
        found[i] = normal_half_length(bias[i], se[i], critical)
