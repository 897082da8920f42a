"""The resolved config, which a manifest keeps, and which config.yaml and `--cfg job` show."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.config.components import origin_of
from simstudy.config.design_settings import of_the_design
from simstudy.config.plugin_arguments import KEY as ARGUMENTS
from simstudy.config.plugin_arguments import record_arguments
from simstudy.config.selection import Selected
from simstudy.config.sweeps import swept_settings
from simstudy.engine.contracts import Design
from simstudy.engine.plugins.adapters import PluginDesign, stored_form
from simstudy.engine.store.manifest import NAME, Manifest, read_manifest
from simstudy.engine.study import Study, plain
from simstudy.outputs import PRIVATE

FOLDERS, RESOLVED = "plugin_folders", "resolved"
OF_THE_DESIGN = "settings_of_the_design"  # under RESOLVED
RECORD_KEYS = (FOLDERS, ARGUMENTS, RESOLVED)  # what it has beside a study's keys


def record(
    config: Mapping[str, Any],
    study: Study,
    design: Selected,
    chosen: Mapping[str, Selected],
    typed: Mapping[str, Any],
) -> dict[str, Any]:
    """It names no config file, so it means the same after those have changed."""
    cells = [scenario.values for scenario in study.scenarios]
    axes = {key: list(dict.fromkeys(values[key] for values in cells)) for key in cells[0]}
    recorded = {key: value for key, value in config.items() if key not in RECORD_KEYS}
    recorded["dgp"] = {
        **origin_of(design.maker),
        **study.scenarios[0].design.settings(),
        **{key: values if len(values) > 1 else values[0] for key, values in axes.items()},
        **{key: value for key, value in config["dgp"].items() if key == "file"},
    }
    if config["scenarios"] is not None:  # each with every field that varies
        varying = [key for key, values in axes.items() if len(values) > 1]
        recorded["scenarios"] = [
            {key: _typed_field(one.design, key) for key in varying} for one in study.scenarios
        ]
    recorded["method"] = list(chosen)
    recorded["settings"] = {key: _as_data(value) for key, value in config["settings"].items()}
    recorded["methods"] = {}
    for key, method in study.methods.items():
        name = study.variant(key).method
        settings = {**origin_of(chosen[name].maker), **method.settings()}
        recorded["methods"].setdefault(name, settings)
    swept = {name: swept_settings(selected, config) for name, selected in chosen.items()}
    recorded["sweep"] = {name: settings for name, settings in swept.items() if settings}
    if folders := [str(f) for selected in (design, *chosen.values()) for f in selected.folders]:
        recorded[FOLDERS] = list(dict.fromkeys(folders))
    if arguments := record_arguments(study):
        recorded[ARGUMENTS] = arguments
    labels = {name: selected.label for name, selected in chosen.items()}
    recorded[RESOLVED] = _resolved(study.name, cells, labels, str(design.extra.get("note", "")))
    if keys := of_the_design(design, typed.get("settings", ())):
        recorded[RESOLVED][OF_THE_DESIGN] = [key for key in keys if key in config["settings"]]
    return recorded


def _typed_field(design: Design, name: str) -> Any:
    return design.values[name] if isinstance(design, PluginDesign) else design.settings()[name]


def _resolved(name: str, cells: list[Any], labels: Mapping[str, Any], note: str) -> dict[str, Any]:
    is_grid = len(cells) == math.prod(len({values[key] for values in cells}) for key in cells[0])
    only = None if is_grid else cells
    return {"dgp": name, "axes": list(cells[0]), "only": only, "labels": labels, "note": note}


def _as_data(value: Any) -> Any:
    """A plug-in's setting may be a function, which a config holds as its hash."""
    try:
        json.dumps(plain(value))
    except TypeError:
        return stored_form(value)
    return value


def is_record(path: Path, content: Mapping[str, Any]) -> bool:
    """0.1.0 wrote no `resolved`, so there the manifest beside it tells."""
    return RESOLVED in content or ((path.parent / NAME).exists() and "methods" in content)


def in_folder(folder: Path, config: Mapping[str, Any]) -> dict[str, Any]:
    """A stored study's config runs in its folder, wherever that now is."""
    if not (folder / NAME).exists():
        return dict(config)
    dgp = dict(config["dgp"])
    if isinstance(dgp.get("file"), str) and not Path(dgp["file"]).exists():
        file = Path(dgp["file"])
        dgp["file"] = str(folder / (PRIVATE if file.parent.name == PRIVATE else "") / file.name)
    resolved = config.get(RESOLVED) or _resolved_in_0_1(read_manifest(folder))
    return {**config, RESOLVED: resolved, "dgp": dgp, "out": str(folder)}


def _resolved_in_0_1(manifest: Manifest) -> dict[str, Any]:
    cells, display = [cell.values for cell in manifest.request.scenarios], manifest.request.display
    return _resolved(
        manifest.study["dgp"], cells, display.get("labels", {}), display.get("note", "")
    )
