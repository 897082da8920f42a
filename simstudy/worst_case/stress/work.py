"""Completes a stress test: the searches, and then a study of each function that they found."""

from collections.abc import Sequence
from functools import partial
from itertools import product

from threadpoolctl import threadpool_limits

from simstudy.config.catalog import Catalog
from simstudy.config.data_requests import StressRequest
from simstudy.config.launch import launch
from simstudy.engine.execution import slurm
from simstudy.engine.execution.plan import Shard
from simstudy.engine.execution.schedule import in_order
from simstudy.engine.execution.trail import watched_from_outside
from simstudy.engine.execution.workers import Workers
from simstudy.engine.plugins.user_code import tracking_imports
from simstudy.engine.progress import Expected, Lines, Progress, announce_compilation
from simstudy.engine.store.identity import from_another_release
from simstudy.engine.study import digest
from simstudy.engine.summary.messages import method_warnings
from simstudy.errors import InputError
from simstudy.worst_case.score import require_sets
from simstudy.worst_case.searches import Search, complete_searches, resume_searches
from simstudy.worst_case.stress.plan import Plan, plan_of
from simstudy.worst_case.stress.report import Report, write_report
from simstudy.worst_case.stress.studies import FUNCTIONS, study_folder


def run_stress(catalog: Catalog, request: StressRequest, progress: Progress) -> Report:
    with threadpool_limits(1), watched_from_outside():  # one thread: cores must change no bit
        with announce_compilation(progress):
            plan = plan_of(catalog, request)
        backend = plan.resolved.backend()
        with tracking_imports(plan.resolved.plugin_folders):
            if backend.name == "slurm":
                slurm.run_array(
                    plan.out, _array(plan, backend.slurm.tasks), backend.slurm, progress
                )
            else:
                with backend.workers(progress) as workers:
                    _complete(plan, backend.shard, workers, progress)
        return write_report(plan)


def _share(plan: Plan, shard: Shard) -> Sequence[Search]:
    """Whole searches, since the steps of each follow one another."""
    return plan.searches[shard.number :: shard.among]


def _missing(plan: Plan, shard: Shard) -> int:
    each = product(_share(plan, shard), FUNCTIONS)
    return sum(plan.coverage(*one).missing for one in each)


def _complete(plan: Plan, shard: Shard, workers: Workers, progress: Progress) -> None:
    # Finished searches of our own methods are vouched for by their versions.
    mine = _share(plan, shard)
    searches = [one for one in mine if one.method.dependencies() or not one.read().functions]
    _try_methods(searches, workers, progress)
    if total := resume_searches(searches, workers, progress) + _missing(plan, shard):
        progress.expect(total)
    complete_searches(searches, workers, progress)
    for search, which in product(mine, FUNCTIONS):
        if (search, which) not in plan.measured:
            design = search.family.design(search.read().functions[which])
            study = plan.resolved.narrowed(design, search.name, study_folder(search, which))
            run = launch(study, Expected(progress), workers=workers, takes_redo=False)
            for message in method_warnings(run):
                progress.warn_once(f"{search.name}: {message.text}")
        elif changes := search.changes_since(search.read()):
            progress.warn_once(from_another_release(changes))


def _try_methods(searches: Sequence[Search], workers: Workers, progress: Progress) -> None:
    """It refuses a method that gives a search nothing to go by."""
    with announce_compilation(progress):
        for search in searches:
            search.family.template.prepare()
            search.method.prepare(sets=False)
    tasks = (
        partial(require_sets, s.family.probed, {s.name: s.method}, s.options) for s in searches
    )
    for failures in in_order(workers, tasks, progress):
        if failures:
            raise InputError(failures[0])


def _array(plan: Plan, tasks: int) -> slurm.Array:
    name = digest([(search.stem, plan.resolved.study.reps) for search in plan.searches])
    shards = min(tasks, len(plan.searches))
    return slurm.Array(name, shards, partial(_task, plan), lambda one, _: _missing(plan, one) > 0)


def _task(plan: Plan, shard: Shard) -> None:
    with threadpool_limits(1), watched_from_outside(), Workers() as workers:
        _complete(plan, shard, workers, Lines())
        if not _missing(plan, Shard()):
            write_report(plan)
