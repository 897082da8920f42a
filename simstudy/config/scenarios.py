"""`scenarios`: a list of some fields' values, in place of their grid."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from simstudy.config.catalog import YAML
from simstudy.engine.study import combinations, require_few
from simstudy.errors import InputError, unknown

_RULE = "scenarios must be a list of mappings of fields, or a file with a column for each field."


def listed_scenarios(
    given: Any, fields: Mapping[str, Any], known: Collection[str], typed: Collection[str]
) -> list[dict[str, Any]]:
    """Each is crossed with the lists of the `fields` that it leaves out.

    `known` are all of the design's fields, and `typed` those that were given for this run.
    """
    rows, is_file = given, isinstance(given, str | PathLike)
    if is_file and Path(given).suffix.lower() in YAML:
        rows = _of_yaml(Path(given).expanduser())
    elif is_file or hasattr(given, "columns"):
        rows = _of_table(given, known)
    if not (isinstance(rows, list | tuple) and rows and all(isinstance(r, Mapping) for r in rows)):
        raise InputError(_RULE)
    for name in dict.fromkeys(name for row in rows for name in row):
        if name not in known:
            raise unknown("field in scenarios", name, known)
        if name in typed and all(name in row for row in rows):
            raise InputError(f"dgp.{name} would change nothing: every scenario has its own.")
    # Only what differs is kept, since the list goes into the study's record.
    named = {name for row in rows for name in row}
    varying = {k: v for k, v in fields.items() if k in named or isinstance(v, list)}
    crossed = [values for row in rows for values in combinations({**varying, **row})]
    require_few(len(crossed))
    return crossed


def _of_yaml(file: Path) -> Any:
    """The list itself, or a config's `scenarios`."""
    try:
        found = OmegaConf.to_container(OmegaConf.load(file))
    except (OSError, ValueError, yaml.YAMLError) as error:
        why = getattr(error, "strerror", None) or "it is not YAML"
        raise InputError(f"Cannot read {file}: {why}. Check that file.") from None
    return found.get("scenarios") if isinstance(found, dict) else found


def _of_table(table: Any, known: Collection[str]) -> list[dict[str, Any]]:
    """An empty cell leaves that field as it is."""
    from simstudy.data.frames import read_frame  # its readers are slow to import
    from simstudy.data.read_options import ReadOptions

    # A column may mix numbers and words, and each of its cells is then read alone.
    frame = read_frame(table, (), (), ReadOptions(), known, least_share=1 - 1e-9).dropna(how="all")
    return [
        {str(name): _value(cell) for name, cell in row.dropna().items()}
        for _, row in frame.astype(object).iterrows()
    ]


def _value(cell: float | str) -> Any:
    """As YAML would read it."""
    with suppress(ValueError):
        cell = float(cell)
    if isinstance(cell, str):
        return {"true": True, "false": False}.get(cell.lower(), cell)
    return int(cell) if cell.is_integer() else float(cell)
