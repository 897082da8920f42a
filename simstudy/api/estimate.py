"""`simstudy.estimate`."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.api.arrays import checked_sample
from simstudy.api.catalog import NOT_SETTINGS, Catalog, read_yaml
from simstudy.api.components import locate, make_method
from simstudy.engine.contracts import Context
from simstudy.engine.study import Options
from simstudy.errors import InputError
from simstudy.inference.sample import Sample
from simstudy.methods.base import RDMethod
from simstudy.methods.result import Result


def estimate(
    y: ArrayLike,
    x: ArrayLike,
    t: ArrayLike | None = None,
    *,
    cutoff: float = 0.0,
    method: str | None = None,
    alpha: float = 0.05,
    **options: Any,
) -> Result:
    """A confidence set for the effect at the cutoff, where units with x >= cutoff are assigned.

    `method` defaults to `ar` if the treatment t is given, and to `rdhonest` if not
    (`bias_aware` if `deriv` or `order` is set). The options are
    that method's settings, such as `b_y`, `b_t`, `h`, `order`, `deriv`, `kernel` and `seed`.
    Rows with a missing value are dropped, with a warning. Bad input raises `InputError`.
    """
    name = default_method(t is not None, options) if method is None else method
    levels = Options(alpha=alpha, seed=options.pop("seed", 0))
    chosen = named_method(name, options)
    sample, dropped = checked_sample(y, x, t, cutoff)
    return replace(fit(name, chosen, sample, levels), dropped=dropped)


def default_method(fuzzy: bool, options: Collection[str]) -> str:
    if fuzzy:
        return "ar"
    return "bias_aware" if "deriv" in options or "order" in options else "rdhonest"


@cache
def method_definition(name: str) -> tuple[Any, dict[str, Any]]:
    """A packaged method's class and the settings that define it."""
    path = Catalog().find("method", name)
    config = read_yaml(path)
    return locate(config["_target_"], path), {
        k: v for k, v in config.items() if k not in NOT_SETTINGS
    }


def named_method(name: str, options: dict[str, Any]) -> RDMethod:
    maker, settings = method_definition(str(name))
    method = make_method(maker, settings | options, name)
    if not isinstance(method, RDMethod):
        raise InputError(
            f"{name} gives no confidence set. `simstudy list` shows the methods that do."
        )
    return method


def fit(name: str, method: RDMethod, sample: Sample, options: Options) -> Result:
    if method.fuzzy and sample.t is None:
        raise InputError(
            f"{name} is for fuzzy designs. Give the treatment t, or choose a sharp method."
        )
    if not method.fuzzy and sample.t is not None and not np.array_equal(sample.t, sample.x >= 0):
        raise InputError(
            f"{name} is for sharp designs and would ignore t. Choose a fuzzy method such as ar, "
            "or leave t out to estimate the jump in y."
        )
    result = method.fit(sample, Context(options.alpha, lambda: np.random.default_rng(options.seed)))
    return replace(result, method=name, alpha=options.alpha, n=sample.x.size)
