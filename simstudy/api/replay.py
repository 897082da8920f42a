"""`simstudy.replay`: one replicate of a stored study, in this process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.api.catalog import Catalog, read_yaml
from simstudy.api.components import forget_plugins, locate, make_design, make_method
from simstudy.api.selection import select_design, select_methods
from simstudy.engine.chunks import Chunk
from simstudy.engine.manifest import Cell, read_manifest
from simstudy.engine.parts import as_table
from simstudy.engine.runner import run_chunk
from simstudy.engine.seeds import stream
from simstudy.engine.settings import convert, require
from simstudy.engine.study import Options, Scenario, describe, plain
from simstudy.errors import InputError, unknown
from simstudy.reporting.spreadsheet import csv_text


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
    manifest, config = read_manifest(Path(out)), read_yaml(Path(out) / "config.yaml")
    cell, rep = pick_scenario(manifest.request.scenarios, scenario), convert("rep", rep, int)
    require(rep >= 0, "rep", rep, "0 or more")
    forget_plugins()
    folders = [Path(folder) for folder in config.get("plugin_folders", ())]

    def stored(settings: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
        target = settings["_target_"]
        if target.startswith("__main__") or "<" in target:
            raise InputError(
                f"{target} cannot be imported. Call simstudy.replay from Python, and pass it again."
            )
        return locate(target, out, folders), _arguments(settings)

    selected = None if dgp is None else select_design(Catalog(), dgp)
    maker, fields = (
        stored(config["dgp"]) if selected is None else (selected.maker, _arguments(config["dgp"]))
    )
    design = Scenario(make_design(maker, fields | _arguments(cell.values), manifest.study["dgp"]))
    methods = {}
    for item in (
        config["method"] if method is None else method if isinstance(method, list) else [method]
    ):
        given = {} if isinstance(item, str) else select_methods(Catalog(), item)
        for name in given or [item]:
            if name not in config["methods"]:
                raise unknown("method of this study", name, config["methods"])
            settings = config["methods"][name]
            methods[name] = make_method(
                *((given[name].maker, _arguments(settings)) if given else stored(settings)), name
            )

    options = Options(**{key: manifest.study[key] for key in ("seed", "alpha", "sets", "power")})
    if save is not None:
        _save(design.design.draw(stream(options.seed, design.key, rep)), Path(save))
    results = run_chunk(Chunk(design, methods, options, rep, rep + 1), raising=True)
    rows: pd.DataFrame = as_table(design.values, results).to_pandas()
    return rows


def _arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A plug-in's whole numbers are stored as floats. They go back to it as integers."""
    return {
        k: int(v) if isinstance(v, float) and v.is_integer() else v
        for k, v in settings.items()
        if k != "_target_"
    }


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
