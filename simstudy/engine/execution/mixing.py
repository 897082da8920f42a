"""Whether a vectorized method's result on one replicate depends on the others in its block."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

from numpy.random import Generator

from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.draws import Draws
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.workers import LostWorkError, Workers
from simstudy.engine.plugins.vectorized import VectorizedMethod
from simstudy.engine.results import Results
from simstudy.engine.seeds import was_used
from simstudy.engine.store.figures import differs, figures
from simstudy.engine.study import Study, Variant
from simstudy.errors import InputError

MIXES = (
    "its result on one replicate depends on the others in the block, or on their number. Give "
    "`axis` to each mean, sum or test, and note that len(sample) counts replicates."
)
_REPS, _SECONDS = 100, 0.5  # that run singly; most verdicts stay as they are under a slight fault
_ROUNDING = 1e-4  # an iteration may go on for as long as any replicate needs


def require_no_mixing(study: Study, workers: Workers) -> None:
    """In the first and the last scenario. Such a method's table would look right, and be wrong."""
    names = [name for name, one in study.methods.items() if isinstance(one, VectorizedMethod)]
    for scenario in study.first_and_last():
        for name in names:
            with suppress(LostWorkError):  # the study itself will say where that happens
                if workers.call(mixes, Chunk.of(study, scenario, range(_REPS), [name])):
                    raise InputError(f"The method {name} is vectorized, but {MIXES}")


def mixes(chunk: Chunk) -> bool:
    """Its one method gives other results singly or, if it is random, beside other samples."""
    (name,) = chunk.methods
    with_others = run_chunk(replace(chunk, stop=_REPS), _SECONDS)
    chunk = replace(chunk, stop=len(with_others))
    on_another_stream = replace(chunk, swept={name: Variant(f"{name}/again", {})})
    if _differ(with_others, run_chunk(on_another_stream)):
        return _mixes_at_random(chunk)
    deadline, singly = monotonic() + _SECONDS, replace(chunk, singly=(name,))
    for start in range(0, len(chunk), 10):
        alone = run_chunk(replace(singly, start=start, stop=min(start + 10, len(chunk))))
        if _differ(with_others, alone, slice(start, start + 10)):
            return True
        if monotonic() > deadline:
            break
    return False


def _differ(whole: Results, part: Results, reps: slice = slice(None)) -> bool:
    """A sample that fails alone, as for a standard deviation over one replicate, differs too."""
    one, other = figures(whole, whole.methods)[:, reps], figures(part, part.methods)
    return bool(differs(other, one, _ROUNDING).any())


@dataclass(frozen=True)
class _Watched(Chunk):
    """It keeps the streams that its method was given."""

    streams: list[Generator] = field(default_factory=list)

    def stream_of(self, key: str) -> Callable[[int], Generator]:
        usual = super().stream_of(key)

        def kept(rep: int) -> Generator:
            self.streams.append(usual(rep))
            return self.streams[-1]

        return kept


def _mixes_at_random(chunk: Chunk) -> bool:
    """With the same random numbers, the even replicates meet other samples at the odd places.

    That tells nothing if the samples decide how many numbers it takes, or it takes none of `rng`.
    """
    both, found, states = (Draws(chunk), Draws(chunk)), list[Results](), list[Any]()
    for shift in (0, 1_000_000):

        def sample_at(rep: int, rng: Generator, shift: int = shift) -> Any:
            draws, rep = both[rep % 2], rep + shift * (rep % 2)
            draws.advance(rep)
            return draws.one(rep)[0]

        watched = replace(_Watched(**vars(chunk)), draw=sample_at)
        found.append(run_chunk(watched))
        states.append([str(one.bit_generator.state) for one in filter(was_used, watched.streams)])
    even = [figures(one, one.methods)[:, ::2] for one in found]
    return bool(states[0] and states[0] == states[1] and differs(even[1], even[0], _ROUNDING).any())
