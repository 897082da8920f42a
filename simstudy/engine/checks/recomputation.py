"""Recomputes a few of a folder's good replicates, to learn whether today's code gives them.

No hash sees every route from a plug-in to an edit. This needs none.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.checks.agreement import ALWAYS, Comparer, is_good
from simstudy.engine.dependencies import LEVEL, Difference
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.incidents import non_convergence
from simstudy.engine.execution.losses import FATAL
from simstudy.engine.execution.plan import FolderState
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.workers import LostWorkError, Workers
from simstudy.engine.progress import Progress
from simstudy.engine.results import Floats
from simstudy.engine.store.columns import result_column
from simstudy.engine.store.manifest import Cell, Request
from simstudy.engine.store.parts import Part, Parts
from simstudy.engine.study import Scenario, Study
from simstudy.errors import InputError, MachineError

_FEW = 3  # replicates at each end of a scenario
_IF_COARSE = 200  # most verdicts or counts stay as they were after an edit
_IN_DOUBT = 100_000  # replicates over all scenarios
_SECONDS, _SECONDS_IN_DOUBT = 1.0, 10.0  # after these, each probe gets one replicate
_REPEATS = 4


class Probe(NamedTuple):
    chunk: Chunk
    comparer: Comparer
    stored: Floats  # as that gives them
    failed: NDArray[np.bool_]  # by method and replicate


@dataclass
class Findings:
    """Methods, by what a recomputation showed."""

    confirmed: set[str] = field(default_factory=set)
    changed: dict[str, str] = field(default_factory=dict)  # with the first place where
    random: set[str] = field(default_factory=set)  # they differ from themselves, so nothing follows
    healed: set[str] = field(default_factory=set)  # a stored failure no longer fails


def changed_results(
    state: FolderState,
    study: Study,
    doubts: Sequence[Difference],
    workers: Workers,
    progress: Progress,
) -> list[Difference]:
    """Why today's code may not add to the folder, by a recomputation of some of its results.

    Plug-ins run on the workers, which may import newer files than this process has loaded.
    """
    if state.manifest is None:
        return []
    parts, out, retry = Parts(state.out), state.out, state.retry
    scenarios = _scenarios_to_probe(study, state.manifest.request, parts)
    if not study.dependencies:  # our own code is the same in every scenario, and on every worker
        scenarios = scenarios[-1:]
    doubts = [one for one in doubts if _has_results(parts, one.label)]
    study = replace(study, swept={**state.manifest.variants, **study.swept})  # all have columns
    probes = list(_probes(study, scenarios, parts, bool(doubts)))
    if not probes:
        return doubts
    try:
        with Workers() as here:
            found = (workers if study.dependencies else here).call(recompute, probes, bool(doubts))
    except LostWorkError as lost:
        at, what = lost.position, "died" if lost.cause == "death" else "passed the timeout"
        where = "" if at is None else f", in {at.who} at {at.scenario}, replicate {at.rep}"
        raise MachineError(
            f"A worker {what} while it checked the results in {out}{where}. If you have edited a "
            "method, name it in redo=. Otherwise try `replay`, or a lower n_jobs."
        ) from None

    settled = {f"methods.{name}" for name in found.confirmed}
    if found.confirmed:
        settled.add("design")
    differences = [
        Difference(
            f"methods.{name}",
            f"the code of methods.{name} has changed, or the design's, and no longer gives the "
            f"stored result at {where}",
        )
        for name, where in found.changed.items()
    ]
    if differences and (of_levels := [one for one in doubts if one.text.startswith(LEVEL)]):
        return of_levels
    differences = differences or [one for one in doubts if one.label not in settled]
    if found.healed and not retry and not differences:
        healed = f"a stored failure of {', '.join(sorted(found.healed))} no longer fails"
        if doubts:
            label, text, _ = doubts[0]
            return [Difference(label, f"{text}, and {healed} (retry=true computes them again)")]
        progress.warn_once(f"In {out}, {healed}. retry=true computes the failures again.")
    if found.random and not differences:
        progress.warn_once(
            f"The results of {', '.join(sorted(found.random))} differ each time that they are "
            f"computed, so those in {out} cannot be checked against your code. Have the design "
            "and the method draw from `rng` alone, and keep no state."
        )
    return differences


def _has_results(parts: Parts, label: str) -> bool:
    """Whether there is anything to mix with, for `design` or for `methods.NAME`."""
    if label == "design":
        return bool(parts.stored())
    names = [label.removeprefix("methods.")]
    return any(parts.done(part, names).any() for part in parts.stored())


def _scenarios_to_probe(study: Study, before: Request, parts: Parts) -> list[Scenario]:
    """Those of the study that have results, or else some that the folder was last asked for."""
    stored = {part.scenario for part in parts.stored()}
    if found := [scenario for scenario in study.scenarios if scenario.key in stored]:
        return found
    for cell in before.scenarios[:3]:
        with suppress(InputError):  # an object's fields are set already
            found.append(Scenario(study.scenarios[0].design.at(cell.values)))
    return [scenario for scenario in found if scenario.key in stored]


def _probes(
    study: Study, scenarios: Sequence[Scenario], parts: Parts, in_doubt: bool
) -> Iterator[Probe]:
    """In each scenario's first and last part, since a folder grows at its end."""
    stored = defaultdict[str, list[Part]](list)
    for part in parts.stored():
        stored[part.scenario].append(part)
    count = max(_IN_DOUBT // (2 * len(scenarios) or 1), _FEW) if in_doubt else _FEW
    for scenario in scenarios:
        for part in sorted({min(stored[scenario.key]), max(stored[scenario.key])}):
            yield from _probes_of_a_part(study, scenario, parts, part, count)


def _probes_of_a_part(
    study: Study, scenario: Scenario, parts: Parts, part: Part, count: int
) -> Iterator[Probe]:
    """Each method's first and last good replicates; and a plug-in's first two kinds of trouble."""
    names, reps = list(study.methods), part.reps
    comparer = Comparer(cell := Cell.of(scenario), parts.own_columns(part, cell, study.swept))
    stored = comparer.stored(parts, names, reps)
    failed = parts.done(part, names) & ~is_good(stored)
    errors = parts.messages(part)
    fatal = {(one.method, one.rep): one.text for one in errors if one.text.startswith(FATAL)}
    warned = parts.messages(part, result_column("warning", scenario.values))
    unconverged = {
        one.method: one.rep - reps.start
        for one in reversed(warned)
        if not one.has_failed and non_convergence(one.text.splitlines())
    }
    # Our own methods share their work. A plug-in runs alone, to be blamed alone.
    together = defaultdict[tuple[range, str], list[int]](list)
    for row, name in enumerate(names):
        if study.dependencies.keys() & {"design", f"methods.{name}"}:
            wanted = max(count, _IF_COARSE) if _is_coarse(stored[row]) else count
            odd = np.flatnonzero(failed[row])[:1].tolist()
            odd += [unconverged[name]] if name in unconverged else []
            for places in (*_ends(stored[row], wanted), *(range(one, one + 1) for one in odd)):
                together[places, name] = [row]
        else:
            for places in _ends(stored[row], count):
                together[places, ""].append(row)
    for (places, _), rows in together.items():
        own = slice(places.start, places.stop)
        chunk = Chunk.of(study, scenario, reps[own], [names[row] for row in rows])
        yield Probe(replace(chunk, given_up=fatal), comparer, stored[rows, own], failed[rows, own])


def _is_coarse(stored: Floats) -> bool:
    """Whether one method's results are verdicts without ends, or take few values."""
    lower, upper, estimate, _, length, covered = stored[is_good(stored[None])[0], : len(ALWAYS)].T
    deciding = [estimate] if np.isnan(covered).all() else [lower, upper, length]
    return all(2 * np.unique(values).size <= covered.size for values in deciding)


def _ends(stored: Floats, count: int) -> Iterator[range]:
    """Runs of one method's replicates, each starting at a good one."""
    good = np.flatnonzero(is_good(stored[None])[0]).tolist()
    for end in (good[:count], good[count:][-count:]):
        if end:
            yield range(end[0], end[-1] + 1)


def recompute(probes: Collection[Probe], in_doubt: bool) -> Findings:
    findings = Findings()
    seconds = (_SECONDS_IN_DOUBT if in_doubt else _SECONDS) / max(len(probes), 1)
    for chunk, comparer, stored, failed in probes:
        names, results = list(chunk.methods), run_chunk(chunk, seconds)
        now, done = comparer.values(results, names), replace(chunk, stop=chunk.start + len(results))
        changed = comparer.differs(now, stored[:, : len(done)], chunk.scenario.design.rounding)
        healed = failed[:, : len(done)] & is_good(now)
        for row, name in enumerate(names):
            if name in findings.random or name in findings.changed:
                continue
            alone = replace(done, methods={name: chunk.methods[name]})
            if not (changed[row] | healed[row]).any():
                findings.confirmed.add(name)
            elif _varies(alone, comparer, now[[row]]):
                findings.random.add(name)
            elif changed[row].any():
                rep = chunk.start + int(changed[row].argmax())
                findings.changed[name] = f"{chunk.scenario}, replicate {rep}"
            else:
                findings.confirmed.add(name)
                findings.healed.add(name)
    findings.confirmed -= findings.random | findings.changed.keys()
    return findings


def _varies(chunk: Chunk, comparer: Comparer, first: Floats) -> bool:
    """Whether one method gives other results when it runs again, or after other replicates."""
    rounding = chunk.scenario.design.rounding
    for earlier in range(_REPEATS):
        start = max(chunk.start - earlier, 0)
        again = comparer.values(run_chunk(replace(chunk, start=start)))
        again = again[:, chunk.start - start :]
        if any(comparer.differs(a, b, rounding).any() for a, b in permutations([again, first])):
            return True
    return False
