"""Searches in progress: their files, and how their trials are shared among workers."""

import json
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import chain, islice
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.dgps.calibrated import CommonNumbers
from simstudy.engine.contracts import Method
from simstudy.engine.dependencies import Difference
from simstudy.engine.execution.schedule import in_order
from simstudy.engine.execution.workers import Workers
from simstudy.engine.progress import Progress
from simstudy.engine.store.claim import Kind, require_same
from simstudy.engine.store.identity import has_another_version, version_changed
from simstudy.engine.study import Options, digest, plain, spelled
from simstudy.errors import InputError
from simstudy.files import write_text
from simstudy.inference.numerics.arrays import Array
from simstudy.worst_case.family import Family, Functions
from simstudy.worst_case.migration import migrated_search
from simstudy.worst_case.score import FIRST_REP, Scorer
from simstudy.worst_case.strategy import Budget, Trial, steps

SEARCHES = "searches"  # the folder of their files


@dataclass
class Stored:
    """What a search's file holds."""

    method: dict[str, Any]  # its identity
    probe: float | None = None  # its score on a few samples, which an edit would change
    scores: list[list[float]] = field(default_factory=list)  # of each trial so far
    functions: dict[str, Functions] = field(default_factory=dict)  # "found" and "textbook"
    design: int = 1  # the version that drew its samples


def identity_of(method: Method) -> dict[str, Any]:
    """For a plug-in, the hash is that of its code alone. The probe tells of other edits."""
    hashes = method.dependencies()
    unstable = () if hashes is None else hashes.covers
    settings = {k: v for k, v in method.settings().items() if v is not None and k not in unstable}
    return dict(plain(settings | (method.code() if hashes is None else {"code": hashes.code})))


@dataclass(eq=False)
class Search:
    """One method against one family. Its scores so far are its whole state, so it resumes."""

    family: Family
    name: str
    method: Method
    options: Options
    fits: int
    out: Path
    kind: Kind  # of that folder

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
    def file(self) -> Path:
        return self.out / SEARCHES / f"{self.stem}.json"

    def read(self) -> Stored:
        """It refuses a method with other settings or code, and what another release left undone."""
        identity = identity_of(self.method)
        if not self.file.exists():
            return Stored(identity, design=self.family.template.version)
        try:
            stored = Stored(**migrated_search(json.loads(self.file.read_bytes())))
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{self.file} is damaged. Delete it to search again.") from None
        if has_another_version(stored.method, identity):
            identity["version"] = stored.method["version"]
        label = f"methods.{self.name}"
        require_same(self.out, self.kind, {label: stored.method}, {label: identity})
        if not stored.functions and (changes := self.changes_since(stored)):
            raise InputError(
                f"The search in {self.out} cannot go on: {changes[0].text}. Choose another `out`."
            )
        return stored

    def changes_since(self, stored: Stored) -> list[Difference]:
        """Those that another release has made to the design or the method."""
        design = self.family.template.code()
        parts = [
            ("design", design | {"version": stored.design}, design),
            (f"methods.{self.name}", stored.method, identity_of(self.method)),
        ]
        return [version_changed(*part) for part in parts if has_another_version(*part[1:])]

    def resume(self, probed: float) -> None:
        """A hash misses an edit to what a plug-in imports or reads. Its score does not."""
        self.stored = stored = self.read()
        is_same = stored.probe is None or isclose(probed, stored.probe, abs_tol=1e-6)
        if not is_same and not self.changes_since(stored):
            raise InputError(
                f"{self.name} no longer gives the results that {self.out} holds: its code has "
                "changed, or it does not draw from `rng` alone. Choose another `out`."
            )
        stored.probe, budget = probed, Budget.of(self.fits, self.family.has_free_slopes)
        self.fits_left = 0 if stored.functions else budget.fits
        self._steps, self._rep = steps(self.family, budget, self.options.seed), FIRST_REP
        self.trial: Trial = next(self._steps)
        for scores in () if stored.functions else stored.scores:
            self._step(scores)

    @property
    def reps(self) -> range:
        """Those of the current trial."""
        return range(self._rep, self._rep + self.trial.samples)

    def tell(self, scores: list[float]) -> None:
        self.stored.scores.append(scores)
        self._step(scores)
        self.file.parent.mkdir(exist_ok=True)
        write_text(self.file, json.dumps(asdict(self.stored)) + "\n")

    def _step(self, scores: list[float]) -> None:
        self._rep += self.trial.samples
        self.fits_left -= len(scores) * self.trial.samples
        try:
            self.trial = self._steps.send(scores)
        except StopIteration as end:
            candidates = {"found": end.value, "textbook": self.family.textbook}
            self.stored.functions = {
                key: self.family.functions(one) for key, one in candidates.items()
            }


def resume_searches(searches: Sequence[Search], workers: Workers, progress: Progress) -> int:
    """It returns the count of fits that they have left."""
    groups = _grouped(searches, lambda search: id(search.family))
    tasks = (scorer_of(group, CommonNumbers()).probe for group in groups)
    for group, scores in zip(groups, in_order(workers, tasks, progress), strict=True):
        for search, probed in zip(group, scores.tolist(), strict=True):
            search.resume(probed)
    return sum(search.fits_left for search in searches)


def complete_searches(searches: Sequence[Search], workers: Workers, progress: Progress) -> None:
    """Those that have been resumed, in rounds of one trial each."""
    while searches := [search for search in searches if not search.stored.functions]:
        workers.start()
        groups, common = _grouped(searches, _trial_of), CommonNumbers()
        shares = 1 if workers.count == 1 else -(-3 * workers.count // len(groups))
        tasks = [_tasks(group, shares, common) for group in groups]
        results = in_order(workers, chain.from_iterable(tasks), progress)
        for group, own in zip(groups, tasks, strict=True):
            table = np.vstack(list(islice(results, len(own))))
            progress.advance(table.size * group[0].trial.samples)
            for search, scores in zip(group, table.T.tolist(), strict=True):
                search.tell(scores)


def _grouped(searches: Sequence[Search], key: Callable[[Search], Hashable]) -> list[list[Search]]:
    groups: dict[Hashable, list[Search]] = {}
    for search in searches:
        groups.setdefault(key(search), []).append(search)
    return list(groups.values())


def _trial_of(search: Search) -> Hashable:
    """All in a family start alike, and stay so while their methods rank the candidates alike."""
    return id(search.family), search.reps, np.array(search.trial.candidates).tobytes()


def scorer_of(group: Sequence[Search], common: CommonNumbers) -> Scorer:
    """For searches in one family."""
    methods = {search.name: search.method for search in group}
    return Scorer(group[0].family, methods, group[0].options, common)


def _tasks(group: list[Search], shares: int, common: CommonNumbers) -> list[Callable[[], Array]]:
    """Each scores a share of the trial's candidates, for all of the group's methods."""
    scorer, candidates = scorer_of(group, common), np.array(group[0].trial.candidates)
    parts = np.array_split(candidates, min(shares, len(candidates)))
    return [partial(scorer.of_candidates, part, group[0].reps) for part in parts]
