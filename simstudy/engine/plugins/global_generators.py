"""NumPy's and Python's global generators, which plug-ins draw from in place of `rng`.

Each call of a design or a method gets them seeded from its own stream. The caller's states are put
back afterwards.
"""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import Generator

# ruff: noqa: NPY002

_one_thread = threading.RLock()  # the generators belong to the whole process


class Seeding:
    """It takes longer than a quick method does, so it may be skipped while nothing draws."""

    def __init__(self) -> None:
        self._seeded: tuple[Any, ...] | None = None  # the states after the last seeding
        self.is_skipped = self._was_needed = False

    def before_a_call(self, stream: Callable[[], Generator]) -> None:
        self._was_needed = self._was_needed or self._has_drawn()
        # The stream itself starts from the first three words.
        sequence: Any = stream().bit_generator.seed_seq
        _seed(int(sequence.generate_state(4, np.uint64)[3]))
        self._seeded = None if self._was_needed else _states()

    def skip_if_unused(self) -> None:
        """From here on, if no call so far has drawn from them."""
        if not self._was_needed and not self._has_drawn():
            _seed(None)  # no plug-in's own seed can lead back to these states
            self._seeded, self.is_skipped = _states(), True

    @property
    def was_wrongly_skipped(self) -> bool:
        """Then the work must be done again."""
        return self.is_skipped and self._has_drawn()

    def _has_drawn(self) -> bool:
        return self._seeded is not None and _states() != self._seeded


class _Current(threading.local):
    seeding: Seeding | None = None


_current = _Current()


@contextmanager
def borrowed() -> Iterator[Seeding]:
    """Plug-ins run within this."""
    with _one_thread:
        outer, states = _current.seeding, (np.random.get_state(legacy=False), random.getstate())
        _current.seeding = Seeding()
        try:
            yield _current.seeding
        finally:
            _current.seeding = outer
            np.random.set_state(states[0])
            random.setstate(states[1])


def seed_from(stream: Callable[[], Generator]) -> None:
    """For the call that follows, if they are `borrowed`. It draws nothing from the stream."""
    if (seeding := _current.seeding) is not None and not seeding.is_skipped:
        seeding.before_a_call(stream)


def instances() -> tuple[Any, Any]:
    """The two objects, which `from random import gauss` or a frozen SciPy law holds."""
    functions: Any = np.random.normal, random.gauss
    return functions[0].__self__, functions[1].__self__


def instance(place: int) -> Any:
    return instances()[place]


def _seed(seed: int | None) -> None:
    np.random.seed(None if seed is None else divmod(seed, 2**32))
    random.seed(None if seed is None else seed + 2**64)  # one seed would give both the same numbers


def _states() -> tuple[Any, ...]:
    state: Any = np.random.get_state(legacy=False)
    own = (np.asarray(value).tobytes() for value in state["state"].values())
    return *own, state["has_gauss"], random.getstate()
