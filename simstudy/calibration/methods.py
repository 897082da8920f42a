"""The packaged methods that apply to a data set, and the settings that they are given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.config.components import parameters
from simstudy.config.methods import method_definition, named_method
from simstudy.engine.contracts import Context
from simstudy.inference.sample.checked import Sample, extras_of, supports
from simstudy.methods.plug_in import PlugIn

_SHARP = ("conventional", "undersmoothed", "rdrobust", "rdhonest", "plrd")
_SHARP_TOLD = ("bias_aware", "optimized", "bsd")
_DISCRETE = ("crv", "crv2", "crv_bm", "bme")
_VARIANTS = ("{}", "opt_{}", "{}_rot1", "{}_rot2", "{}_naive", "{}_us", "{}_rbc")
_FUZZY = tuple(variant.format(form) for form in ("ar", "dm") for variant in _VARIANTS)
_FUZZY_TOLD = ("ar", "dm", "opt_ar", "opt_dm")


def usual_methods(
    sample: Sample, bounds: Mapping[str, float] | None = None, deriv: int = 0
) -> dict[str, Any]:
    """A design's `study` section. With no `bounds`, methods that need one use a rule of thumb."""
    fuzzy, windowed = sample.t is not None, _windowed(sample)
    told = _FUZZY_TOLD if fuzzy else _SHARP_TOLD
    every = _FUZZY if fuzzy else (*_SHARP, *told, *windowed)
    names = [name for name in every if _applies(name, sample, deriv)]
    own: dict[str, Any] = {name: dict(bounds) for name in names if bounds and name in told}
    if "ehw" in names:
        own |= {name: {"h": _window(sample)} for name in windowed}
    section = {"all": names, "methods": own, "show": ["coverage", "median_length"]}
    return (
        section
        | ({"settings": {"deriv": deriv}} if deriv else {})
        | ({"sets": True} if fuzzy else {})
    )


def _applies(name: str, sample: Sample, deriv: int) -> bool:
    if deriv and "deriv" not in parameters(method_definition(name).maker):
        return False
    return named_method(name, {}).refusal(extras_of(sample)) is None


def _windowed(sample: Sample) -> tuple[str, ...]:
    points = sum(side.shape[1] for side in sample.shared(supports))
    return ("ehw", *(_DISCRETE if points < min(sample.x.size / 5, 1000) else ()))


def _window(sample: Sample) -> float:
    """The plug-in bandwidth of a uniform kernel, if that leaves the fit residuals."""
    selected = PlugIn(kernel="uniform").fit(sample, Context(0.05, np.random.default_rng)).bandwidth
    third = max(np.unique(abs(sample.x[side]))[:3][-1] for side in (sample.x < 0, sample.x >= 0))
    return float(max(selected, third))
