"""Which folder a study goes to, and whether the results already there are this study's."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.engine.execution.recheck import choose_probes, recompute, scenarios_to_probe
from simstudy.engine.execution.workers import LostWorkError, Workers
from simstudy.engine.progress import Progress
from simstudy.engine.store.identity import Difference, code_changed
from simstudy.engine.store.manifest import NAME, Manifest, read_manifest
from simstudy.engine.store.parts import Parts
from simstudy.engine.study import Study, digest
from simstudy.engine.summary.run import StoredRun
from simstudy.errors import MachineError


def default_folders(runs: Path, manifest: Manifest, settings: Any) -> Iterator[Path]:
    """Folders that the same command may have used, and last a new one.

    A method with other settings, or changed code, under an old name gets a folder of its own.
    """
    name, mark = manifest.study["dgp"], digest([manifest.study, settings], 8)
    tried: set[Path] = set()
    while ((folder := runs / f"{name}-{mark}") / NAME).exists():
        yield folder
        mark, tried = digest(mark, 8), tried | {folder}
    if "design" in manifest.fingerprints and runs.is_dir():  # a new docstring changes the mark
        for other in sorted(set(runs.iterdir()) - tried):
            if other.name.rpartition("-")[0] == name and (other / NAME).exists():
                yield other
    yield folder


def changed_results(
    study: Study, out: Path, doubtful: list[str], retry: bool, workers: Workers, progress: Progress
) -> list[Difference]:
    """Why today's code may not add to the folder, by a recomputation of some of its results.

    Plug-ins run on the workers, which may import newer files than this process has loaded.
    """
    parts = Parts(out)
    scenarios = scenarios_to_probe(study, read_manifest(out).request, parts)
    if not study.fingerprints:  # our own code is the same in every scenario, and on every worker
        scenarios = scenarios[-1:]
    doubtful = [label for label in doubtful if _has_results(parts, label)]
    probes = choose_probes(study, scenarios, parts, bool(doubtful))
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


def keeping_a_met_target(manifest: Manifest, out: Path, progress: Progress) -> Manifest:
    """In 0.1.0 `mcse` did not hold for plain estimators. What it finished stays finished."""
    if manifest.request.mcse is None or not (out / NAME).exists():
        return manifest
    before = read_manifest(out)
    if before.request.mcse_of_bias or before.request.work() != manifest.request.work():
        return manifest
    then = StoredRun(out, before)
    if not then.finished or then.counts == StoredRun(out, manifest).counts:
        return manifest
    progress.warn_once(
        f"{out} was finished when mcse held for coverage alone, so it does not bound the error of "
        "the bias. To run on until it does, change mcse or reps."
    )
    return replace(manifest, request=replace(manifest.request, mcse_of_bias=False))
