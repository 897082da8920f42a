"""Reads config files with OmegaConf, and through Hydra where they have `defaults`."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.catalog import KINDS, PACKAGED, read_yaml
from simstudy.config.layers import Layer, from_file
from simstudy.errors import InputError

_CLOCK = re.compile(r"[1-9]\d*:[0-5]?\d:[0-5]?\d")


def read_component(path: Path, kind: str, folders: Sequence[Path]) -> Layer:
    """The file of a design or a method."""
    if "defaults" not in (content := read_yaml(path)):
        # OmegaConf is slow, and a test shows that it reads our own files as plain YAML does.
        return dict(from_file(content)) if PACKAGED in path.parents else _read(path)
    in_group = path.parent.name == kind
    root = path.parents[1] if in_group else path.parent
    # A file outside any config folder names the configs that it extends without their group too.
    places = [folder if in_group else folder / kind for folder in folders]
    with _Hydra(root, path.relative_to(root).as_posix(), places).started() as hydra:
        composed = hydra.composed([])
    return dict(composed[kind] if in_group else composed)


def read_main(path: Path, folders: Sequence[Path], choices: Mapping[str, str]) -> Layer:
    """A study's file, which need not exist, with these choices from its folder's groups.

    In its `defaults`, `dgp` and `method` are read as names, like those on the command line.
    """
    if not choices and "defaults" not in read_yaml(path):
        return _read(path)
    with _Hydra(path.parent, path.name if path.exists() else None, folders).started() as hydra:
        listed = {entry.config_path.rpartition("/")[0] for entry in hydra.defaults([])}
        overrides = [
            f"{'' if group in listed else '+'}{group}={json.dumps(name, ensure_ascii=False)}"
            for group, name in choices.items()
        ]
        names = _components(hydra.defaults(overrides))
        content = hydra.composed([*overrides, *(f"{kind}=[]" for kind in names)])
    if isinstance(content.get("dgp"), dict) and "dgp" in names:
        return {**names, **content, "dgp": {"_name_": names["dgp"][0], **content["dgp"]}}
    return {**names, **content}


def _components(defaults: Iterable[Any]) -> dict[str, list[str]]:
    """The designs and methods in a defaults list, without those that they extend."""
    names: dict[str, list[str]] = {}
    for entry in defaults:
        kind, _, name = entry.config_path.partition("/")
        if kind in KINDS and not (entry.parent or "").startswith(f"{kind}/"):
            names.setdefault(kind, []).append(name)
    return names


def _read(path: Path) -> Layer:
    try:
        with path.open("rb") as file:  # so that YAML itself tells UTF-16 from UTF-8
            return _as_layer(OmegaConf.load(file), [path])
    except (OmegaConfBaseException, yaml.YAMLError, UnicodeError) as error:
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{path}: {problem}. Correct that file.") from None


def _as_layer(config: Any, paths: Iterable[Path]) -> Layer:
    """YAML reads `time: 2:00:00` as 7200, in base 60. It gets back the text that was written."""
    written: dict[int, str] = {}
    for path in (path for path in paths if PACKAGED not in path.parents):
        for token in yaml.scan(path.read_bytes()):
            if (
                isinstance(token, yaml.ScalarToken)
                and token.plain
                and _CLOCK.fullmatch(token.value)
            ):
                written[yaml.safe_load(token.value)] = token.value

    def restored(section: Any) -> Any:
        if not isinstance(section, dict):
            return section
        time = section.get("time")
        own = {"time": written[time]} if isinstance(time, int) and time in written else {}
        return {key: restored(value) for key, value in section.items()} | own

    return dict(from_file(restored(OmegaConf.to_container(config))))


class _Hydra:
    """Hydra on one file. Its state is global, and the caller may be a Hydra application too."""

    def __init__(self, root: Path, name: str | None, places: Iterable[Path]) -> None:
        self._root, self._name = root, name
        self._places = [place for place in places if place.exists()]
        search = ",".join(json.dumps(f"file://{p}", ensure_ascii=False) for p in self._places)
        self._search = f"hydra.searchpath=[{search}]"

    @contextmanager
    def started(self) -> Iterator["_Hydra"]:
        from hydra import initialize_config_dir
        from hydra.core.global_hydra import GlobalHydra
        from hydra.errors import HydraException
        from hydra.version import VersionBase

        path = self._root / (self._name or "")
        callers, version_base = GlobalHydra.instance(), VersionBase.instance()
        GlobalHydra.set_instance(copy(callers))
        VersionBase.set_instance(copy(version_base))
        GlobalHydra.instance().clear()
        try:
            with (
                warnings.catch_warnings(),
                initialize_config_dir(str(self._root), version_base="1.3"),
            ):
                warnings.simplefilter("ignore")  # with no `_self_`, the file itself wins
                yield self
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            problem = str(error).splitlines()[0].rstrip(".")
            raise InputError(f"{path}: {problem}. Check its `defaults`.") from None
        except RecursionError:
            raise InputError(f"{path} extends itself. Give the file a name of its own.") from None
        finally:
            GlobalHydra.set_instance(callers)
            VersionBase.set_instance(version_base)

    def defaults(self, overrides: Sequence[str]) -> list[Any]:
        from hydra.core.global_hydra import GlobalHydra
        from hydra.types import RunMode

        loader, given = GlobalHydra.instance().config_loader(), [self._search, *overrides]
        return list(loader.compute_defaults_list(self._name, given, RunMode.RUN).defaults)

    def composed(self, overrides: Sequence[str]) -> Layer:
        from hydra import compose

        used = [
            (entry.config_path or "").removesuffix(".yaml") for entry in self.defaults(overrides)
        ]
        files = [place / f"{name}.yaml" for place in (self._root, *self._places) for name in used]
        config = compose(self._name, [self._search, *overrides])
        return _as_layer(config, filter(Path.is_file, files))
