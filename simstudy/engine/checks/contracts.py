"""Tries a design and its methods against the contracts that they must keep."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from simstudy.engine.checks.agreement import Comparer
from simstudy.engine.checks.replicates import mixing
from simstudy.engine.contracts import NO_VERDICT, BlockMethod
from simstudy.engine.execution.buffer import MISREADINGS, how_to_get_coverage
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import draw, run_chunk
from simstudy.engine.execution.workers import watching
from simstudy.engine.plugins.adapters import running_plugins
from simstudy.engine.plugins.fingerprint import Fingerprint
from simstudy.engine.plugins.vectorized import VectorizedMethod
from simstudy.engine.results import by_name
from simstudy.engine.study import Scenario, Study
from simstudy.engine.summary.pairs import misreading
from simstudy.errors import InputError

_REPS = 8
_MORE_REPS, _SECONDS = 100, 1.0  # for what shows only on some samples


def broken_contracts(study: Study) -> list[str]:
    """Checks the first and the last scenario."""
    with watching(study):
        found = [one for scenario in study.first_and_last() for one in _problems(study, scenario)]
    return list(dict.fromkeys(found))


def _problems(study: Study, scenario: Scenario) -> list[str]:
    chunk = Chunk.of(study, scenario, range(_REPS), study.methods)
    return [f"{study.name}: {problem}" for problem in _design_problems(chunk)] or [
        f"{name}: {problem}"
        for name, method in study.methods.items()
        for problem in _method_problems(replace(chunk, methods={name: method}))
    ]


def _content(sample: Any) -> str:
    return Fingerprint(sample).digest


def _design_problems(chunk: Chunk) -> Iterator[str]:
    drawn = [_content(draw(chunk, rep)) for rep in range(40)]
    if drawn[:_REPS] != [_content(draw(chunk, rep)) for rep in reversed(range(_REPS))][::-1]:
        yield "the same stream gives another sample. Draw from `rng` alone, and keep no state."
    elif len(set(drawn)) == 1:
        yield "every replicate is the same sample. Draw from the `rng` that is passed in."


def _misreadings(chunk: Chunk) -> Iterator[str]:
    """Results that would run, and not mean what their author thinks."""
    results = run_chunk(replace(chunk, stop=_MORE_REPS), _SECONDS)
    has_verdict = results.verdicts[..., 0] != NO_VERDICT
    truths, errors = results.truth_by_row(chunk.scenario.design.truth), results.errors.values()
    pairs = [
        misreading(by_name(numbers) | {"truth": truth}, errors)
        for numbers, truth in zip(results.numbers, truths, strict=True)
    ]
    said = [*errors, *"\n".join(results.warnings.values()).splitlines()]
    yield from filter(None, pairs) if any(pairs) else (one for one in MISREADINGS if one in said)
    if not has_verdict.any() and (way := how_to_get_coverage(results.own, has_se=False)):
        yield f"it gives no coverage. {way}"


def _method_problems(chunk: Chunk) -> Iterator[str]:
    results = run_chunk(chunk)
    for row in range(results.rows_a_method):
        if all((row, rep) in results.errors for rep in range(_REPS)):
            yield f"it fails on every sample: {results.errors[row, 0]}"
            return
    ((name, method),) = chunk.methods.items()
    if isinstance(method, VectorizedMethod) and (problem := mixing(chunk)):
        yield problem
        return
    yield from _misreadings(chunk)
    comparer = Comparer.like(chunk.scenario, results)

    def gives_the_same(other: Chunk) -> bool:
        first, second = comparer.values(results), comparer.values(run_chunk(other))
        return np.array_equal(first[:, other.start :], second, equal_nan=True)

    if not gives_the_same(replace(chunk, start=_REPS // 2)):
        yield (
            "it gives another result for the same sample. Take randomness from a parameter "
            "`rng`, and keep no state."
        )
        return
    sample = draw(chunk, next(rep for rep in range(_REPS) if (0, rep) not in results.errors))
    content = _content(sample)
    if not isinstance(method, BlockMethod):  # which is given a copy
        with running_plugins():
            method.bind(chunk.context(name, lambda: 0))(sample)
    if _content(sample) != content:
        yield "it changes the sample, which the other methods also see. Work on a copy."
    try:
        if not gives_the_same(pickle.loads(cloudpickle.dumps(chunk))):
            yield "it gives another result once it is sent to a worker."
    except InputError as error:
        yield str(error)
    lenient = run_chunk(
        replace(chunk, options=replace(chunk.options, alpha=(1 + chunk.options.alpha) / 2))
    )
    before, after = (by_name(one.numbers)["length"] for one in (results, lenient))
    if np.isfinite(before).any() and np.array_equal(before, after, equal_nan=True):
        yield "its intervals do not change with alpha. Take the level from a parameter `alpha`."
