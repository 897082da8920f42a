"""A test that is marked `slow` runs only if a file that it watches has changed since it passed.

It watches its own file, the pinned versions, the room that its folder is named after, and the
paths that its mark names. `PASSED` records what each passed on: commit it with your change.
`--every` runs them all, as before a release.
"""

import hashlib
import json
from functools import cache
from pathlib import Path

PASSED = "tests/slow_passed.json"
_SOURCES = (".py", ".yaml", ".md", ".ipynb", ".csv", ".txt", ".html", ".R", ".sh")


@cache
def _digest(place):
    files = sorted(place.rglob("*"), key=Path.as_posix) if place.is_dir() else [place]
    assert place.exists(), f"A slow test watches {place}, which does not exist."
    texts = (file.read_text(encoding="utf-8") for file in files if file.suffix in _SOURCES)
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def _watched(item, mark):
    root = item.config.rootpath
    room = root / "simstudy" / item.path.relative_to(root).parts[1]
    places = [item.path, root / "scripts/pins.txt", *(root / path for path in mark.args)]
    digests = map(_digest, [*places, room] if room.is_dir() else places)
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:10]


def _record(config):
    file = config.rootpath / PASSED
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def pytest_addoption(parser):
    parser.addoption("--every", action="store_true", help="run slow tests that have passed too")


def pytest_collection_modifyitems(config, items):
    passed, settled = {} if config.option.every else _record(config), []
    for item in items:
        if (mark := item.get_closest_marker("slow")) is not None:
            item.user_properties.append(("watched", watched := _watched(item, mark)))
            if passed.get(item.nodeid) == watched:
                settled.append(item)
    config.hook.pytest_deselected(items=settled)
    items[:] = [item for item in items if item not in settled]


def pytest_terminal_summary(terminalreporter, config):
    """Only the process that heard from every worker gets here."""
    before, stats = _record(config), terminalreporter.stats
    after = {test: watched for test, watched in before.items() if _exists(config, test)}
    for report in stats.get("passed", ()):
        if watched := dict(report.user_properties).get("watched"):
            after[report.nodeid] = watched
    for report in (*stats.get("failed", ()), *stats.get("error", ())):
        after.pop(report.nodeid, None)
    if after != before:
        text = json.dumps(after, indent=0, sort_keys=True) + "\n"
        (config.rootpath / PASSED).write_text(text, encoding="utf-8")


def _exists(config, test):
    file, _, name = test.partition("[")[0].partition("::")
    file = config.rootpath / file
    return file.exists() and f"def {name}(" in file.read_text(encoding="utf-8")
