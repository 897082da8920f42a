"""Measures x from the cutoff so that rounding neither splits ties nor moves a point across it."""

from typing import Any

import numpy as np

from simstudy.data.numerals import Floats, widened

# Relative to the largest value: what a few hundred operations leave behind in double precision,
# and a few in single precision.
DOUBLE_NOISE = 1e-13
SINGLE_NOISE = 2.5e-7
SAMPLE = 5000
_UNITS = np.array([10.0**places for places in range(23)])


def centred(x: Floats, cutoff: float, single: bool, notes: list[str]) -> Floats:
    """x - cutoff. `single` says that x was stored in single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not single and _once_single(x, cutoff):
            x, single = widened(x.astype(np.float32)), True
            notes.append("The running variable has single precision, and was compared as such.")
        if (unit := _grid(x, cutoff, single)) is not None:
            distance = (np.rint(x * unit) - round(cutoff * unit)) / unit
        else:
            distance = _off_grid(x, cutoff, single)
    if moved := int(((distance == 0) & (x != cutoff)).sum()):
        notes.append(f"{moved:,} row(s) within rounding error of the cutoff count as at it.")
    distance += 0.0  # no negative zero
    return np.asarray(distance)


def _once_single(x: Floats, cutoff: float) -> bool:
    """Whether x is an export of floats, such as .69999999 for 0.7, and that affects the cutoff."""
    narrow = x.astype(np.float32)
    if not ((narrow == np.float32(cutoff)) & (x != cutoff)).any() or (x == np.rint(x)).all():
        return False
    eighth_digit = 10 ** (np.floor(np.log10(np.maximum(np.abs(x), 1e-300))) - 7)
    exported = (np.abs(x - narrow) <= 0.501 * eighth_digit).all()
    # A float stands for one value only: two that share it were never floats.
    return bool(exported) and len(np.unique(narrow)) == len(np.unique(x))


def differences(x: Floats, cutoffs: Floats, single: bool) -> Floats:
    """x less each row's own cutoff."""
    with np.errstate(over="ignore", invalid="ignore"):
        if (unit := _grid(np.append(x, cutoffs), 0.0, single)) is not None:
            return np.asarray((np.rint(x * unit) - np.rint(cutoffs * unit)) / unit + 0.0)
        noise = (SINGLE_NOISE if single else 8 * np.finfo(float).eps) * abs(cutoffs)
        return np.where(abs(x - cutoffs) <= noise, 0.0, x - cutoffs)


def _grid(x: Floats, cutoff: float, single: bool) -> float | None:
    """10^places, if the values have a last decimal place. Whole numbers of it subtract exactly."""
    size = max(float(x.max()), -float(x.min()), abs(cutoff))
    units = _UNITS[size * _UNITS <= 2.0**50]
    # Noise is told from data only where it is far smaller than the grid.
    slack = DOUBLE_NOISE * size * units
    slack[slack >= 1e-5] = 0.0
    if single:
        slack = np.where(SINGLE_NOISE * size * units < 1e-2, SINGLE_NOISE * size * units, slack)
    probe = np.append(x[:: max(len(x) // 32, 1)], cutoff)  # rules out most grids cheaply
    for place in np.flatnonzero(_fits(probe, units[:, None], slack[:, None])):
        if all(_fits(part, units[place], slack[place]) for part in (x[:SAMPLE], x)):
            return float(units[place])
    return None


def _fits(values: Floats, unit: Any, slack: Any) -> Any:
    """For each unit, whether all the values are whole numbers of it."""
    return (np.abs(np.rint(values * unit) / unit - values) * unit <= slack).all(axis=-1)


def _off_grid(x: Floats, cutoff: float, single: bool) -> Floats:
    """For values without a last decimal place: continuous ones, or twelfths of a year."""
    sample = x[:: max(len(x) // SAMPLE, 1)]
    typical = float(np.partition(np.abs(sample), len(sample) // 2)[len(sample) // 2])
    noise = 8 * np.finfo(float).eps * max(abs(cutoff), typical)
    distance = x - cutoff
    distance[(-noise <= distance) & (distance <= noise)] = 0
    if single:
        distance[x.astype(np.float32) == np.float32(cutoff)] = 0
    if len(sample) < len(x) and np.diff(np.sort(sample)).all():
        return distance  # no ties to keep
    gaps = np.diff(np.sort(np.abs(distance)))
    if not ((gaps > 0) & (gaps <= noise)).any():
        return distance  # no ties were split
    sizes, which = np.unique(np.abs(distance), return_inverse=True)
    starts = np.diff(sizes, prepend=-np.inf) > noise
    return np.asarray(np.sign(distance) * sizes[starts][np.cumsum(starts) - 1][which])
