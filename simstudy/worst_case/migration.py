"""The one place that knows the earlier formats of stress tests and calibrations.

They are migrated in memory, as a folder is opened. Its files stay as they are.
"""

import json
from math import nan
from pathlib import Path
from typing import Any

from simstudy.engine.summary.measures import error_of_a_share

_FLATTERING = (
    "These designs are from release 0.1.0, which searched for no worst functions and so flatters "
    "methods with no bound. Choose another `out` for new ones."
)


def migrated_calibration(origin: dict[str, Any]) -> dict[str, Any]:
    """0.1.0 stored no recipe. It made no search, and never doubled the replicates."""
    if "recipe" in origin:
        return origin
    assumptions = [*origin["assumptions"], *[_FLATTERING] * (origin["design"] == "spline")]
    return origin | {"assumptions": assumptions, "searched": None, "doubles": False}


def migrated_search(stored: dict[str, Any]) -> dict[str, Any]:
    """The content of a search's file, without what `coverage_without_studies` reads."""
    return {key: value for key, value in stored.items() if key not in ("verdicts", "error")}


def coverage_without_studies(search_file: Path, reps: int) -> dict[str, dict[str, Any]]:
    """The fields of a `Coverage`, for each function that has enough fresh replicates in the file.

    Format 1 of `stress` kept them there: a mark for each, and the first failure's message.
    """
    stored, found = json.loads(search_file.read_bytes()) if search_file.exists() else {}, {}
    for which, marks in stored.get("verdicts", {}).items():
        if len(marks) >= reps:
            failures = marks[:reps].count("-")
            share = marks[:reps].count("1") / (reps - failures) if failures < reps else nan
            found[which] = {
                "share": share,
                "mcse": error_of_a_share(share, reps - failures),
                "failures": failures,
                "error": stored.get("error"),
            }
    return found


def earlier_rows(designs: Path) -> Path:
    """Where a stress test on data kept its x and noise, up to 0.3.0."""
    return designs / "rows.npz"
