"""Finds designs, methods and groups by name. It imports no numerical library."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]
PACKAGED = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
YAML = (".yaml", ".yml")
NOT_SETTINGS = ("_target_", "about", "kind", "label")  # a method file's other keys
KINDS = {"dgp": "design", "method": "method"}


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}" if mark else "its encoding"
        raise InputError(f"{path} is not valid YAML. Check {where}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of `key: value`.")
    return content


class Catalog:
    """The user's config folders, then the packaged one. The first file of a name wins."""

    def __init__(
        self, folders: str | Path | Iterable[str | Path] = (), main_name: str = "config"
    ) -> None:
        folders = [folders] if isinstance(folders, str | Path) else folders
        self.main_name = f"{main_name.removesuffix('.yaml')}.yaml"  # the file of a study's keys
        self.folders = [Path(folder).expanduser().resolve() for folder in folders]
        for folder in self.folders:
            if not any(folder.glob("*/*.y*ml")) and not any(
                (folder / kind).exists() for kind in (*KINDS, "groups.yaml", self.main_name)
            ):
                raise InputError(
                    f"The config folder {folder} has no dgp/ or method/ in it. Check the path."
                )
        self.folders = [
            *(folder for folder in self.folders if folder != PACKAGED.resolve()),
            PACKAGED,
        ]

    def files(self, kind: str) -> dict[str, Path]:
        found = [
            path for folder in reversed(self.folders) for path in (folder / kind).glob("*.y*ml")
        ]
        return dict(sorted({path.stem: path for path in found}.items()))

    def find(self, kind: str, name: str) -> Path:
        """The file of a name. A name that ends in .yaml is itself the path."""
        if name.endswith(YAML):
            if not Path(name).expanduser().is_file():
                raise InputError(f"There is no file {name}. Check the path.")
            return Path(name).expanduser().resolve()
        files, unused = self.files(kind), Path("conf", kind, f"{name}.yaml").resolve()
        if unused.exists() and unused.parents[1] not in (f.resolve() for f in self.folders):
            print(f"{unused} is not used. To use it, add --config-dir conf.", file=sys.stderr)
        if name not in files:
            groups = [*self.groups(), "all"] if kind == "method" else []
            raise unknown(KINDS[kind], name, [*files, *groups], "`simstudy list` shows them all.")
        if files[name].parents[1] != PACKAGED and (PACKAGED / kind / f"{name}.yaml").exists():
            print(f"Using your {files[name]} in place of the packaged {name}.", file=sys.stderr)
        return files[name]

    def groups(self) -> dict[str, list[str]]:
        paths = [folder / "groups.yaml" for folder in reversed(self.folders)]
        return {k: v for path in paths if path.exists() for k, v in read_yaml(path).items()}

    def expand(self, names: Sequence[str], groups: dict[str, Any] | None = None) -> list[str]:
        """The methods that these names and groups stand for, in order and once each."""
        groups = self.groups() if groups is None else groups
        methods: list[str] = []
        for name in names:
            if name in groups:
                members: Any = groups[name] if isinstance(groups[name], list) else [groups[name]]
                methods += self.expand(members, {k: v for k, v in groups.items() if k != name})
            else:
                methods.append(str(name))
        return list(dict.fromkeys(methods))
