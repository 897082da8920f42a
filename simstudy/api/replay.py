"""`simstudy.replay`: one replicate of a stored study, in this process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.api.catalog import Catalog, read_yaml
from simstudy.api.components import (
    Maker,
    forget_plugins,
    locate,
    make_design,
    make_method,
    tracking_imports,
)
from simstudy.api.plugin_arguments import KEY as ARGUMENTS
from simstudy.api.plugin_arguments import restore_arguments
from simstudy.api.selection import select_design, select_methods
from simstudy.engine.chunks import Chunk
from simstudy.engine.contracts import Method
from simstudy.engine.manifest import Cell, read_manifest
from simstudy.engine.parts import Parts, as_table
from simstudy.engine.recheck import differs, figures, stored_figures
from simstudy.engine.runner import draw, run_chunk
from simstudy.engine.settings import convert, require
from simstudy.engine.spreadsheet import csv_text
from simstudy.engine.study import Options, Scenario, describe, plain
from simstudy.engine.user_code import SUPPLIED, Code
from simstudy.errors import InputError, unknown, warn


def replay(
    out: str | Path,
    rep: int,
    *,
    scenario: int | Mapping[str, Any] | None = None,
    method: Any = None,
    dgp: Any = None,
    save: str | Path | None = None,
) -> pd.DataFrame:
    """Run one replicate again and return its rows. A method's error is raised, not recorded.

    `scenario` is its number in `status`, or enough of its fields to single it out. `method` keeps
    some of the methods. Functions from a script or a notebook cannot be found by name: pass them
    again as `dgp` and `method`. `save` writes the sample as CSV before any method runs.
    """
    out = Path(out)
    manifest, config = read_manifest(out), read_yaml(out / "config.yaml")
    cell, rep = pick_scenario(manifest.request.scenarios, scenario), convert("rep", rep, int)
    require(rep >= 0, "rep", rep, "0 or more")
    forget_plugins()
    stored = _StoredStudy(out, config)
    design = stored.scenario(manifest.study["dgp"], cell, dgp)
    options = Options(**{key: manifest.study[key] for key in ("seed", "alpha", "sets", "power")})
    chunk = Chunk(design, stored.methods(method), options, rep, rep + 1)
    with tracking_imports(stored.folders):
        if save is not None:
            _save(draw(chunk, rep, raising=True), Path(save))
        results = run_chunk(chunk, raising=True)

    names = list(chunk.methods)
    before = stored_figures(Parts(out), cell.key, names, range(rep, rep + 1))
    changed = differs(figures(results, names), before, design.design.rounding)[:, 0]
    if changed.any():
        warn(
            f"This is not the stored result of {', '.join(np.array(names)[changed])}. The code "
            "has changed since, or draws from something other than `rng`."
        )
    rows: pd.DataFrame = as_table(design.values, results).to_pandas()
    return rows


class _StoredStudy:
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


def _save(sample: Any, path: Path) -> None:
    if all(hasattr(sample, name) for name in "yxt") and not isinstance(sample, pd.DataFrame):
        sample = {
            name: getattr(sample, name) for name in "yxt" if getattr(sample, name) is not None
        }
    try:
        columns = dict(enumerate(sample)) if isinstance(sample, tuple) else sample
        if isinstance(columns, Mapping):
            columns = {name: pd.Series(values) for name, values in columns.items()}
        frame = pd.DataFrame(
            columns if isinstance(columns, Mapping | pd.DataFrame) else np.atleast_1d(columns)
        )
    except (ValueError, TypeError):
        raise InputError(
            "This design's sample is not a table, so it cannot be saved. Leave `save` out."
        ) from None
    path.write_text(csv_text(frame), encoding="utf-8")
