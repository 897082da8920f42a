"""The methods that an analysis asks for, each with its settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from simstudy.analysis.dataset import DataSet
from simstudy.config.components import is_meant_for, parameters
from simstudy.config.methods import default_method, method_definition, named_method
from simstudy.errors import InputError, unknown
from simstudy.inference.numerics.windows import just_enough
from simstudy.inference.sample.checked import Sample, observations_in, supports
from simstudy.inference.sample.support import DISTANCE
from simstudy.methods.base import RDMethod
from simstudy.methods.plug_in import PlugIn

MOST_FITS = 400
BOUNDS = ("b_y", "b_t")
FEWEST_ROWS = 20  # for a plug-in bandwidth, as in the package rdrobust


def choose_methods(
    data: DataSet, names: Sequence[str], options: Mapping[str, Any], other_keys: Sequence[str]
) -> list[tuple[str, RDMethod]]:
    """Each method under each combination of the listed bounds, with the options that it takes."""
    names = names or [default_method(data.sample.t is not None, options)]
    makers = {name: method_definition(name).maker for name in names}
    taken = {name: parameters(maker) for name, maker in makers.items()}
    known = {key for keys in taken.values() for key in keys}
    for key in options:
        if key not in known:
            see = "See analyze --help."
            raise unknown(f"key for {', '.join(names)}", key, {*known, *other_keys}, see)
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
        axes = {key: own[key] for key in BOUNDS if isinstance(own.get(key), list)}
        for values in product(*axes.values()):
            settings = own | dict(zip(axes, values, strict=True))
            chosen.append(
                (name, named_method(name, mirrored(settings) if data.below else settings))
            )
    if not 0 < len(chosen) <= MOST_FITS:
        raise InputError(
            f"The lists give {len(chosen):,} sets; give from 1 to the limit of {MOST_FITS}."
        )
    return chosen


def mirrored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Pairs are given as below, above. Where the side below is treated, x is mirrored."""
    return {k: v[::-1] if isinstance(v, list | tuple) else v for k, v in settings.items()}


def idle_options(methods: Sequence[RDMethod], options: Mapping[str, Any]) -> Iterator[str]:
    """A warning for each option that none of the methods uses."""
    for key in options:
        reasons = [one.idle_settings().get(key) for one in methods if hasattr(one, key)]
        if reasons and all(reasons):
            yield f"{key} does nothing here: {reasons[0]}."


def for_a_tiny_sample(method: RDMethod, sample: Sample) -> RDMethod:
    """Too few rows cannot estimate a plug-in bandwidth, so it becomes the range of x."""
    if observations_in(sample) >= FEWEST_ROWS or not isinstance(method, PlugIn):
        return method
    (left, right), (order, _, kernel) = sample.shared(supports), method.polynomial
    h = float(max(left[DISTANCE, -1], right[DISTANCE, -1]))
    suffices = h >= just_enough(left[DISTANCE], right[DISTANCE], order + 2, kernel)
    return (
        replace(method, h=h) if suffices and not (method.h or method.fallback_bandwidth) else method
    )
