"""The ordinary studies that measure coverage on the functions that a search has stored."""

from dataclasses import replace
from math import nan
from pathlib import Path
from typing import NamedTuple

from simstudy.engine.store.columns import used_column
from simstudy.engine.store.manifest import stored_manifest
from simstudy.engine.summary.messages import Message, failures, method_warnings
from simstudy.engine.summary.run import StoredRun
from simstudy.worst_case.searches import Search

FOUND, TEXTBOOK = FUNCTIONS = ("found", "textbook")


class Coverage(NamedTuple):
    missing: int  # replicates
    share: float = nan  # among those that did not fail
    mcse: float = nan
    failures: int = 0
    error: str | None = None  # the commonest of those
    warnings: tuple[Message, ...] = ()


def study_folder(search: Search, which: str) -> Path:
    return search.out / "studies" / f"{search.stem}_{which}"


def coverage(search: Search, which: str, reps: int) -> Coverage:
    """In the first `reps` replicates, as they are stored now."""
    if (manifest := stored_manifest(folder := study_folder(search, which))) is None:
        return Coverage(missing=reps)
    run = StoredRun(folder, replace(manifest, request=replace(manifest.request, reps=reps)))
    if (row := run.summary.iloc[0])["missing"]:
        return Coverage(int(row["missing"]))
    error = next((message.text for message in failures(run)), None)
    failed = reps - int(row[used_column("coverage")])
    return Coverage(
        0, row["coverage"], row["coverage_mcse"], failed, error, tuple(method_warnings(run))
    )
