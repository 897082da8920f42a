"""work.log: a line for each finished chunk, with its times. No result depends on it."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import starmap
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from simstudy.engine.results import Results, Timing
from simstudy.engine.store.migration import migrated_work
from simstudy.files import write_text

NAME = "work.log"


class Cost(NamedTuple):
    seconds: float  # of the call that computes a method, for one replicate
    team: float  # how many methods share that call


def record_work(folder: Path, scenario: str, results: Results) -> None:
    calls = [[call.methods, round(call.seconds, 6), call.samples] for call in results.timings]
    line = json.dumps([scenario, len(results), round(results.seconds, 4), results.methods, calls])
    with (folder / NAME).open("a", encoding="utf-8") as log:
        log.write(line + "\n")


def _lines(folder: Path) -> Iterator[list[Any]]:
    path = folder / NAME
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else ():
        with suppress(ValueError):  # a line that a crash cut short
            yield migrated_work(json.loads(line))


def copy_work(source: Path, target: Path) -> None:
    """Add the lines that `target` lacks."""
    known = {json.dumps(entry) for entry in _lines(target)}
    new = [line for line in map(json.dumps, _lines(source)) if line not in known]
    with (target / NAME).open("a", encoding="utf-8") as log:
        log.writelines(line + "\n" for line in new)


def forget_work(folder: Path, methods: Collection[str]) -> None:
    """An edited method's earlier times say nothing of it."""
    kept = []
    for scenario, reps, seconds, together, calls in _lines(folder):
        others = [name for name in together if name not in methods]
        calls = [call for call in calls if set(call[0]) & set(others)]  # nor of its steps
        kept.append([scenario, reps, seconds * len(others) / len(together), others, calls])
    write_text(folder / NAME, "".join(json.dumps(entry) + "\n" for entry in kept if entry[3]))


def costs(folder: Path) -> dict[tuple[str, str], Cost]:
    """By scenario and method. Where a method has run in teams of several sizes, the last counts."""
    timed: dict[tuple[str, str], list[Timing]] = {}
    for scenario, _, _, _, calls in _lines(folder):
        for call in starmap(Timing, calls):
            for method in call.methods:
                timed.setdefault((scenario, method), []).append(call)
    return {key: _cost(calls) for key, calls in timed.items()}


def _cost(calls: list[Timing]) -> Cost:
    team = len(calls[-1].methods)
    calls = [call for call in calls if len(call.methods) == team]
    if samples := sum(call.samples for call in calls):
        return Cost(sum(call.seconds for call in calls if call.samples) / samples, team)
    return Cost(median_low(call.seconds for call in calls), team)  # few bore one-off costs


def seconds_spent(
    folder: Path, scenarios: Collection[str], methods: Collection[str]
) -> tuple[float, float]:
    """On these, with the drawing and over all cores: in all, and for one replicate of each.

    Methods that ran together share their time equally.
    """
    spent, done = defaultdict[tuple[str, str], float](float), Counter[tuple[str, str]]()
    for scenario, reps, seconds, together, _ in _lines(folder):
        for method in together:
            if scenario in scenarios and method in methods:
                spent[scenario, method] += seconds / len(together)
                done[scenario, method] += reps
    return sum(spent.values()), sum(spent[key] / done[key] for key in spent)
