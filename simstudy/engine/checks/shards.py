"""Joins the shards of a study, if one code made them all.

No hash sees every route from a plug-in to an edit, such as a variable of the environment. So every
shard also computes the same few check replicates, which `merge` compares.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine.checks.agreement import Comparer, is_good
from simstudy.engine.checks.recomputation import Probe, recompute
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.plan import Shard
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.workers import LostWorkError, Workers
from simstudy.engine.results import Results
from simstudy.engine.store.columns import as_table
from simstudy.engine.store.identity import claim_for_study, compare
from simstudy.engine.store.manifest import NAME, Manifest, Request, read_manifest
from simstudy.engine.store.parts import Part, Parts
from simstudy.engine.store.work_log import copy_work
from simstudy.engine.study import Study, describe
from simstudy.errors import InputError, warn

_MOST_REPS, _SECONDS = 200, 1.0  # over all scenarios, though each gets at least one replicate
_ROUNDING = 1e-4  # shards may have run on different processors, and in single precision


def store_check_replicates(study: Study, out: Path, shard: Shard, workers: Workers) -> None:
    if shard.among == 1 or not study.dependencies:
        return
    shared, reps = check_replicates_of(out), range(min(study.reps, _MOST_REPS))
    for scenario in study.scenarios:
        if shared.done(Part(scenario.key, 0), list(study.methods))[:, 0].all():
            continue
        chunk = Chunk.of(study, scenario, reps, study.methods)
        try:
            found = workers.call(_repeatable, chunk, _SECONDS / len(study.scenarios))
        except LostWorkError:
            return  # the shard to which that replicate belongs will name it
        if found is not None:
            shared.add(Part(scenario.key, 0), as_table(scenario.values, found, study.swept))


def _repeatable(chunk: Chunk, seconds: float) -> Results | None:
    """The first results of those methods that give the same ones when they run again."""
    results, names = run_chunk(chunk, seconds), list(chunk.methods)
    chunk, comparer = replace(chunk, stop=len(results)), Comparer.like(chunk.scenario, results)
    first = comparer.values(results, names)
    findings = recompute([Probe(chunk, comparer, first, ~is_good(first))], in_doubt=False)
    if len(findings.confirmed) == len(names):
        return results
    methods = {name: chunk.methods[name] for name in names if name in findings.confirmed}
    return run_chunk(replace(chunk, methods=methods)) if methods else None


def check_replicates_of(folder: Path) -> Parts:
    """They are kept apart from the results, so that the shards' own rows never overlap."""
    return Parts(folder / "witness")


def require_one_code(folders: Sequence[Path]) -> None:
    """Refuse folders whose plug-ins gave different results on a replicate that both hold."""
    manifests = [read_manifest(folder) for folder in folders]
    unchecked = []
    for place, (folder, manifest) in enumerate(zip(folders[1:], manifests[1:], strict=True), 1):
        for earlier, before in zip(folders[:place], manifests, strict=False):
            if _agree(earlier, before, folder, manifest):
                break
        else:
            unchecked += [str(folder)] if manifest.dependencies else []
    if unchecked:
        warn(
            f"{', '.join(unchecked)} and the folders before share no replicate, so only the hashes "
            "show that one code made them. Those do not see all that a plug-in may use."
        )


def _agree(one: Path, first: Manifest, other: Path, second: Manifest) -> bool:
    """False if the two have nothing to compare."""
    plugins = first.dependencies
    keys = [key for key in first.methods if plugins.keys() & {"design", f"methods.{key}"}]
    keys, compared = [key for key in keys if key in second.methods], False
    cells = {cell.key: cell for cell in (*first.request.scenarios, *second.request.scenarios)}
    stores = ((Parts(folder), check_replicates_of(folder)) for folder in (one, other))
    for ours, theirs in product(*stores) if keys else ():
        for part in sorted({*ours.stored()} & {*theirs.stored()}):
            if (cell := cells.get(part.scenario)) is None:
                continue
            comparer = Comparer(cell, ours.own_columns(part, cell, first.variants))
            here, there = (comparer.stored(parts, keys, part.reps) for parts in (ours, theirs))
            shared = is_good(here) & is_good(there)
            changed = shared & comparer.differs(here, there, _ROUNDING)
            changed &= comparer.differs(there, here, _ROUNDING)
            for row, at in np.argwhere(changed)[:1]:
                raise InputError(
                    f"{one} and {other} hold different results of {keys[row]} at "
                    f"{describe(cell.values)}, replicate {part.reps[at]}: its code or the "
                    "design's differed, or a file that one reads. Run the outdated one again, "
                    "with redo=."
                )
            compared |= bool(shared.any())
    return compared


def merge(out: Path, sources: Sequence[Path]) -> Manifest:
    """Add the sources' replicates to `out`. The sources stay as they are."""
    folders = [out, *sources] if (out / NAME).exists() else list(sources)
    merged = read_manifest(folders[0])
    for folder in folders[1:]:
        other = read_manifest(folder)
        if differences := compare(merged, other):  # with no code at hand, no doubt can be settled
            raise InputError(
                f"{folder} and the folders before it hold different studies: "
                f"{differences[0].text}. Merge shards of one command only."
            )
        merged = _union(merged, other)
    require_one_code(folders)

    merged = claim_for_study(out, merged)
    for folder in (folder for folder in sources if folder.resolve() != out.resolve()):
        _copy(Parts(folder), Parts(out))
        _copy(check_replicates_of(folder), check_replicates_of(out))
        copy_work(folder, out)
    return merged


def _copy(source: Parts, target: Parts) -> None:
    for part in source.stored():
        if (rows := source.read(part)) is not None:  # else the summary shows the gap
            target.add(part, rows)


def _display(first: Request, second: Request) -> dict[str, Any]:
    """The first's, with what either has for single methods."""
    by_method = {
        key: second.display.get(key, {}) | first.display.get(key, {})
        for key in ("labels", "changed", "given")
    }
    without_alpha = {
        name for one in (first, second) for name in one.display.get("without_alpha", ())
    }
    return second.display | first.display | by_method | {"without_alpha": sorted(without_alpha)}


def _more(first: Request, second: Request, reps: int) -> dict[str, dict[str, int]]:
    """The larger of their counts for single methods, and no fewer than `reps`."""
    more: dict[str, dict[str, int]] = {}
    for scenario, counts in (*first.more.items(), *second.more.items()):
        own = more.setdefault(scenario, {})
        own |= {method: max(count, own.get(method, reps)) for method, count in counts.items()}
    return more


def _union(one: Manifest, other: Manifest) -> Manifest:
    first, second = one.request, other.request
    reps = max(first.reps, second.reps)
    request = replace(
        first,
        scenarios=tuple({cell.key: cell for cell in first.scenarios + second.scenarios}.values()),
        methods=tuple(dict.fromkeys(first.methods + second.methods)),
        reps=reps,
        display=_display(first, second),
        more=_more(first, second, reps) if first.mcse is None else {},
    )
    config = one.config and one.config | {"shard": None}
    return replace(one.joined(other), request=request, config=config)
