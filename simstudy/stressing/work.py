"""Completes a stress test, here, on Dask or on Slurm."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import isclose
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.config.catalog import Catalog
from simstudy.engine.execution import slurm
from simstudy.engine.execution.plan import Shard
from simstudy.engine.execution.tasks import in_order
from simstudy.engine.execution.trail import watched_from_outside
from simstudy.engine.execution.workers import Workers
from simstudy.engine.plugins.imports import tracking_imports
from simstudy.engine.progress import Lines, Progress, announce_compilation
from simstudy.engine.study import digest
from simstudy.errors import InputError
from simstudy.search.score import probe
from simstudy.search.searches import Search, complete_searches
from simstudy.stressing.report import Report, write_report
from simstudy.stressing.request import Request, open_request
from simstudy.stressing.target import FOUND, TEXTBOOK, Stored, Target, add_verdicts


def run_stress(
    catalog: Catalog,
    keys: Mapping[str, Any],
    typed: Mapping[str, str],
    progress: Progress,
    figures: bool = True,
) -> Report:
    with threadpool_limits(1), watched_from_outside():  # one thread: cores must change no bit
        with announce_compilation(progress):
            request = open_request(catalog, keys, typed)
        with tracking_imports(request.plugin_folders):
            if request.backend.name == "slurm":
                _submit(request, progress)
            else:
                with request.backend.workers(progress) as workers:
                    _complete(_share(request, request.backend.shard), workers, progress)
        return write_report(request, figures)


def _share(request: Request, shard: Shard) -> Sequence[Target]:
    return request.targets[shard.number :: shard.among]


def _complete(targets: Sequence[Target], workers: Workers, progress: Progress) -> None:
    # Finished results of our own methods are vouched for by their versions.
    targets = [one for one in targets if one.method.fingerprints() or not one.is_finished()]
    with announce_compilation(progress):
        for target in targets:
            target.family.template.prepare()
            target.method.prepare(sets=False)
    pairs = [(target, target.read()) for target in targets]
    _probe(pairs, workers, progress)

    searches = {t.search(stored): (t, stored) for t, stored in pairs if not stored.functions}
    fresh = sum(len(reps) for target, stored in pairs for _, reps in target.missing(stored))
    if total := fresh + sum(search.fits_left for search in searches):
        progress.expect(total)

    def keep(search: Search) -> None:
        target, stored = searches[search]
        stored.scores = search.scores
        if search.found is not None:
            textbook = target.family.functions(target.family.textbook)
            stored.functions = {FOUND: search.found, TEXTBOOK: textbook}
        target.write(stored)

    complete_searches(searches, workers, progress, keep)
    _measure(pairs, workers, progress)


def _probe(pairs: Sequence[tuple[Target, Stored]], workers: Workers, progress: Progress) -> None:
    """A hash misses an edit to what a plug-in imports or reads. Its results do not."""
    tasks = (partial(probe, t.family, t.name, t.method, t.options) for t, _ in pairs)
    for (target, stored), score in zip(pairs, in_order(workers, tasks, progress), strict=True):
        if stored.probe is not None and not isclose(score, stored.probe, abs_tol=1e-6):
            raise InputError(
                f"{target.name} no longer gives the results that {target.out} holds: its code has "
                "changed, or it does not draw from `rng` alone. Choose another `out`."
            )
        stored.probe = score


def _measure(pairs: Sequence[tuple[Target, Stored]], workers: Workers, progress: Progress) -> None:
    missing = [(t, stored, *part) for t, stored in pairs for part in t.missing(stored)]
    tasks = (
        target.task(target.family.design(stored.functions[which]), reps)
        for target, stored, which, reps in missing
    )
    for (target, stored, which, _), results in zip(
        missing, in_order(workers, tasks, progress), strict=True
    ):
        add_verdicts(stored, which, results)
        target.write(stored)
        progress.advance(len(results))
        for message in (*results.remarks, *results.warnings.values()):
            progress.warn_once(f"{target.name}: {message}")


def _submit(request: Request, progress: Progress) -> None:
    """Each task takes whole targets, since a search's steps follow one another."""
    settings = request.backend.slurm
    tasks = min(settings.tasks, len(request.targets))

    def lacking(retry: bool) -> list[Shard]:
        shards = (Shard(number, tasks) for number in range(tasks))
        return [s for s in shards if not all(map(Target.is_finished, _share(request, s)))]

    work = digest([(target.stem, target.reps) for target in request.targets])
    task = partial(_slurm_task, request)
    slurm.run_array(request.out, work, task, lacking, settings, progress)


def _slurm_task(request: Request, shard: Shard) -> None:
    with slurm.as_a_task(), threadpool_limits(1), watched_from_outside(), Workers() as workers:
        _complete(_share(request, shard), workers, Lines())
        if all(target.is_finished() for target in request.targets):
            write_report(request)
