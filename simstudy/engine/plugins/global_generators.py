"""The global generators, which plug-ins draw from in place of `rng`.

Each call of a design or a method gets NumPy's and Python's seeded from its own stream, and Numba's
and PyTorch's if its code uses those. The caller's states are put back afterwards.
"""

import random
import secrets
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy import one_off

# ruff: noqa: NPY002

_one_thread = threading.RLock()  # the generators belong to the whole process

_Seeder = Callable[[int], object]


class Seeding:
    """It takes longer than a quick method does, so it may be skipped while nothing draws."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup, self._seeders = cleanup, dict[str, _Seeder]()
        self._seeded: tuple[Any, ...] | None = None  # the states after the last seeding
        self.is_skipped = self._was_needed = False
        self.call: tuple[Callable[[], Generator], tuple[str, ...]]  # as `seed_from` last got it
        self._watched: tuple[Any, ...] | None = None  # the states, while nothing is seen to draw

    def before_a_call(self, stream: Callable[[], Generator]) -> None:
        self._was_needed = self._was_needed or self._has_drawn()
        is_untouched = self._watched is not None and self._watched == _states()
        _seed(_seed_of(stream()))
        self._seeded = None if self._was_needed else _states()
        self._watched = _states() if is_untouched else None

    def watch(self) -> Callable[[], bool]:
        """That tells whether anything has drawn from them since, whatever has seeded them."""

        def has_drawn() -> bool:
            watched, self._watched = self._watched, None
            return watched != _states()

        self._watched = _states()
        return has_drawn

    def seed_library(self, name: str, stream: Callable[[], Generator]) -> None:
        """It is never skipped, since Numba does not show its state."""
        if name not in self._seeders:
            self._seeders[name] = self._cleanup.enter_context(_OF_LIBRARIES[name]())
        self._seeders[name](_seed_of(stream()))

    def skip_if_unused(self) -> None:
        """From here on, if no call so far has drawn from them."""
        if not self._was_needed and not self._has_drawn():
            _seed(secrets.randbits(64))  # no plug-in's own seed can lead back to these states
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
    with _one_thread, ExitStack() as cleanup:
        outer, states = _current.seeding, (np.random.get_state(legacy=False), random.getstate())
        _current.seeding = Seeding(cleanup)
        try:
            yield _current.seeding
        finally:
            _current.seeding = outer
            np.random.set_state(states[0])
            random.setstate(states[1])


def libraries_among(packages: Collection[str]) -> tuple[str, ...]:
    """Those that have a global generator of their own."""
    return tuple(name for name in _OF_LIBRARIES if name in packages and find_spec(name))


def seed_from(stream: Callable[[], Generator], libraries: tuple[str, ...]) -> None:
    """For the call that follows, if they are `borrowed`. It draws nothing from the stream."""
    if (seeding := _current.seeding) is None:
        return
    seeding.call = stream, libraries
    for name in libraries:
        seeding.seed_library(name, stream)
    if not seeding.is_skipped:
        seeding.before_a_call(stream)


@contextmanager
def lent_to(stream: Callable[[], Generator]) -> Iterator[None]:
    """Within a call, for a step with its own stream."""
    assert _current.seeding is not None
    _, libraries = call = _current.seeding.call
    seed_from(stream, libraries)
    try:
        yield
    finally:
        _current.seeding.call = call


def seed_after_a_step() -> None:
    """So that the rest of the call draws the same, whether the step ran or its result was kept."""
    assert _current.seeding is not None
    stream, libraries = _current.seeding.call
    if libraries or not _current.seeding.is_skipped:
        following = np.random.default_rng(_seed_of(stream()))
        seed_from(lambda: following, libraries)


def watch() -> Callable[[], bool]:
    """It then tells whether the calls that follow have drawn from them."""
    assert _current.seeding is not None
    return _current.seeding.watch()


def instances() -> tuple[Any, Any]:
    """The two objects, which `from random import gauss` or a frozen SciPy law holds."""
    functions: Any = np.random.normal, random.gauss
    return functions[0].__self__, functions[1].__self__


def instance(place: int) -> Any:
    return instances()[place]


def _seed_of(stream: Generator) -> int:
    """The stream itself starts from the first three words."""
    sequence: Any = stream.bit_generator.seed_seq
    return int(sequence.generate_state(4, np.uint64)[3])


def _seed(seed: int) -> None:
    np.random.seed(divmod(seed, 2**32))
    random.seed(seed + 2**64)  # one seed would give both the same numbers


def _states() -> tuple[Any, ...]:
    state: Any = np.random.get_state(legacy=False)
    own = (np.asarray(value).tobytes() for value in state["state"].values())
    return *own, state["has_gauss"], random.getstate()


@contextmanager
def _of_torch() -> Iterator[_Seeder]:
    """Its generator for the processor."""
    with one_off.work():
        generator = import_module("torch").default_generator
    state = generator.get_state()
    try:
        yield generator.manual_seed
    finally:
        generator.set_state(state)


@contextmanager
def _of_numba() -> Iterator[_Seeder]:
    """The caller's state cannot be read, so a random one takes its place."""
    seed = _compiled_seeder()
    try:
        yield lambda number: seed(number >> 32)  # PyTorch takes the other half
    finally:
        seed(secrets.randbits(32))


@cache
def _compiled_seeder() -> _Seeder:
    """Compiled code has generators of its own, which only compiled code can seed."""

    def seed(number: int) -> None:
        np.random.seed(number)
        random.seed(number ^ 0xFFFFFFFF)

    with one_off.work():
        seeder: _Seeder = import_module("numba").njit("void(int64)")(seed)
    return seeder


_OF_LIBRARIES = {"numba": _of_numba, "torch": _of_torch}
