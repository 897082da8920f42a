"""The one place that knows a study's earlier formats.

Opening a folder migrates its records in memory, so that reading changes nothing and needs no right
to write. The next command that adds to the folder replaces the manifest whole, which no crash can
leave half done. Replicates need no migration: a format only ever adds columns.

Format 2 added sweeps and the hashes of plug-ins, 3 the config, and 4 the files that plug-ins read.
Format 5 has one record of each plug-in's dependencies, the environment and the call.
Format 6 has one meaning of `mcse`.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

_STEP = 1000  # replicates between two looks at the error, in format 1

# Up to 0.3.0, configs named our classes by path.
# A config holds every setting, so any name of the class serves.
_NAMES = {
    "simstudy.dgps.audit.Audit": "skewed",
    "simstudy.dgps.battistin.Battistin": "frd_battistin",
    "simstudy.dgps.calibrated.Calibrated": "calibrated",
    "simstudy.dgps.cct.CCT": "cct",
    "simstudy.dgps.clustered.Clustered": "clustered",
    "simstudy.dgps.curvature.KnownCurvature": "rot_bounds",
    "simstudy.dgps.fuzzy.FuzzyJump": "frd_discrete",
    "simstudy.dgps.kink.FuzzyKink": "frd_kink",
    "simstudy.dgps.placebo.CPSPlacebo": "cps_placebo",
    "simstudy.dgps.placebo.FilePlacebo": "placebo",
    "simstudy.dgps.sincos.SinCos": "sincos",
    "simstudy.dgps.spline.KinkedSpline": "kinked_spline",
    "simstudy.dgps.spline.Spline": "frd_spline",
    "simstudy.dgps.tabulated.Tabulated": "frd_tabulated",
    "simstudy.dgps.wgan.WGAN": "wgan",
    "simstudy.methods.as_printed.OffCentre": "alt_b_authors",
    "simstudy.methods.as_printed.SingleSplit": "alt_d_authors",
    "simstudy.methods.as_printed.Unmoved": "unmoved",
    "simstudy.methods.bias_aware.BiasAware": "bias_aware",
    "simstudy.methods.discrete.BoundedSecondDerivative": "bsd",
    "simstudy.methods.discrete.WindowRegression": "ehw",
    "simstudy.methods.honest.Honest": "rdhonest",
    "simstudy.methods.optimized.Optimized": "optimized",
    "simstudy.methods.plrd.PartiallyLinear": "plrd",
    "simstudy.methods.plug_in.PlugIn": "conventional",
    "simstudy.methods.rule_of_thumb.RuleOfThumb": "rot1",
}


def migrated_manifest(folder: Path, old: dict[str, Any]) -> dict[str, Any]:
    """From the record of any earlier format."""
    old = old | {"request": _request(folder, old["request"])}
    if "dependencies" in old:
        return old
    return {
        "study": old["study"],
        "methods": old["methods"],
        "request": old["request"],
        "packages": old["packages"],
        "dependencies": _dependencies(old),
        "variants": old.get("variants", {}),
        "redo": old.get("redo", []),
        "config": migrated_config(old.get("config") or _config_beside(folder), old),
        "environment": {},
        "call": {},
    }


def _request(folder: Path, old: dict[str, Any]) -> dict[str, Any]:
    """In format 1, `mcse` was a target for coverage alone. It becomes the counts that met it."""
    request = dict(old)
    if request.pop("mcse_of_bias", False) or request["mcse"] is None:
        return request
    counts = {cell["key"]: _count(folder, cell["key"], request) for cell in request["scenarios"]}
    more = {key: dict.fromkeys(request["methods"], count) for key, count in counts.items()}
    return request | {"mcse": None, "reps": min(counts.values()), "more": more}


def _count(folder: Path, scenario: str, request: Mapping[str, Any]) -> int:
    """The end of the first step that met the target, or that is incomplete."""
    methods, columns = request["methods"], ["method", "rep", "covered"]
    parts = [pd.DataFrame(columns=columns)]
    for file in folder.glob(f"replicates/{scenario}-*.parquet"):
        with suppress(OSError, ValueError):  # a damaged part counts as missing
            parts.append(pd.read_parquet(file, columns=columns).astype(object))
    rows = pd.concat(parts).astype({"rep": int, "covered": float})
    for count in range(_STEP, request["reps"], _STEP):
        first = rows[rows["method"].isin(methods) & (rows["rep"] < count)]
        covered = first.groupby("method")["covered"]
        errors = (covered.mean() * (1 - covered.mean()) / covered.count()) ** 0.5
        if len(first) < count * len(methods) or not (errors > request["mcse"]).any():
            return count
    return int(request["reps"])


def _dependencies(old: dict[str, Any]) -> dict[str, Any]:
    """Format 1 shows a plug-in only by a hash in its identity."""
    identities = {f"methods.{key}": one for key, one in old["methods"].items()}
    identities["design"] = old["study"]["design"]
    hashes, files = old.get("fingerprints", {}), old.get("files", {})
    return {
        label: hashes.get(label, {}) | {"files": files.get(label, {})}
        for label, identity in identities.items()
        if "code" in identity
    }


def _config_beside(folder: Path) -> dict[str, Any]:
    """Formats 1 and 2 kept it in its own file alone. Tables can do without it."""
    with suppress(OSError, ValueError, TypeError, yaml.YAMLError):
        return dict(yaml.safe_load((folder / "config.yaml").read_bytes()))
    return {}


def migrated_work(entry: list[Any]) -> list[Any]:
    """A line of work.log. Format 1 did not time each call."""
    return entry if len(entry) > 4 else [*entry, []]


def migrated_job(job: str | list[Any], clusters: str | None) -> list[Any]:
    """One of slurm/jobs.json. Formats 1 and 2 kept its id alone."""
    return [job, clusters] if isinstance(job, str) else job


def migrated_config(
    config: Mapping[str, Any], manifest: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """A config that a release stored or printed. `manifest` is its folder's, if it has one.

    A config in the present form comes back as it is, and so does one that a user wrote.
    """
    config = dict(config)
    if manifest is not None and "resolved" not in config and _is_whole(config):
        config["resolved"] = _resolved(manifest)  # 0.1.0 wrote none
    if "resolved" not in config or not _is_whole(config):
        return config
    methods = {name: _named(entry) for name, entry in config["methods"].items()}
    return config | {"dgp": _named(config["dgp"]), "methods": methods}


def _is_whole(config: Mapping[str, Any]) -> bool:
    return all(isinstance(config.get(key), dict) for key in ("dgp", "methods"))


def _named(entry: Any) -> Any:
    """It may have been edited."""
    name = _NAMES.get(str(entry.get("_target_"))) if isinstance(entry, dict) else None
    return entry if name is None else entry | {"_target_": name}


def _resolved(manifest: Mapping[str, Any]) -> dict[str, Any]:
    cells = [cell["values"] for cell in manifest["request"]["scenarios"]]
    is_grid = len(cells) == math.prod(len({values[key] for values in cells}) for key in cells[0])
    display = manifest["request"].get("display", {})
    return {
        "dgp": manifest["study"]["dgp"],
        "axes": list(cells[0]),
        "only": None if is_grid else cells,
        "labels": display.get("labels", {}),
        "note": display.get("note", ""),
    }
