"""`table`: any measures of a stored study, by any factors."""

from collections.abc import Sequence
from typing import Any

from simstudy.api.results import Run, load
from simstudy.cli.arguments import Arguments
from simstudy.errors import unknown
from simstudy.reporting.measure_table import FORMATS
from simstudy.reporting.terminal import show


def main(arguments: Arguments) -> None:
    run, keys = study_and_keys(arguments, ["rows", "columns", "digits", "format"])
    kind = keys.pop("format", "text")
    if not isinstance(kind, str) or kind not in FORMATS:
        raise unknown("format", str(kind), FORMATS, f"It must be one of {', '.join(FORMATS)}.")
    show(getattr(run.table(**keys), f"to_{kind}")().rstrip("\n"))
    if "save" in keys and kind == "text":
        show(f"The table is {keys['save']}")


def study_and_keys(arguments: Arguments, own: Sequence[str]) -> tuple[Run, dict[str, Any]]:
    """The keys that pick rows are gathered under `where`."""
    values, known = arguments.values(["out", "save"]), ["out", "measure", "save", *own]
    keys: dict[str, Any] = {"where": {}}
    for key, value in values.items():
        if key == "method" or key.startswith(("where.", "dgp.", "sweep.")):
            keys["where"][key.removeprefix("where.")] = value
        elif key not in known:
            raise unknown("key", key, [*known, "method", "where.FACTOR"])
        elif key != "out":
            keys[key] = value
    return load(arguments.folder(values)), keys
