"""`sweep.NAME` and `sweep.METHOD.NAME`: a method at each combination of some of its settings."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from simstudy.config.components import is_meant_for, make_method, parameters
from simstudy.config.selection import Selected
from simstudy.engine.contracts import Method
from simstudy.engine.settings import require
from simstudy.engine.study import Variant, plain
from simstudy.errors import InputError, unknown

MOST_VARIANTS = 1000  # of one method


def open_settings(selected: Selected, config: Mapping[str, Any]) -> set[str]:
    """Those that `settings` and `sweep` may give it: it has them, and is not defined by them."""
    if selected.is_object:
        return set()
    own = {*selected.settings, *config["methods"].get(selected.name, {})}
    return set(parameters(selected.maker)) - own


def shared_settings(selected: Selected, config: Mapping[str, Any]) -> dict[str, Any]:
    """What `settings` gives it."""
    takes = open_settings(selected, config)
    given = (config["settings"] if selected.shared is None else selected.shared).items()
    return {k: v for k, v in given if k in takes and is_meant_for(selected.maker, k, v)}


def swept_settings(selected: Selected, config: Mapping[str, Any]) -> dict[str, list[Any]]:
    sweep, takes = config["sweep"], open_settings(selected, config)
    shared = {k: v for k, v in sweep.items() if k in takes and not isinstance(v, Mapping)}
    for key, given in shared.items():
        listed = () if given is None else swept_values(key, given)
        shared[key] = [
            value for value in listed if is_meant_for(selected.maker, key, value)
        ] or None
    own = sweep[selected.name] if isinstance(sweep.get(selected.name), Mapping) else {}
    return {k: swept_values(k, v) for k, v in {**shared, **own}.items() if v is not None}


def swept_values(name: str, given: Any) -> list[Any]:
    if hasattr(given, "tolist") or isinstance(given, range):
        given = np.asarray(given).tolist()
    values = list(given) if isinstance(given, list | tuple) else [given]
    require(bool(values), f"sweep.{name}", given, "a list of at least one value")
    for value in values:
        rule = "a list of numbers, words or pairs, which a table can show"
        require(_is_data(plain(value)), f"sweep.{name}", value, rule)
    return values


def _is_data(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_data, value))
    return value is None or isinstance(value, int | float | str)


def variants(selected: Selected, config: Mapping[str, Any]) -> Iterator[tuple[Variant, Method]]:
    """A method that takes no swept setting is its own one variant."""
    shared, name = shared_settings(selected, config), selected.name
    fixed = {**shared, **selected.settings, **config["methods"].get(name, {})}
    swept = swept_settings(selected, config)
    if (count := math.prod(map(len, swept.values()))) > MOST_VARIANTS:
        raise InputError(
            f"The sweep gives {name} {count:,} variants; the limit is {MOST_VARIANTS:,}. Split it."
        )
    for values in product(*swept.values()):
        method = make_method(selected.maker, fixed | dict(zip(swept, values, strict=True)), name)
        settings = plain(method.settings()) if swept else {}
        yield Variant(name, {key: settings[key] for key in swept}), method


def check_sweep(
    config: Mapping[str, Any], chosen: Mapping[str, Selected], typed: Collection[str]
) -> None:
    """A file may sweep a method that this run leaves out. The command may not."""
    having = {name: parameters(one.maker) for name, one in chosen.items() if not one.is_object}
    known = {setting for settings in having.values() for setting in settings}
    for key, given in config["sweep"].items():
        if isinstance(given, Mapping):
            if key not in chosen and key in typed:
                raise unknown("method in `sweep.METHOD.NAME`", key, chosen)
            for setting in given if key in chosen else ():
                if setting not in having.get(key, ()):
                    raise unknown(f"setting of {key}", setting, having.get(key, ()))
        elif given is None:
            continue
        elif key not in known:
            raise unknown("setting in `sweep`", key, known, "None of these methods has it.")
        elif not any(key in open_settings(one, config) for one in chosen.values()):
            name = next(name for name, settings in having.items() if key in settings)
            raise InputError(
                f"sweep.{key} would change nothing: {name} is defined by its own {key}. "
                f"Use sweep.{name}.{key}."
            )
        else:
            for value in swept_values(key, given) if key in typed else ():
                require_a_taker(chosen, f"sweep.{key}", value)


def require_a_taker(chosen: Mapping[str, Selected], typed: str, value: Any) -> None:
    """A value for all methods must be of the kind of one of them."""
    key = typed.partition(".")[2]
    having = [one for one in chosen.values() if key in parameters(one.maker)]
    if not any(is_meant_for(one.maker, key, value) for one in having):
        known = [word for one in having for word in one.maker.shared_values[key]]
        raise unknown(f"{typed} of {having[0].name}", value, known)
