"""Packaged methods by name, and which of a study's methods are still as they were packaged."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from simstudy.config.catalog import NOT_SETTINGS, YAML, Catalog, read_yaml
from simstudy.config.components import Maker, locate, make_method, parameters
from simstudy.engine.contracts import Method
from simstudy.engine.plugins.user_code import target_name
from simstudy.engine.study import Study, describe
from simstudy.errors import InputError, unknown
from simstudy.inference.sample.block import sides
from simstudy.inference.sample.checked import Sample, extras_of, has_cells, observations_in
from simstudy.methods.base import RDMethod

DEFAULT = "auto"
_SHARP = (
    "conventional", "undersmoothed", "rdrobust", "rdhonest", "rdhonest_skew", "plrd",
    "bias_aware", "bias_aware_skew", "optimized", "bsd",
)  # fmt: skip
_DISCRETE = ("crv", "crv2", "crv_bm", "bme")
_VARIANTS = ("{}", "{}_skew", "opt_{}", "{}_rot1", "{}_rot2", "{}_naive", "{}_us", "{}_rbc")
_FUZZY = tuple(variant.format(form) for form in ("ar", "dm") for variant in _VARIANTS)
_ONLY_PACKAGED = (
    "analyze and estimate take the methods of `simstudy list`. To apply one of your own, call it "
    "on simstudy.Sample(y, x - cutoff)."
)


class Definition(NamedTuple):
    maker: Maker
    settings: dict[str, Any]  # those that define the method


@cache
def method_definition(name: str) -> Definition:
    """That of a packaged method, or of the file at this path."""
    catalog = Catalog()
    packaged = catalog.files("method")
    if name not in packaged and not name.endswith(YAML):
        raise unknown("method", name, [*packaged, *catalog.groups(), "all"], _ONLY_PACKAGED)
    path = packaged.get(name) or catalog.find("method", name)
    config = read_yaml(path)
    settings = {key: value for key, value in config.items() if key not in NOT_SETTINGS}
    return Definition(locate(config["_target_"], path), settings)


def named_method(name: str, options: dict[str, Any]) -> RDMethod:
    maker, settings = method_definition(str(name))
    method = make_method(maker, settings | options, name)
    if not isinstance(method, RDMethod):
        raise InputError(
            f"{name} gives no confidence set. `simstudy list` shows the methods that do."
        )
    return method


def methods_for(sample: Sample, deriv: int, in_a_window: Sequence[str] = ()) -> list[str]:
    """The packaged methods that take this sample as it is, and estimate this derivative's jump."""

    def applies(name: str) -> bool:
        if deriv and "deriv" not in parameters(method_definition(name).maker):
            return False
        method = named_method(name, {})
        lacks_rows = has_cells(sample) and method.needs_rows() is not None
        return method.refusal(extras_of(sample)) is None and not lacks_rows

    named = _FUZZY if sample.t is not None else (*_SHARP, *in_a_window)
    return list(filter(applies, (DEFAULT, *named)))


def window_methods(sample: Sample) -> tuple[str, ...]:
    """Kolesár and Rothe's, which choose no bandwidth. All but one need a discrete x."""
    points = sum(side.count.size for side in sides(sample))
    return ("ehw", *(_DISCRETE if points < min(observations_in(sample) / 5, 1000) else ()))


def own_names(study: Study, labels: Mapping[str, list[str]]) -> list[str]:
    """The fields of a packaged design, and the labels of methods that are as they were packaged."""
    names = [] if "design" in study.fingerprints else list(study.scenarios[0].values)
    others = set()
    for key, method in study.methods.items():
        name = study.variant(key).method
        names.append(labels[name][-1])
        overridden = _overridden(name, method, labels[name])
        if overridden is None or overridden:
            others.add(labels[name][-1])
    return [name for name in dict.fromkeys(names) if name not in others]


def changed_methods(study: Study, labels: Mapping[str, list[str]]) -> dict[str, str]:
    """A note on each method that keeps a packaged heading, but not the settings behind it."""
    notes = {}
    for key, method in study.methods.items():
        name, swept = study.variant(key)  # tables show the swept values
        overridden = _overridden(name, method, labels[name]) or {}
        if usual := {k: v for k, v in overridden.items() if k not in swept}:
            given = {k: getattr(method, k) for k in usual}
            notes[name] = f"{name} ran with {describe(given)}, not its usual {describe(usual)}."
    return notes


@cache
def _packaged(name: str) -> dict[str, Any] | None:
    path = Catalog().files("method").get(name)
    return None if path is None else read_yaml(path)


def _overridden(name: str, method: Method, label: list[str]) -> dict[str, Any] | None:
    """The packaged values that it departs from. None if its name, code or heading is not ours."""
    config = _packaged(name)
    if config is None or (config["_target_"], config["label"]) != (
        target_name(type(method)),
        label,
    ):
        return None
    return {k: v for k, v in config.items() if k not in NOT_SETTINGS and getattr(method, k) != v}
