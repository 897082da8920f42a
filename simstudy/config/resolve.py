"""From names, objects and overrides to a study and its resolved config."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.config.catalog import Catalog
from simstudy.config.components import make_design, make_method, parameters, target_of
from simstudy.config.idle_keys import idle_keys
from simstudy.config.plugin_arguments import KEY as ARGUMENTS
from simstudy.config.plugin_arguments import record_arguments
from simstudy.config.selection import Selected, select_design, select_methods
from simstudy.engine.contracts import Method
from simstudy.engine.plugins.adapters import stored_form
from simstudy.engine.plugins.imports import forget_plugins
from simstudy.engine.plugins.user_code import Code
from simstudy.engine.settings import convert, require
from simstudy.engine.study import Options, Scenario, Study, distinct, grid, plain
from simstudy.errors import InputError, unknown

# What a design's `study` section may hold beside the study's own keys.
_DESCRIPTIVE = ("about", "note", "all", "only")


@dataclass(frozen=True)
class Resolved:
    study: Study
    config: dict[str, Any]
    labels: dict[str, list[str]]  # each method's column heading, from the outermost level
    note: str  # what every table of this design must say
    typed: dict[str, Any]  # the keys that were given for this run
    idle: tuple[str, ...]  # warnings about those that change nothing


def resolve_call(
    dgp: Any,
    method: Any,
    fields: Mapping[str, Any] | None,
    config_dir: str | Path | Sequence[str | Path],
    overrides: Mapping[str, Any],
) -> Resolved:
    """From the arguments of `simstudy.run`."""
    folders = [config_dir] if isinstance(config_dir, str | Path) else config_dir
    of_design = {f"dgp.{name}": value for name, value in (fields or {}).items()}
    return resolve(Catalog(folders), dgp, method, {**overrides, **of_design})


def resolve(catalog: Catalog, dgp: Any, method: Any, overrides: Mapping[str, Any]) -> Resolved:
    forget_plugins()
    defaults, given = catalog.defaults(), _nest(overrides)
    design = select_design(catalog, defaults["dgp"] if dgp is None else dgp)
    for key in design.extra:
        if key not in (*defaults, *_DESCRIPTIVE):
            raise unknown(f"key under `study` in {design.name}", key, [*defaults, *_DESCRIPTIVE])
    fields = given.pop("dgp", {})
    config = _merge(
        _merge(defaults, {k: v for k, v in design.extra.items() if k in defaults}), given
    )
    for key, example in (("settings", "eta=0.1"), ("methods", "ar.eta=0.1"), ("slurm", "time=60")):
        require(
            isinstance(config[key], Mapping),
            key,
            config[key],
            f"set by name, as in {key}.{example}",
        )

    chosen = select_methods(catalog, config["method"] if method is None else method, design)
    _check_keys(defaults, design, chosen, given, fields)
    reference = convert("compare_to", config["compare_to"], str | None)
    if reference is not None and reference not in {*chosen, *catalog.files("method")}:
        raise unknown("method in compare_to", reference, chosen)
    methods = {name: _method(selected, config) for name, selected in chosen.items()}
    scenarios = _scenarios(design, fields)
    options = Options(**{key: config[key] for key in ("seed", "alpha", "sets", "power")})
    study = Study(design.name, scenarios, methods, convert("reps", config["reps"], int), options)
    takers = {
        key: [name for name, one in chosen.items() if key in _shared_settings(one, config)]
        for key in config["settings"]
    }
    idle = tuple(idle_keys(given, config, study, takers))

    axes = {
        key: list(dict.fromkeys(s.values[key] for s in scenarios)) for key in scenarios[0].values
    }
    config["dgp"] = {
        "_target_": target_of(design.maker),
        **scenarios[0].design.settings(),
        **{key: values if len(values) > 1 else values[0] for key, values in axes.items()},
        **{key: value for key, value in _merge(design.settings, fields).items() if key == "file"},
    }
    config["method"] = list(methods)
    config["settings"] = {key: _as_data(value) for key, value in config["settings"].items()}
    config["methods"] = {
        name: {"_target_": target_of(chosen[name].maker), **m.settings()}
        for name, m in methods.items()
    }
    if folders := [str(f) for selected in (design, *chosen.values()) for f in selected.folders]:
        config["plugin_folders"] = list(dict.fromkeys(folders))
    if arguments := record_arguments(study):
        config[ARGUMENTS] = arguments
    labels = {
        name: np.ravel(s.extra.get("label", name)).astype(str).tolist()
        for name, s in chosen.items()
    }
    return Resolved(study, config, labels, str(design.extra.get("note", "")), given, idle)


def _check_keys(
    defaults: Mapping[str, Any],
    design: Selected,
    chosen: Mapping[str, Selected],
    given: Mapping[str, Any],
    fields: Mapping[str, Any],
) -> None:
    takers = {name: parameters(selected.maker) for name, selected in chosen.items()}
    known = {
        *defaults,
        *(f"dgp.{key}" for key in parameters(design.maker, ())),
        *(f"settings.{key}" for keys in takers.values() for key in keys),
        *(f"slurm.{key}" for key in defaults["slurm"]),
    }
    groups = {"dgp": fields, "settings": given.get("settings", {}), "slurm": given.get("slurm", {})}
    for key in [*given, *(f"{group}.{key}" for group, keys in groups.items() for key in keys)]:
        if key not in known:
            raise unknown("key", key, known, "`simstudy --help` lists the keys.")
    for name, settings in given.get("methods", {}).items():
        if name not in chosen or not isinstance(settings, Mapping):
            raise unknown("method in `methods.NAME.SETTING`", name, chosen)
    for key in groups["settings"]:
        names = [name for name, keys in takers.items() if key in keys]
        if all(key in chosen[name].settings for name in names):
            raise InputError(
                f"settings.{key} would change nothing: {names[0]} is defined by its own {key}. "
                f"Use methods.{names[0]}.{key}."
            )


def _scenarios(design: Selected, overrides: Mapping[str, Any]) -> tuple[Scenario, ...]:
    if len(design.makers) > 1:
        return distinct(make_design(maker, overrides, design.name) for maker in design.makers)
    fields = {
        k: list(np.asarray(v).tolist()) if isinstance(v, range | np.ndarray) else v
        for k, v in overrides.items()
    }
    scenarios = grid(
        lambda values: make_design(design.maker, values, design.name),
        _merge(design.settings, fields),
    )
    only = design.extra.get("only")
    if only and not any(key in overrides for wanted in only for key in wanted):
        scenarios = tuple(s for s in scenarios if any(w.items() <= s.values.items() for w in only))
        require(bool(scenarios), "study.only", only, "a list that keeps some scenario")
    return scenarios


def _shared_settings(selected: Selected, config: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of `settings` that a method takes, and that nothing of its own overrides."""
    if isinstance(selected.maker, Code) and selected.maker.is_object:
        return {}
    own = {*selected.settings, *config["methods"].get(selected.name, {})}
    left_open = set(parameters(selected.maker)) - own
    return {key: value for key, value in config["settings"].items() if key in left_open}


def _method(selected: Selected, config: Mapping[str, Any]) -> Method:
    own = {**selected.settings, **config["methods"].get(selected.name, {})}
    return make_method(selected.maker, _shared_settings(selected, config) | own, selected.name)


def _as_data(value: Any) -> Any:
    """A plug-in's setting may be a function, which a config holds as its hash."""
    try:
        json.dumps(plain(value))
    except TypeError:
        return stored_form(value)
    return value


def _nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as nested mappings."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        nested = _merge(nested, value)
    return nested


def _merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merge(merged[key], value) if both else value
    return merged
