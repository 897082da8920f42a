"""Ordinary least squares in a window, as Kolesár and Rothe study it."""

from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.linear_fit import LinearFit, Part, Residuals
from simstudy.inference.numerics.least_squares import (
    PolynomialFit,
    Polynomials,
    Regression,
    on_each_side,
)
from simstudy.inference.sample import Sample
from simstudy.inference.sample.points import Points, support_points


class Window(NamedTuple):
    order: int
    h: float  # the window includes |x| = h
    separate: bool  # a polynomial on each side, or one with a jump


def window_fit(sample: Sample, window: Window) -> LinearFit:
    """The jump in a polynomial that is fitted to all rows with |x| <= h.

    Parameters
    ----------
    sample : Sample
    window : Window
        The order p, the half-width h, and whether each side has its own polynomial.

    Returns
    -------
    LinearFit
        It has one part, for both sides, and no bound on its bias.

    Notes
    -----
    The weights are e_1'(M'M)⁻¹M'. With D = 1{x >= 0}, M is (D, Dx, ..., Dx^p, 1, x, ..., x^p), or
    only (D, 1, x, ..., x^p) if the sides share their polynomial. See Kolesár and Rothe, section 3.

    Examples
    --------
    >>> x = np.arange(-5.0, 5.0)
    >>> round(window_fit(Sample(x + 2 * (x >= 0), x), Window(1, 3, True)).jumps.y, 9)
    2.0
    """
    points = sample.shared(support_points).within(window.h)
    below, above = points.sides()
    if len(below) == 0 or len(above) == 0:
        raise InputError("One side of the cutoff is empty within the window. Raise h.")
    if window.separate:
        enough = min(len(below), len(above)) > window.order
    else:
        enough = len(points) > window.order + 1
    if not enough:
        raise InputError(
            f"Too few distinct x in the window for order {window.order}. Lower it, or raise h."
        )
    part = _separate(points, window.order) if window.separate else _common(points, window.order)
    return LinearFit((part,), window.h if window.h < np.inf else float(abs(points.x).max()))


def _separate(points: Points, order: int) -> Part:
    below, above = points.sides()
    left, right = Polynomials(order, below.x), Polynomials(order, above.x)
    regression = Regression(on_each_side(left.at(below.x), right.at(above.x)), points.count)
    jump = np.concatenate([-left.coefficient(0), right.coefficient(0)])
    return Part.alike(regression.weights_of(jump), Residuals(points, regression))


def _common(points: Points, order: int) -> Part:
    regression = PolynomialFit(points.x, points.count, order, further=[points.treated])
    jump = np.eye(regression.coefficients)[-1]
    return Part.alike(regression.weights_of(jump), Residuals(points, regression))
