"""Methods on a data set, with the diagnostics that a reader of their sets needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf, nan, sqrt
from typing import Any

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.api.components import parameters
from simstudy.api.estimate import default_method, fit, method_definition, named_method
from simstudy.engine.contracts import Context
from simstudy.engine.study import Options
from simstudy.errors import InputError, unknown
from simstudy.inference.lower_bound import LowerBound, lower_bound
from simstudy.inference.neighbours import PROJECTION
from simstudy.inference.sample import Sample, neighbour_products, sides
from simstudy.inference.support import COUNT, MEAN_T
from simstudy.methods.base import RDMethod
from simstudy.methods.result import Result

MOST_FITS = 400
_BOUNDS = ("b_y", "b_t")
_WEAK_F, _HEAVY_WEIGHT = 10, 0.1


@dataclass(frozen=True)
class Finding:
    method: RDMethod
    result: Result
    first_stage: float
    first_stage_se: float
    effective_n: float  # (Σ|w|)² / Σw²
    largest_weight: float  # max w² / Σw²
    warnings: tuple[str, ...]


def choose_methods(
    data: DataSet, names: Sequence[str], options: Mapping[str, Any]
) -> list[tuple[str, RDMethod]]:
    """Each method under each combination of the listed bounds, with the options that it takes."""
    names = names or [default_method(data.sample.t is not None, options)]
    taken = {name: parameters(method_definition(name)[0]) for name in names}
    known = {key for keys in taken.values() for key in keys}
    for key in options:
        if key not in known:
            raise unknown(
                f"key for {', '.join(names)}",
                key,
                known | {"method", "format", "out", "cutoff", "data"},
                "See analyze --help.",
            )
    if "b_t" in options and data.sample.t is None:
        raise InputError(
            "b_t is for fuzzy designs. Name the treatment with t=COLUMN, or leave b_t out."
        )
    chosen = []
    for name in names:
        own = {key: value for key, value in options.items() if key in taken[name]}
        axes = {key: own[key] for key in _BOUNDS if isinstance(own.get(key), list)}
        for values in product(*axes.values()):
            settings = own | dict(zip(axes, values, strict=True))
            if data.below:  # pairs are typed as below, above
                settings = {k: v[::-1] if isinstance(v, list) else v for k, v in settings.items()}
            chosen.append((name, named_method(name, settings)))
    if not 0 < len(chosen) <= MOST_FITS:
        raise InputError(
            f"The lists give {len(chosen):,} sets; give from 1 to the limit of {MOST_FITS}."
        )
    return chosen


def examine(data: DataSet, name: str, method: RDMethod, options: Options) -> Finding:
    sample, deriv = data.sample, getattr(method, "deriv", 0)
    if data.below and deriv % 2:  # mirroring x reversed the sign of this derivative
        sample = Sample(-sample.y, sample.x, None if sample.t is None else -sample.t)
    result = fit(name, method, sample, options)
    sums, largest = np.zeros(4), 0.0
    weights = method.weights(sample, Context(options.alpha, np.random.default_rng), result)
    products = sample.shared(neighbour_products, PROJECTION)
    for w, side, own, sign in zip(
        weights, sample.shared(sides), products, ((-1) ** (deriv + 1), 1), strict=True
    ):
        counts = side[COUNT, : w.size]
        jump = sign * (w * counts) @ side[MEAN_T, : w.size]
        sums += [abs(w) @ counts, w**2 @ counts, jump, w**2 @ own[2, : w.size]]
        largest = max(largest, float((w**2).max()))
    total, squares, first_stage, variance = sums.tolist()
    stage = (float(first_stage), sqrt(variance)) if method.fuzzy else (nan, nan)
    warnings = [*_weak_first_stage(result, *stage), *_low_bounds(data, method, result)]
    if largest > _HEAVY_WEIGHT * squares:
        warnings.append(
            f"One observation carries {largest / squares:.0%} of the squared weights, so the "
            "normal approximation is doubtful. Raise h, lower the bounds, or lower eta where it "
            "applies."
        )
    return Finding(method, result, *stage, total**2 / squares, largest / squares, tuple(warnings))


def _weak_first_stage(result: Result, first_stage: float, se: float) -> list[str]:
    if result.length == inf:
        cause = "Given its noise and its bound b_t, it may be zero"
    elif first_stage**2 < _WEAK_F * se**2:
        cause = f"Its F statistic is {(first_stage / se) ** 2:.1f}, below {_WEAK_F}"
    else:
        return []
    return [
        f"The first stage is weak. {cause}. Report the set of method=ar, which stays valid; "
        "do not rely on the estimate or on a delta-method interval."
    ]


def data_lower_bound(sample: Sample, of_t: bool) -> LowerBound | None:
    """KR's recipe or, if it shows more, NR's: the nearest triple of support points on each side."""
    points = [side.shape[1] for side in sample.shared(sides)]
    if min(points) < 3:
        return None
    found = [lower_bound(sample, 0.05, of_t=of_t)]
    if 20 * sum(points) < sample.x.size:
        found.append(lower_bound(sample, 0.05, 1, nearest=True, of_t=of_t))
    return max(found, key=lambda bound: bound.lower)


def _low_bounds(data: DataSet, method: RDMethod, result: Result) -> list[str]:
    warnings = []
    for name in _BOUNDS if getattr(method, "derivative", 0) == 2 else ():
        least = (
            data.sample.shared(data_lower_bound, name == "b_t") if name in result.details else None
        )
        if least is not None and (bound := float(np.max(result.details[name]))) < least.estimate:
            verdict = (
                "and the data reject it" if bound < least.lower else "though not significantly"
            )
            warnings.append(
                f"{name} = {bound:.3g} is below the data's lower bound of "
                f"{least.estimate:.3g} (95% interval from {least.lower:.3g}), {verdict}. "
                f"Try a larger {name}, or a list of them."
            )
    return warnings
