"""Finds the design and the methods that a caller names, before any override applies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.config.catalog import NOT_SETTINGS, PACKAGED, Catalog
from simstudy.config.components import Maker, as_maker, locate
from simstudy.config.compose import load_config
from simstudy.engine.plugins.user_code import name_of
from simstudy.errors import InputError


@dataclass(frozen=True)
class Selected:
    name: str
    makers: tuple[Maker, ...]  # several only for a list of ready scenarios
    settings: dict[str, Any] = field(default_factory=dict)
    extra: dict[str, Any] = field(default_factory=dict)  # a design's `study` section, or a label
    folders: tuple[Path, ...] = ()  # where its module may lie

    @property
    def maker(self) -> Maker:
        return self.makers[0]


def _from_file(
    catalog: Catalog, kind: str, name: str
) -> tuple[Path, dict[str, Any], Maker, tuple[Path, ...]]:
    path = catalog.find(kind, name)
    config = load_config(path, kind, catalog.folders)
    target = config.pop("_target_", None)
    near = path.parents[: 3 if path.parent.name == kind else 1]
    folders: tuple[Path, ...] = ()
    if not str(target).startswith("simstudy."):
        users = [folder for folder in catalog.folders if folder != PACKAGED]
        folders = tuple(dict.fromkeys([*near, *users, Path.cwd()]))
    return path, config, locate(target, path, folders), folders


def select_design(catalog: Catalog, dgp: Any) -> Selected:
    if isinstance(dgp, str | Path):
        path, fields, maker, folders = _from_file(catalog, "dgp", str(dgp))
        section = fields.pop("study", None) or {}
        if isinstance(fields.get("file"), str):
            fields["file"] = str(path.parent / fields["file"])
        return Selected(path.stem, (maker,), fields, section, folders)
    objects = dgp if isinstance(dgp, list | tuple) else [dgp]
    if not objects or (len(objects) > 1 and not all(hasattr(one, "draw") for one in objects)):
        raise InputError(f"dgp must be one design, not {dgp!r:.60}. Use -m to sweep over several.")
    if isinstance(objects[0], str):
        return select_design(catalog, objects[0])
    name = name_of(objects[0])
    return Selected("design" if name == "<lambda>" else name, tuple(map(as_maker, objects)))


def select_methods(
    catalog: Catalog, method: Any, design: Selected | None = None
) -> dict[str, Selected]:
    chosen: dict[str, Selected] = {}
    origins: dict[str, Any] = {}
    for name, origin in _named(catalog, method, design):
        if origins.setdefault(name, origin) != origin:
            raise InputError(
                f"Two methods are named {name}. Name them in a mapping: method={{'a': f, 'b': g}}."
            )
        if isinstance(origin, str):
            path, config, maker, folders = _from_file(catalog, "method", origin)
            label = config.get("label", name) if name == path.stem else name
            settings = {key: value for key, value in config.items() if key not in NOT_SETTINGS}
            chosen[name] = Selected(name, (maker,), settings, {"label": label}, folders)
        else:
            chosen[name] = Selected(name, (as_maker(origin),))
    if not chosen:
        raise InputError("method is an empty list. Name at least one method.")
    return chosen


def _named(
    catalog: Catalog, method: Any, design: Selected | None = None
) -> Iterator[tuple[str, Any]]:
    """Each method's name, and the config name or the object that it comes from."""
    if isinstance(method, Mapping):
        yield from ((str(name), origin) for name, origin in method.items())
    elif isinstance(method, list | tuple):
        for item in method:
            yield from _named(catalog, item, design)
    elif callable(method):
        if name_of(method) == "<lambda>":
            raise InputError(
                "A lambda has no name. Give it one in a mapping: method={'name': lambda ...}."
            )
        yield name_of(method), method
    elif method == "all" and (design is None or "all" not in design.extra):
        raise InputError("This design does not say what `all` is. Name the methods: method=[a,b].")
    else:
        everything = design.extra.get("all") if design else None
        for name in catalog.expand([str(method)], catalog.groups() | {"all": everything}):
            yield Path(name).stem if name.endswith((".yaml", ".yml")) else name, name
