"""Packaged methods by name, for `estimate` and `analyze`."""

from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

from simstudy.config.catalog import NOT_SETTINGS, Catalog, read_yaml
from simstudy.config.components import Maker, locate, make_method
from simstudy.errors import InputError
from simstudy.methods.base import RDMethod


class Definition(NamedTuple):
    maker: Maker
    settings: dict[str, Any]  # those that define the method


def default_method(fuzzy: bool, options: Collection[str]) -> str:
    if fuzzy:
        return "ar"
    return "bias_aware" if "deriv" in options or "order" in options else "rdhonest"


@cache
def method_definition(name: str) -> Definition:
    path = Catalog().find("method", name)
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
