"""The one place that knows the outputs of releases up to 0.3.0, which kept no ledger.

A folder without one is read as if it had one, and gets it at the next write.
"""

from collections.abc import Iterator
from pathlib import Path

COPIES = "before-0.4"  # the folder that keeps such a file once it is replaced

# By the file that marks a folder of theirs: what each verb wrote there.
_WRITTEN = {
    "manifest.json": {
        "run": "summary.csv power.csv config.yaml",
        "report": "report.html",
        "plot": "plot*.pdf",
    },
    "stress.json": {"stress": "stress.csv table.* coverage.* report.html designs/*_b*"},
    "origin.yaml": {"calibrate": "ranking.* resemblance.*"},
    "search/manifest.json": {"solve": "solution.png"},
    "exhibit.json": {"reproduce": "[!.]*.* designs/*"},
    "*/exhibit.json": {"reproduce": "report.html"},
}
_WORDS_OF_RECORDS = {
    "manifest.json": '"study" "methods" "request"',
    "stress.json": '"fits" "search"',
    "origin.yaml": "assumptions: bounds:",
    "exhibit.json": '"title" "reps"',
}


def earlier_outputs(folder: Path) -> dict[str, str]:
    """The verb that wrote each file, by its path within the folder."""
    written = {
        path.relative_to(folder).as_posix(): verb
        for mark, verbs in _WRITTEN.items()
        if any(_is_our_record(path) for path in folder.glob(mark))
        for verb, patterns in verbs.items()
        for pattern in patterns.split()
        for path in folder.glob(pattern)
    }
    if (listed := folder / ".written").exists():  # an analysis of 0.3.0
        names = listed.read_text(encoding="utf-8", errors="replace").splitlines()
        written |= dict.fromkeys(names, "analyze")
    return written


def earlier_observations(folder: Path) -> Iterator[Path]:
    """The files that hold a user's data. They lie in the open, and were left readable by all."""
    patterns = ["designs/rows.npz", "power/*/rows.npz"]
    if _is_our_record(folder / "origin.yaml"):  # a calibration
        patterns = ["rows.npz", "population.parquet", "generator.npz", *patterns]
    for pattern in patterns:
        yield from sorted(folder.glob(pattern))


def _is_our_record(path: Path) -> bool:
    """Other programs have a manifest.json too."""
    content = path.read_bytes() if path.is_file() else b""
    return all(word.encode() in content for word in _WORDS_OF_RECORDS[path.name].split())
