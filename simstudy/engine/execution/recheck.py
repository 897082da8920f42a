"""Recomputes a few of a folder's good replicates, to learn whether today's code gives them.

No hash sees every route from a plug-in to an edit. This needs none.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.incidents import non_convergence
from simstudy.engine.execution.losses import CRASHED, TIMED_OUT
from simstudy.engine.execution.plan import Holdings
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.workers import LostWorkError, Workers
from simstudy.engine.progress import Progress
from simstudy.engine.store.columns import result_column
from simstudy.engine.store.figures import ALWAYS, differs, figures, is_good, stored_figures
from simstudy.engine.store.identity import Difference, code_changed
from simstudy.engine.store.manifest import Cell, Request
from simstudy.engine.store.parts import BLOCK, Parts, method_keys, method_rows
from simstudy.engine.study import Scenario, Study
from simstudy.engine.summary.measures import Floats
from simstudy.errors import InputError, MachineError

_FEW = 3  # replicates at each end of a scenario
_IF_COARSE = 200  # most verdicts or counts stay as they were after an edit
_IN_DOUBT = 100_000  # replicates over all scenarios
_SECONDS, _SECONDS_IN_DOUBT = 1.0, 10.0  # after these, each probe gets one replicate
_REPEATS = 4


class Probe(NamedTuple):
    chunk: Chunk
    stored: Floats  # as `figures` gives them
    failed: NDArray[np.bool_]  # by method and replicate


@dataclass
class Findings:
    """Methods, by what a recomputation showed."""

    confirmed: set[str] = field(default_factory=set)
    changed: dict[str, str] = field(default_factory=dict)  # with the first place where
    random: set[str] = field(default_factory=set)  # they differ from themselves, so nothing follows
    healed: set[str] = field(default_factory=set)  # a stored failure no longer fails


def changed_results(
    held: Holdings, study: Study, doubtful: Sequence[str], workers: Workers, progress: Progress
) -> list[Difference]:
    """Why today's code may not add to the folder, by a recomputation of some of its results.

    Plug-ins run on the workers, which may import newer files than this process has loaded.
    """
    if held.manifest is None:
        return []
    parts, out, retry = Parts(held.out), held.out, held.retry
    scenarios = _scenarios_to_probe(study, held.manifest.request, parts)
    if not study.fingerprints:  # our own code is the same in every scenario, and on every worker
        scenarios = scenarios[-1:]
    doubtful = [label for label in doubtful if _has_results(parts, label)]
    probes = _probes(study, scenarios, parts, bool(doubtful))
    if not probes:
        return [code_changed(label) for label in doubtful]
    try:
        with Workers() as here:
            found = (workers if study.fingerprints else here).call(
                recompute, probes, bool(doubtful)
            )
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
    differences = differences or [code_changed(label) for label in doubtful if label not in settled]
    if found.healed and not retry and not differences:
        healed = f"a stored failure of {', '.join(sorted(found.healed))} no longer fails"
        if doubtful:
            label, text = code_changed(doubtful[0])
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
    return any(parts.done(key, block, names).any() for key, block in parts.stored())


def _scenarios_to_probe(study: Study, before: Request, parts: Parts) -> list[Scenario]:
    """Those of the study that have results, or else some that the folder was last asked for."""
    stored = {key for key, _ in parts.stored()}
    if found := [scenario for scenario in study.scenarios if scenario.key in stored]:
        return found
    for cell in before.scenarios[:3]:
        with suppress(InputError):  # an object's fields are set already
            found.append(Scenario(study.scenarios[0].design.at(cell.values)))
    return [scenario for scenario in found if scenario.key in stored]


def _probes(
    study: Study, scenarios: Sequence[Scenario], parts: Parts, in_doubt: bool
) -> list[Probe]:
    """Each method's first and last good replicates, as a folder grows at its end; and a failure."""
    blocks: dict[str, list[int]] = {}
    for key, block in parts.stored():
        blocks.setdefault(key, []).append(block)
    count = max(_IN_DOUBT // (2 * len(scenarios) or 1), _FEW) if in_doubt else _FEW
    names, probes = list(study.methods), []
    for scenario in scenarios:
        for block in sorted({min(blocks[scenario.key]), max(blocks[scenario.key])}):
            start = block * BLOCK
            stored = stored_figures(parts, Cell.of(scenario), names, range(start, start + BLOCK))
            failed = parts.done(scenario.key, block, names) & ~is_good(stored)
            fatal = _fatal_calls(parts, scenario, block)
            unconverged = _unconverged(parts, scenario, block, names)
            # Our own methods share their work. A plug-in runs alone, to be blamed alone.
            together: dict[tuple[range, str], list[int]] = {}
            for row, name in enumerate(names):
                if study.fingerprints.keys() & {"design", f"methods.{name}"}:
                    wanted = max(count, _IF_COARSE) if _is_coarse(stored[row]) else count
                    odd = *_first(failed[row]), *_first(unconverged[row] & ~failed[row])
                    for reps in (*_ends(stored[row], wanted), *odd):
                        together[reps, name] = [row]
                else:
                    for reps in _ends(stored[row], count):
                        together.setdefault((reps, ""), []).append(row)
            for (reps, _), rows in together.items():
                probed = range(start + reps.start, start + reps.stop)
                chunk = Chunk.of(study, scenario, probed, [names[row] for row in rows])
                chunk = replace(chunk, given_up=fatal)
                cells = rows, slice(reps.start, reps.stop)
                probes.append(Probe(chunk, stored[cells], failed[cells]))
    return probes


def _fatal_calls(parts: Parts, scenario: Scenario, block: int) -> dict[tuple[str, int], str]:
    """The stored failures that would crash or hang again."""
    if (table := parts.read(scenario.key, block, ["method", "rep", "error"])) is None:
        return {}
    table = table.filter(table["error"].is_valid())
    calls = zip(method_keys(table).to_pylist(), table["rep"].to_pylist(), strict=True)
    errors = zip(calls, table["error"].to_pylist(), strict=True)
    return {call: error for call, error in errors if error.startswith((CRASHED, TIMED_OUT))}


def _unconverged(
    parts: Parts, scenario: Scenario, block: int, names: Sequence[str]
) -> NDArray[np.bool_]:
    """By method and replicate: those that warned of it. Up to 0.3.0 they were kept as results."""
    found, column = np.zeros((len(names), BLOCK), bool), result_column("warning", scenario.values)
    table = parts.read(scenario.key, block, ["method", "rep", column])
    if table is not None and column in table.column_names:
        table = table.filter(table[column].is_valid())
        for row, one in zip(method_rows(table, names), table.to_pylist(), strict=True):
            if row >= 0 and non_convergence(one[column].splitlines()):
                found[row, one["rep"] % BLOCK] = True
    return found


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


def _first(replicates: NDArray[np.bool_]) -> list[range]:
    return [range(rep, rep + 1) for rep in np.flatnonzero(replicates)[:1].tolist()]


def recompute(probes: Collection[Probe], in_doubt: bool) -> Findings:
    findings = Findings()
    seconds = (_SECONDS_IN_DOUBT if in_doubt else _SECONDS) / max(len(probes), 1)
    for chunk, stored, failed in probes:
        names, results = list(chunk.methods), run_chunk(chunk, seconds)
        now, done = figures(results, names), replace(chunk, stop=chunk.start + len(results))
        changed = differs(now, stored[:, : len(done)], chunk.scenario.design.rounding)
        healed = failed[:, : len(done)] & is_good(now)
        for row, name in enumerate(names):
            if name in findings.random or name in findings.changed:
                continue
            alone = replace(done, methods={name: chunk.methods[name]})
            if not (changed[row] | healed[row]).any():
                findings.confirmed.add(name)
            elif _varies(alone, now[[row]]):
                findings.random.add(name)
            elif changed[row].any():
                rep = chunk.start + int(changed[row].argmax())
                findings.changed[name] = f"{chunk.scenario}, replicate {rep}"
            else:
                findings.confirmed.add(name)
                findings.healed.add(name)
    findings.confirmed -= findings.random | findings.changed.keys()
    return findings


def _varies(chunk: Chunk, first: Floats) -> bool:
    """Whether one method gives other results when it runs again, or after other replicates."""
    rounding = chunk.scenario.design.rounding
    for earlier in range(_REPEATS):
        start = max(chunk.start - earlier, 0)
        again = figures(run_chunk(replace(chunk, start=start)), list(chunk.methods))
        again = again[:, chunk.start - start :]
        if differs(again, first, rounding).any() or differs(first, again, rounding).any():
            return True
    return False
