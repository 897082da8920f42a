"""A method on a user's data, outside any study."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.engine.study import Options
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, altered, copy_of, extras_of
from simstudy.methods.base import RDMethod
from simstudy.methods.cautions import about_repeats
from simstudy.methods.result import Result


def data_context(options: Options) -> Context:
    """Every call of its `rng` starts the same stream, so a fit can be made again."""
    return Context(options.alpha, partial(np.random.default_rng, options.seed))


def apply(
    name: str, method: RDMethod, sample: Sample, options: Options, kept: np.ndarray | None = None
) -> Result:
    """`kept` marks, among the user's rows, those that are in the sample."""
    fuzzy = method.capabilities.fuzzy
    if fuzzy and sample.t is None:
        raise InputError(
            f"{name} is for fuzzy designs. Give the treatment t, or choose a sharp method."
        )
    if not fuzzy and sample.t is not None and not np.array_equal(sample.t, sample.x >= 0):
        raise InputError(
            f"{name} is for sharp designs and would ignore t. Choose a fuzzy method such as ar, "
            "or leave t out to estimate the jump in y."
        )
    if (reason := method.refusal(extras_of(sample))) is not None:
        raise InputError(f"{name} {reason}")
    result = method.fit(sample, data_context(options))
    left_out = [
        f"The {extra} were left out, as ignore= asks, so this set does not allow for them."
        for extra in extras_of(sample)
        if method.ignores(extra)
    ]
    result = replace(result, warnings=(*left_out, *about_repeats(sample), *result.warnings))
    kept = np.ones(sample.x.size, dtype=bool) if kept is None else kept
    weigh: Callable[[], Array]
    if extras_of(method.seen(sample)):  # the fit is still at hand
        weigh = _row_weights(method, sample, options, kept).copy
    else:  # the weights cost more than the set, so they wait, on a copy that the user cannot change
        weigh = partial(_later_row_weights, method, copy_of(method.seen(sample)), options, kept)
    n, dropped = sample.x.size, kept.size - sample.x.size
    return replace(result, method=name, alpha=options.alpha, n=n, dropped=dropped, _weigh=weigh)


def _row_weights(method: RDMethod, sample: Sample, options: Options, kept: np.ndarray) -> Array:
    found = method.linear_fit(sample, data_context(options)).row_weights(sample)
    if found.size == kept.size:
        return found
    weights = np.zeros(kept.size)
    weights[kept] = found
    return weights


def _later_row_weights(
    method: RDMethod, sample: Sample, options: Options, kept: np.ndarray
) -> Array:
    return _row_weights(method, altered(sample), options, kept)  # the result keeps no tables
