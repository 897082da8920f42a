"""Ordinary least squares in a window, as Kolesár and Rothe study it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.inference.estimators.covariates import Adjustment
from simstudy.inference.estimators.local import local_polynomial
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import over_sides
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import SIGNS, Windows, Y, once


class Window(NamedTuple):
    order: int
    h: float  # the window includes |x| = h
    separate: bool  # a polynomial on each side, or one with a jump


@once
def window_fit(block: Block, window: Window) -> LinearFit:
    """The jump in a polynomial that is fitted to all observations with |x| <= h.

    Parameters
    ----------
    block : Block
    window : Window
        The order p, the half-width h, and whether each side has its own polynomial.

    Returns
    -------
    LinearFit
        It is joint, and has no bound on its bias.

    Notes
    -----
    The weights are e_1'(M'M)⁻¹M'. With D = 1{x >= 0}, M is (D, Dx, ..., Dx^p, 1, x, ..., x^p), or
    only (D, 1, x, ..., x^p) if the sides share their polynomial. See Kolesár and Rothe, section 3.

    Examples
    --------
    >>> x = np.arange(-5.0, 5.0)
    >>> window_fit(Block.of(Sample(x + 2 * (x >= 0), x)), Window(1, 3, True)).jumps[0].round(9)
    array([2.])
    """
    order, h, separate = window
    inside = block.support.within(h)
    refuse(inside.size == 0, "One side of the cutoff is empty within the window. Raise h.")
    too_few = inside.size <= order if separate else over_sides(inside.size) <= order + 1
    refuse(too_few, f"Too few distinct x in the window for order {order}. Lower it, or raise h.")
    reach = np.where(h < np.inf, h, block.widest)
    if separate:
        local = LocalPolynomial(order, 0, UNIFORM)
        fit = local_polynomial(block.support, inside.sample, reach[:, None], local)
    else:
        fit = with_a_jump(inside, order)
    return replace(fit, bandwidth=reach, unit_bias=None, is_joint=True)


def with_a_jump(both: Windows, order: int) -> LinearFit:
    """One polynomial in x across the cutoff, with D as its covariate."""
    polynomial = Polynomial(across := both.across_the_cutoff(), order)
    treated = Adjustment(polynomial, across, both.spread(1.0 * (SIGNS > 0))[None])
    shares, weights = treated.gamma.swapaxes(0, 1), treated.coefficient_weights(0)
    return LinearFit(both, weights, shares, np.nan * shares[Y, :, 0], None, polynomial, treated)
