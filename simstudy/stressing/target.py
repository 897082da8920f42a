"""One method under one bound: its search, its fresh replicates, and the file that keeps both."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine.contracts import NO_VERDICT, Design, Method
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.results import Results
from simstudy.engine.study import Options, Scenario, digest, plain, spelled
from simstudy.errors import InputError
from simstudy.files import write_text
from simstudy.search.family import Family, Functions
from simstudy.search.searches import Search

SEARCHES, DESIGNS = "searches", "designs"
FOUND, TEXTBOOK = "found", "textbook"
_MARKS = {1: "1", 0: "0", NO_VERDICT: "-"}
_REPS_A_TASK = 250


@dataclass
class Stored:
    """What a target's file holds."""

    method: dict[str, Any]  # its identity
    probe: float | None = None  # its score on a few samples, which an edit would change
    scores: list[list[float]] = field(default_factory=list)  # of each trial so far
    functions: dict[str, Functions] = field(default_factory=dict)  # FOUND and TEXTBOOK
    verdicts: dict[str, str] = field(default_factory=dict)  # for each, a mark for each replicate
    error: str | None = None  # the first of the method's failures


class Coverage(NamedTuple):
    share: float  # among the replicates that did not fail
    mcse: float
    failures: int


@dataclass(frozen=True)
class Target:
    out: Path
    name: str
    method: Method
    family: Family
    options: Options
    fits: int
    reps: int

    @property
    def b_y(self) -> float:
        return self.family.bounds[0]

    @property
    def stem(self) -> str:
        """Its files' name, which no other method's can share on any file system."""
        safe = re.sub(r"[^a-z0-9_]+", "-", self.name.lower()).strip("-")[:40]
        own = safe if safe == self.name else f"{safe}-{digest(self.name, 6)}"
        return f"{own}_b{spelled(self.b_y)}"

    @property
    def _file(self) -> Path:
        return self.out / SEARCHES / f"{self.stem}.json"

    def read(self) -> Stored:
        if not self._file.exists():
            return Stored(identity_of(self.method))
        try:
            stored = Stored(**json.loads(self._file.read_text(encoding="utf-8")))
        except (ValueError, TypeError):
            raise InputError(f"{self._file} is damaged. Delete it to search again.") from None
        if self.method.outdated(stored.method.get("version", 0)) is not None:
            # The functions stand, and so do a test's verdicts. An interval's are measured again.
            stored.method["version"], stored.probe = self.method.code()["version"], None
            stored.verdicts = stored.verdicts if self.method.uses("sets") else {}
        return stored

    def write(self, stored: Stored) -> None:
        content = {one.name: getattr(stored, one.name) for one in fields(stored)}
        write_text(self._file, json.dumps(content) + "\n")

    def search(self, stored: Stored) -> Search:
        """As far as it had come."""
        search = Search(self.family, self.name, self.method, self.options, self.fits)
        for scores in stored.scores:
            search.tell(scores)
        return search

    def missing(self, stored: Stored) -> Iterator[tuple[str, range]]:
        """The fresh replicates that are still to run, in their order."""
        for which in (FOUND, TEXTBOOK):
            for start in range(len(stored.verdicts.get(which, "")), self.reps, _REPS_A_TASK):
                yield which, range(start, min(start + _REPS_A_TASK, self.reps))

    def is_finished(self) -> bool:
        return not any(self.missing(self.read()))

    def task(self, design: Design, reps: range) -> Callable[[], Results]:
        """These replicates of the study that runs the saved design, to the bit."""
        methods = {self.name: self.method}
        return partial(
            run_chunk, Chunk(Scenario(design), methods, self.options, reps.start, reps.stop)
        )

    def coverage(self, stored: Stored, which: str) -> Coverage:
        marks = stored.verdicts.get(which, "")[: self.reps]
        answers = len(marks) - marks.count(_MARKS[NO_VERDICT])
        if len(marks) < self.reps or answers == 0:
            return Coverage(np.nan, np.nan, len(marks) - answers)
        share = marks.count(_MARKS[1]) / answers
        return Coverage(share, (share * (1 - share) / answers) ** 0.5, len(marks) - answers)


def add_verdicts(stored: Stored, which: str, results: Results) -> None:
    marks = "".join(_MARKS[verdict] for verdict in results.verdicts[0, :, 0].tolist())
    stored.verdicts[which] = stored.verdicts.get(which, "") + marks
    stored.error = stored.error or next(iter(results.errors.values()), None)


def identity_of(method: Method) -> dict[str, Any]:
    """For a plug-in, the hash is that of its code alone. The probe tells of other edits."""
    hashes = method.fingerprints()
    unstable = () if hashes is None else hashes["covers"]
    settings = {k: v for k, v in method.settings().items() if v is not None and k not in unstable}
    identity: dict[str, Any] = plain(
        settings | (method.code() if hashes is None else {"code": hashes["code"]})
    )
    return identity
