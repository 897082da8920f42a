"""`simstudy.check`: the contracts that a design and its methods must keep."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from simstudy.api.run import resolve_call
from simstudy.engine.chunks import Chunk, Results
from simstudy.engine.fingerprint import Fingerprint
from simstudy.engine.runner import draw, run_chunk
from simstudy.engine.study import Study
from simstudy.errors import InputError

_REPS = 8


def check(
    dgp: Any = None,
    method: Any = None,
    *,
    fields: Mapping[str, Any] | None = None,
    config_dir: str | Path | Sequence[str | Path] = (),
    **overrides: Any,
) -> None:
    """Try a design and methods, as `run` takes them. Broken contracts raise `InputError`."""
    if problems := broken_contracts(resolve_call(dgp, method, fields, config_dir, overrides).study):
        raise InputError("\n".join(problems))


def broken_contracts(study: Study) -> list[str]:
    """Checks the first and the last scenario."""
    problems: list[str] = []
    for scenario in {s.key: s for s in (study.scenarios[0], study.scenarios[-1])}.values():
        chunk = Chunk(scenario, study.methods, study.options, 0, _REPS)
        found = [f"{study.name}: {problem}" for problem in _design_problems(chunk)]
        for name, method in () if found else study.methods.items():
            found += [
                f"{name}: {problem}"
                for problem in _method_problems(replace(chunk, methods={name: method}))
            ]
        problems += found
    return list(dict.fromkeys(problems))


def _content(sample: Any) -> str:
    is_rd = all(hasattr(sample, name) for name in ("y", "x", "t", "shared"))
    return Fingerprint((sample.y, sample.x, sample.t) if is_rd else sample).digest


def _design_problems(chunk: Chunk) -> Iterator[str]:
    drawn = [_content(draw(chunk, rep)) for rep in range(40)]
    if drawn[:_REPS] != [_content(draw(chunk, rep)) for rep in reversed(range(_REPS))][::-1]:
        yield "the same stream gives another sample. Draw from `rng` alone, and keep no state."
    elif len(set(drawn)) == 1:
        yield "every replicate is the same sample. Draw from the `rng` that is passed in."


def _same(one: Results, other: Results, start: int = 0) -> bool:
    numbers = np.array_equal(one.numbers[:, start:], other.numbers, equal_nan=True)
    return numbers and np.array_equal(one.verdicts[:, start:], other.verdicts)


def _method_problems(chunk: Chunk) -> Iterator[str]:
    results = run_chunk(chunk)
    if len(results.errors) == _REPS:
        yield f"it fails on every sample: {results.errors[0, 0]}"
        return
    if not _same(results, run_chunk(replace(chunk, start=_REPS // 2)), _REPS // 2):
        yield (
            "it gives another result for the same sample. Take randomness from a parameter "
            "`rng`, and keep no state."
        )
        return
    sample = draw(chunk, next(rep for rep in range(_REPS) if (0, rep) not in results.errors))
    before = _content(sample)
    ((name, method),) = chunk.methods.items()
    method.bind(chunk.context(name, lambda: 0))(sample)
    if _content(sample) != before:
        yield "it changes the sample, which the other methods also see. Work on a copy."
    try:
        if not _same(results, run_chunk(pickle.loads(cloudpickle.dumps(chunk)))):
            yield "it gives another result once it is sent to a worker."
    except InputError as error:
        yield str(error)
    lenient = run_chunk(
        replace(chunk, options=replace(chunk.options, alpha=(1 + chunk.options.alpha) / 2))
    )
    lengths = results.numbers[..., -1], lenient.numbers[..., -1]
    if np.isfinite(lengths[0]).any() and np.array_equal(*lengths, equal_nan=True):
        yield "its intervals do not change with alpha. Take the level from a parameter `alpha`."
