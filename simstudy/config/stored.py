"""A stored study's design and methods, rebuilt from its folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.config.catalog import Catalog
from simstudy.config.components import (
    Maker,
    locate,
    make_design,
    make_method,
)
from simstudy.config.plugin_arguments import KEY as ARGUMENTS
from simstudy.config.plugin_arguments import restore_arguments
from simstudy.config.selection import select_design, select_methods
from simstudy.engine.contracts import Method
from simstudy.engine.plugins.user_code import SUPPLIED, Code
from simstudy.engine.settings import convert, require
from simstudy.engine.store.manifest import Cell
from simstudy.engine.study import Scenario, describe, plain
from simstudy.errors import InputError, unknown


class StoredStudy:
    """Rebuilds a design and methods from a folder's config.yaml."""

    def __init__(self, out: Path, config: Mapping[str, Any]) -> None:
        self._out, self._config = out, config
        self.folders = [Path(folder) for folder in config.get("plugin_folders", ())]
        if self.folders:
            self.folders.append(Path.cwd())  # the project may have moved since

    def scenario(self, name: str, cell: Cell, dgp: Any) -> Scenario:
        settings = self._config["dgp"] | cell.values
        if isinstance(settings.get("file"), str) and not Path(settings["file"]).exists():
            settings["file"] = str(self._out / Path(settings["file"]).name)
        makers = [self._locate(settings)] if dgp is None else select_design(Catalog(), dgp).makers
        for maker in makers:
            scenario = Scenario(make_design(maker, self._values(maker, settings, "dgp", ()), name))
            if scenario.key == cell.key:
                return scenario
        raise InputError(
            f"The design no longer has the scenario {describe(cell.values)}: its fields have "
            "changed. Pass the design that ran."
        )

    def methods(self, wanted: Any) -> dict[str, Method]:
        wanted = self._config["method"] if wanted is None else wanted
        methods = {}
        for item in wanted if isinstance(wanted, list) else [wanted]:
            given = {} if isinstance(item, str) else select_methods(Catalog(), item)
            for name in given or [item]:
                if name not in self._config["methods"]:
                    raise unknown("method of this study", name, self._config["methods"])
                settings = self._config["methods"][name]
                maker = given[name].maker if given else self._locate(settings)
                values = self._values(maker, settings, f"methods.{name}", SUPPLIED)
                methods[name] = make_method(maker, values, name)
        return methods

    def _locate(self, settings: Mapping[str, Any]) -> Maker:
        target = settings["_target_"]
        if target.startswith(("__main__", "functools.")) or "<" in target:
            raise InputError(
                f"{target} cannot be imported. Call simstudy.replay from Python, and pass it again."
            )
        return locate(target, self._out, self.folders)

    def _values(
        self, maker: Maker, settings: Mapping[str, Any], label: str, supplied: tuple[str, ...]
    ) -> dict[str, Any]:
        values = {key: value for key, value in settings.items() if key != "_target_"}
        if not isinstance(maker, Code):
            return values
        if maker.is_object:
            return {}
        recorded = self._config.get(ARGUMENTS, {}).get(label)
        return restore_arguments(values, recorded, maker.parameters(supplied), label)


def pick_scenario(cells: tuple[Cell, ...], wanted: int | Mapping[str, Any] | None) -> Cell:
    if wanted is None or isinstance(wanted, Mapping):
        fields = plain(wanted or {})
        found = [cell for cell in cells if fields.items() <= plain(cell.values).items()]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} scenarios match {describe(fields) if fields else 'so far'}. Give "
                "scenario=N, as `status` numbers them."
            )
        return found[0]
    number = convert("scenario", wanted, int)
    require(0 <= number < len(cells), "scenario", number, f"from 0 to {len(cells) - 1}")
    return cells[int(number)]
