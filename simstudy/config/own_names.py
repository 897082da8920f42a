"""Which of a study's headings mean what the glossary says. A user's "US" may be a country."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from simstudy.config.catalog import NOT_SETTINGS, Catalog, read_yaml
from simstudy.config.components import target_of
from simstudy.engine.contracts import Method
from simstudy.engine.study import Study, describe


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
    if config is None or (config["_target_"], config["label"]) != (target_of(type(method)), label):
        return None
    return {k: v for k, v in config.items() if k not in NOT_SETTINGS and getattr(method, k) != v}
