"""Runs shared steps once a replicate, and times them apart from the methods that call them."""

import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import is_dataclass
from functools import partial
from inspect import BoundArguments
from numbers import Real
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy import one_off
from simstudy.engine.plugins import global_generators, shared
from simstudy.engine.plugins.samples import place_in, read_only
from simstudy.engine.plugins.shared import SharedStep
from simstudy.engine.results import SHARED, Timing
from simstudy.errors import InputError


class _Done(NamedTuple):
    value: Any
    error: Exception | None
    warnings: list[str]


class Steps:
    """A method gets the same from a step, whether it is the first to call it or not."""

    def __init__(self, stream: Callable[[str, int], np.random.Generator], heard: list[str]) -> None:
        """`stream` takes a step's name and a replicate, and `heard` receives the warnings."""
        self._stream, self._heard = stream, heard
        self._sample: Any = None
        self._rep, self._size = -1, 1
        self._done: dict[Hashable, _Done] = {}
        self._clocks = defaultdict[str, Stopwatch](lambda: Stopwatch(self))
        self.seconds = 0.0  # in all steps so far
        self.called: dict[str, str] = {}  # by the current method: each stream's name, and its step
        self._within = ""  # the step that is running

    @contextmanager
    def serving(self) -> Iterator[None]:
        outer, shared.current.result_of = shared.current.result_of, self._result_of
        try:
            yield
        finally:
            shared.current.result_of = outer

    def turn_to(self, sample: Any, rep: int, size: int = 1) -> None:
        """That which methods now get: one replicate's sample, or a block that starts with it."""
        self.called.clear()
        if sample is not self._sample or rep != self._rep:
            self._sample, self._rep, self._size = sample, rep, size
            self._done.clear()

    def leave(self) -> None:
        self._rep = -1

    def timings(self) -> list[Timing]:
        return [clock.timing(name + SHARED) for name, clock in self._clocks.items()]

    def _result_of(self, step: SharedStep, call: BoundArguments) -> Any:
        if self._rep < 0:
            raise InputError(
                f"{step.name} is shared, which is for methods. Call it in those alone."
            )
        if (name := self._name_of(step, call)) is None:
            name, key = f"{self._within}{step.name}#{len(self.called)}", None
        else:
            key = step.token, name, *map(_content, call.arguments.values())
        if self.called.setdefault(name, step.token) != step.token and step.is_random:
            raise InputError(f"Two shared steps are named {step.name}. Give each its own __name__.")
        if key in self._done:
            self._heard += (done := self._done[key]).warnings
        else:
            done = self._run(step, call, name)
        global_generators.seed_after_a_step()
        if key is not None:
            self._done[key] = done
        if done.error is not None:
            raise done.error
        return _protected(done.value)

    def _name_of(self, step: SharedStep, call: BoundArguments) -> str | None:
        """That of the call's stream, if each argument is the sample, a part of it, or plain.

        Any other, such as a resample, may change between two calls while it stays one object.
        """
        call.apply_defaults()
        names, keywords = [], call.kwargs
        for value in (*call.args, *keywords.values()):
            if value is None or isinstance(value, str | Real):
                names.append(repr(float(value) if isinstance(value, Real) else value))
            elif (place := place_in(self._sample, value)) is not None:
                names.append(place)
            elif any(value is one.default for one in step.signature.parameters.values()):
                names.append("default")
            else:
                return None
        return f"{step.name}({','.join([*names, *keywords])})"

    def _run(self, step: SharedStep, call: BoundArguments, name: str) -> _Done:
        """The steps that a step calls are counted apart, whichever method came to call it."""
        value, error, heard, clock = None, None, len(self._heard), self._clocks[step.name]
        outer, (self._within, self.called) = (self._within, self.called), (name, {})
        with global_generators.lent_to(stream := partial(self._stream, name, self._rep)):
            clock.start()
            try:
                value = step.run(call, stream)
            except Exception as raised:
                error = raised
            finally:
                self._within, self.called = outer
        own = clock.stop(self._size)
        self.seconds += own
        return _Done(value, error, self._heard[heard:])


def _content(argument: Any) -> Any:
    """It tells whether a method has changed a frame or a dict since."""
    if isinstance(argument, pd.DataFrame | pd.Series):
        with suppress(TypeError):  # its cells are lists
            return pd.util.hash_pandas_object(argument).to_numpy().tobytes()
    if isinstance(argument, dict):
        return tuple(
            one.tobytes() if isinstance(one, np.ndarray) else _content(one)
            for one in argument.values()
        )
    return (type(argument), argument) if isinstance(argument, str | Real) else None


def _protected(value: Any) -> Any:
    """So that no method changes what the next one gets. A library's objects stay as they are."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.copy()
    if type(value) in (list, tuple):
        return type(value)(map(_protected, value))
    if type(value) is dict:
        return {name: _protected(one) for name, one in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_make") and not hasattr(value, "__dict__"):
        return value._make(map(_protected, value))
    if is_dataclass(value) and not isinstance(value, type) and hasattr(value, "__dict__"):
        other: Any = copy(value)
        vars(other).update(_protected(vars(value)))
        return other
    return read_only(value)


class Stopwatch:
    """It leaves out shared steps, and what may bear one-off costs.

    Those are the first call, and any that import or compile.
    """

    __slots__ = ("_first", "_loaded", "_samples", "_seconds", "_started", "_steps")

    def __init__(self, steps: Steps) -> None:
        self._first: float | None = None
        self._steps, self._seconds, self._samples = steps, 0.0, 0

    def start(self) -> None:
        self._loaded = len(sys.modules) + one_off.count
        self._started = perf_counter() - self._steps.seconds

    def stop(self, samples: int = 1) -> float:
        seconds = perf_counter() - self._steps.seconds - self._started
        if self._first is None:
            self._first = seconds / samples
        elif self._loaded == len(sys.modules) + one_off.count:
            self._seconds, self._samples = self._seconds + seconds, self._samples + samples
        return seconds

    def timing(self, *names: str) -> Timing:
        return Timing(names, self._seconds if self._samples else self._first or 0.0, self._samples)
