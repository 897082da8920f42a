"""Methods on a data set, with the diagnostics that a reader of their sets needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf, nan
from typing import Any

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.config.components import is_meant_for, parameters
from simstudy.config.methods import default_method, method_definition, named_method
from simstudy.engine.study import Options
from simstudy.errors import InputError, unknown
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, altered, extras_of, sides
from simstudy.inference.sample.extras import EXTRAS
from simstudy.inference.smoothness.lower_bound import LowerBound, lower_bound
from simstudy.methods.base import RDMethod
from simstudy.methods.forms import JumpMethod
from simstudy.methods.on_data import apply, data_context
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
    shown: Sample  # what the method fits: y and t less the covariates' part, with any weights


def choose_methods(
    data: DataSet, names: Sequence[str], options: Mapping[str, Any]
) -> list[tuple[str, RDMethod]]:
    """Each method under each combination of the listed bounds, with the options that it takes."""
    names = names or [default_method(data.sample.t is not None, options)]
    makers = {name: method_definition(name).maker for name in names}
    taken = {name: parameters(maker) for name, maker in makers.items()}
    known = {key for keys in taken.values() for key in keys}
    for key in options:
        if key not in known:
            raise unknown(
                f"key for {', '.join(names)}",
                key,
                known | {"method", "format", "out", "cutoff", "data", *EXTRAS},
                "See analyze --help.",
            )
    if "b_t" in options and data.sample.t is None:
        raise InputError(
            "b_t is for fuzzy designs. Name the treatment with t=COLUMN, or leave b_t out."
        )
    for key, value in options.items():  # such as a variance that only some of the methods have
        having = [name for name in names if key in taken[name]]
        others = [name for name in having if not is_meant_for(makers[name], key, value)]
        for name in others if others != having else ():
            taken[name].remove(key)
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
    sample, can = data.sample, method.capabilities
    sign = -1 if data.below and can.deriv % 2 else 1  # mirroring x reverses an odd derivative
    if sign < 0:
        sample = altered(sample, y=-sample.y, t=None if sample.t is None else -sample.t)
    result = apply(name, method, sample, options)
    fit = method.linear_fit(sample, data_context(options))
    first_stage = se = nan
    if can.fuzzy and isinstance(method, JumpMethod):
        first_stage, se = method.first_stage(sample, data_context(options))

    weights = fit.row_weights(sample)
    if can.cross_fitted:  # which fold a row fell in is chance, so take the mean at its x
        _, point, count = np.unique(sample.x, return_inverse=True, return_counts=True)
        weights = (np.bincount(point, weights) / count)[point]
    effective_n = float(abs(weights).sum() ** 2 / (weights @ weights))
    largest = float((weights**2).max() / (weights @ weights))
    shown = method.seen(data.sample)
    warnings = [*result.warnings, *_weak_first_stage(result, first_stage, se)]
    if not extras_of(shown):  # the lower bound is for independent, unadjusted, unweighted rows
        warnings += _low_bounds(shown, method, result)
    if fit.adjustment is not None:
        shown = _less_covariates(shown, sign * fit.adjustment.gamma)
    if largest > _HEAVY_WEIGHT:
        warnings.append(
            f"One observation carries {largest:.0%} of the squared weights, so the normal "
            "approximation is doubtful. Raise h, lower the bounds, or lower eta where it applies."
        )
    return Finding(method, result, first_stage, se, effective_n, largest, tuple(warnings), shown)


def _less_covariates(sample: Sample, gamma: Array) -> Sample:
    """y and t as if every row had the covariates' means."""
    assert sample.covariates is not None
    on_y, on_t = gamma @ (sample.covariates - sample.covariates.mean(axis=0)).T
    t = None if sample.t is None else sample.t - on_t
    return altered(sample, y=sample.y - on_y, t=t, covariates=None)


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


def _low_bounds(sample: Sample, method: RDMethod, result: Result) -> list[str]:
    warnings = []
    for name in _BOUNDS if method.capabilities.bounded_derivative == 2 else ():
        least = sample.shared(data_lower_bound, name == "b_t") if name in result.details else None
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
