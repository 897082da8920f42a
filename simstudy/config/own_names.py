"""Which of a study's headings mean what the glossary says. A user's "US" may be a country."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from simstudy.config.catalog import NOT_SETTINGS, Catalog, read_yaml
from simstudy.engine.contracts import Method
from simstudy.engine.study import Study


def own_names(study: Study, labels: Mapping[str, list[str]]) -> list[str]:
    """The fields of a packaged design, and the labels of methods that are as they were packaged."""
    names = [] if "design" in study.fingerprints else list(study.scenarios[0].values)
    others = set()
    for key, method in study.methods.items():
        name = study.swept[key].method if key in study.swept else key
        names.append(labels[name][-1])
        if not _is_as_packaged(name, method, labels[name]):
            others.add(labels[name][-1])
    return [name for name in dict.fromkeys(names) if name not in others]


@cache
def _packaged(name: str) -> dict[str, Any] | None:
    path = Catalog().files("method").get(name)
    return None if path is None else read_yaml(path)


def _is_as_packaged(name: str, method: Method, label: list[str]) -> bool:
    if (config := _packaged(name)) is None:
        return False
    kind = type(method)
    return (
        config["_target_"] == f"{kind.__module__}.{kind.__name__}"
        and config["label"] == label
        and all(getattr(method, key) == config[key] for key in config.keys() - set(NOT_SETTINGS))
    )
