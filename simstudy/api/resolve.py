"""From names, objects and overrides to a study and its resolved config."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.api.catalog import NOT_SETTINGS, PACKAGED, Catalog, read_yaml
from simstudy.api.components import locate, make_design, make_method, parameters
from simstudy.api.compose import load_config
from simstudy.engine.contracts import Design, Method
from simstudy.engine.settings import convert, require
from simstudy.engine.study import Options, Scenario, Study, distinct, grid
from simstudy.errors import InputError, unknown

# What a design's `study` section may hold beside the study's own keys.
_DESCRIPTIVE = ("about", "note", "all", "only")


@dataclass(frozen=True)
class Resolved:
    study: Study
    config: dict[str, Any]
    labels: dict[str, list[str]]  # each method's column heading, from the outermost level
    note: str  # what every table of this design must say


def resolve(catalog: Catalog, dgp: Any, method: Any, overrides: Mapping[str, Any]) -> Resolved:
    defaults = read_yaml(PACKAGED / "config.yaml")
    name, maker, fields, section = _design(catalog, defaults["dgp"] if dgp is None else dgp)
    given = _nest(overrides)
    own_keys = [*defaults, *(f"dgp.{field}" for field in parameters(maker))]
    for key in section:
        if key not in (*defaults, *_DESCRIPTIVE):
            raise unknown(f"key under `study` in {name}", key, [*defaults, *_DESCRIPTIVE])
    field_overrides = given.pop("dgp", {})
    config = _merge(_merge(defaults, {k: v for k, v in section.items() if k in defaults}), given)
    for key in ("settings", "methods"):
        if not isinstance(config[key], Mapping):
            raise InputError(f"{key} takes names after a dot, as in settings.eta=0.1.")

    chosen = _choose(
        catalog, config["method"] if method is None else method, section.get("all"), name
    )
    shared = {f"settings.{key}" for maker_, _, _ in chosen.values() for key in parameters(maker_)}
    asked = [*given, *(f"dgp.{key}" for key in field_overrides)]
    for key in [*asked, *(f"settings.{key}" for key in given.get("settings", {}))]:
        if key not in (*own_keys, *shared):
            raise unknown("key", key, [*own_keys, *shared], "`simstudy --help` lists the keys.")
    for key in given.get("methods", {}):
        if key not in chosen or not isinstance(config["methods"][key], Mapping):
            raise unknown("method in `methods.NAME.SETTING`", key, chosen)

    methods = {key: _method(key, *entry[:2], config) for key, entry in chosen.items()}
    _require_effect(given.get("settings", {}), chosen)
    scenarios = _scenarios(name, maker, fields, field_overrides)
    only = section.get("only")
    if only and not any(key in field_overrides for wanted in only for key in wanted):
        scenarios = tuple(s for s in scenarios if any(w.items() <= s.values.items() for w in only))
        require(bool(scenarios), "study.only", only, "a list that keeps some scenario")
    options = Options(**{key: config[key] for key in ("seed", "alpha", "sets", "power")})
    study = Study(name, scenarios, methods, convert("reps", config["reps"], int), options)

    first = scenarios[0].design.settings()
    axes = {
        key: list(dict.fromkeys(s.values[key] for s in scenarios)) for key in scenarios[0].values
    }
    config["dgp"] = {
        "name": name,
        **first,
        **{k: v if len(v) > 1 else v[0] for k, v in axes.items()},
    }
    config["method"] = list(methods)
    config["methods"] = {key: value.settings() for key, value in methods.items()}
    labels = {key: entry[2] for key, entry in chosen.items()}
    return Resolved(study, config, labels, str(section.get("note", "")))


def _design(catalog: Catalog, dgp: Any) -> tuple[str, Any, Any, dict[str, Any]]:
    """The design's name, class, fields (or ready scenarios), and its `study` section."""
    if isinstance(dgp, str):
        path = catalog.find("dgp", dgp)
        fields = load_config(path, "dgp", catalog.folders)
        section = fields.pop("study", None) or {}
        return path.stem, locate(fields.pop("_target_", None), path), fields, section
    if isinstance(dgp, Design):
        return type(dgp).__name__, type(dgp), dgp.settings(), {}
    raise InputError(f"dgp must be one design's name, not {dgp!r}. Use -m to sweep over several.")


def _scenarios(
    name: str, maker: Any, fields: Any, overrides: Mapping[str, Any]
) -> tuple[Scenario, ...]:
    if isinstance(fields, list):
        return distinct(fields)
    return grid(lambda values: make_design(maker, values, name), _merge(fields, overrides))


def _choose(
    catalog: Catalog, method: Any, everything: Any, design: str
) -> dict[str, tuple[Any, dict[str, Any], list[str]]]:
    """For each method: its class, the settings that define it, and its label."""
    groups = catalog.groups() | ({"all": everything} if everything else {})
    chosen = {}
    for item in method if isinstance(method, list | tuple) else [method]:
        if item == "all" and not everything:
            raise InputError(
                f"{design} does not say what `all` is. Name the methods: method=[a,b]."
            )
        if isinstance(item, Method):
            chosen[type(item).__name__] = type(item), item.settings(), [type(item).__name__]
            continue
        for name in catalog.expand([item], groups):
            path = catalog.find("method", name)
            config = load_config(path, "method", catalog.folders)
            label = config.get("label", path.stem)
            settings = {key: value for key, value in config.items() if key not in NOT_SETTINGS}
            labels = [str(part) for part in (label if isinstance(label, list) else [label])]
            chosen[path.stem] = locate(config.get("_target_"), path), settings, labels
    if not chosen:
        raise InputError("method is an empty list. Name at least one method.")
    return chosen


def _method(name: str, maker: Any, own: Mapping[str, Any], config: Mapping[str, Any]) -> Method:
    shared = {key: value for key, value in config["settings"].items() if key in parameters(maker)}
    return make_method(maker, {**shared, **own, **config["methods"].get(name, {})}, name)


def _require_effect(settings: Mapping[str, Any], chosen: Mapping[str, Any]) -> None:
    for key in settings:
        takers = [name for name, (maker, _, _) in chosen.items() if key in parameters(maker)]
        if all(key in chosen[name][1] for name in takers):
            raise InputError(
                f"settings.{key} would change nothing: {takers[0]} is defined by its own {key}. "
                f"Use methods.{takers[0]}.{key}."
            )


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
