"""Σw²σ̂², and the variance of a combination of y and t."""

from simstudy.inference.linear_fit import Covariance
from simstudy.inference.numerics.jit import Array, everywhere
from simstudy.inference.sample.points import TT, YT, YY, T, Y


def sandwich(weights: Array, products: Array) -> Covariance:
    """Σw²σ̂² for independent rows, where `products` holds each point's sums of σ̂² and σ̂_yt."""
    return Covariance(
        yy=float(weights[Y] ** 2 @ products[YY]),
        yt=float(weights[Y] * weights[T] @ products[YT]),
        tt=float(weights[T] ** 2 @ products[TT]),
    )


@everywhere
def variance_of(covariance: Covariance, on_y: float, on_t: float) -> float:
    """The variance of on_y·y + on_t·t. Rounding must not make it negative."""
    yy, yt, tt = covariance
    return max(on_y * on_y * yy + 2 * on_y * on_t * yt + on_t * on_t * tt, 0.0)
