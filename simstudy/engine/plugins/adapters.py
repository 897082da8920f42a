"""Users' plain functions and small classes, as designs and methods."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from simstudy.engine.contracts import Context, Design, Method, Record
from simstudy.engine.plugins.fingerprint import Fingerprint
from simstudy.engine.plugins.returns import as_record
from simstudy.engine.plugins.user_code import SUPPLIED, Code, name_of
from simstudy.engine.study import Scalar, describe
from simstudy.errors import InputError


def stored_form(value: Any) -> Any:
    """Numbers as floats, so that 1 and 1.0 are one scenario and every part has one schema."""
    if isinstance(value, Mapping):
        return {name: stored_form(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [stored_form(item) for item in value]
    if value is None or isinstance(value, Scalar):
        return float(value) if type(value) is int else value
    return {"code": Fingerprint(value).digest}


def typed_like(stored: Any, example: Any) -> Any:
    """A stored value with the types of `example`. Without one, whole numbers are integers."""
    if isinstance(stored, dict):
        by_name = example if isinstance(example, Mapping) else {}
        return {name: typed_like(item, by_name.get(name)) for name, item in stored.items()}
    if isinstance(stored, list):
        examples = example if isinstance(example, list | tuple) and example else [None]
        items = [typed_like(v, examples[min(i, len(examples) - 1)]) for i, v in enumerate(stored)]
        return tuple(items) if isinstance(example, tuple) else items
    if stored in ("inf", "-inf") and not isinstance(example, str):
        return float(stored)
    if isinstance(stored, float) and stored.is_integer() and not isinstance(example, float):
        return int(stored)
    return stored


class _FirstDraw(NamedTuple):
    sample_type: type
    truth: float


@dataclass(frozen=True)
class PluginDesign(Design):
    """`f(rng, **fields) -> (sample, truth)`, or a class with `truth` and `draw(rng)`."""

    plugin: Code
    values: Mapping[str, Any]

    def validate(self) -> None:
        try:
            truth = self.truth
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The design fails at {describe(self.settings())}: {type(error).__name__}: {error}"
            ) from error
        if not math.isfinite(truth):
            raise InputError(f"The design's truth is {truth}. It must be a finite number.")

    def __getstate__(self) -> dict[str, Any]:
        return {"plugin": self.plugin, "values": self.values}

    def __getattr__(self, name: str) -> Any:
        """Methods read a design's fields, such as its true bound b_y."""
        if name.startswith("_") or name in ("plugin", "values", "truth", "example"):
            raise AttributeError(name)
        return self.values[name] if name in self.values else getattr(self._instance, name)

    def settings(self) -> dict[str, Any]:
        return dict(stored_form(self.values))

    def code(self) -> dict[str, Any]:
        thing = self.plugin.thing
        digest = Fingerprint(type(thing)).digest if self.plugin.is_object else self.plugin.digest
        return {"code": digest, "types": {k: type(v).__name__ for k, v in self.settings().items()}}

    def fingerprints(self) -> dict[str, Any]:
        return self.plugin.fingerprints(self.values, ())

    def at(self, values: Mapping[str, Any]) -> Self:
        typed = typed_like(dict(values), self.values)
        return type(self)(self.plugin, self.plugin.values({**self.values, **typed}, (), "dgp"))

    @cached_property
    def _instance(self) -> Any:
        thing = self.plugin.thing
        if inspect.isclass(thing):
            return thing(**self.values)
        return thing if self.plugin.is_object else None

    def _sample_and_truth(self, rng: Generator) -> tuple[Any, Any]:
        if self._instance is not None:
            truth = self._instance.truth
            return self._instance.draw(rng), truth() if callable(truth) else truth
        drawn = self.plugin.thing(rng, **self.values)
        if not (isinstance(drawn, tuple) and len(drawn) == 2 and isinstance(drawn[1], Real)):
            raise InputError(
                "A design function must return two things: the sample, and the truth as a number."
            )
        return drawn

    @cached_property
    def _first(self) -> _FirstDraw:
        sample, truth = self._sample_and_truth(np.random.default_rng(0))
        return _FirstDraw(type(sample), float(truth))

    def draws(self, kind: type) -> bool:
        return issubclass(self._first.sample_type, kind)

    @property
    def truth(self) -> float:
        return self._first.truth

    def draw(self, rng: Generator) -> Any:
        sample, truth = self._sample_and_truth(rng)
        if truth != self._first.truth:
            raise InputError(
                "its truth changes from sample to sample, and must depend on the fields alone."
            )
        return _read_only(sample)


def _read_only(sample: Any) -> Any:
    """All methods see the same sample, so none may change it."""
    if isinstance(sample, np.ndarray):
        sample = sample.view()
        sample.setflags(write=False)
    elif type(sample) is tuple:
        return tuple(map(_read_only, sample))
    elif type(sample) is dict:
        return {name: _read_only(value) for name, value in sample.items()}
    return sample


@dataclass(frozen=True)
class PluginMethod(Method):
    """`f(sample, **settings)`, or a class whose instances are called with the sample."""

    tests_zero = True

    plugin: Code
    values: Mapping[str, Any]

    def validate(self) -> None:
        if not callable(self._function()):
            raise InputError(
                f"{name_of(self.plugin.thing)} is no method: its instances cannot be called. Add "
                "__call__."
            )

    def settings(self) -> dict[str, Any]:
        return dict(stored_form(self.values))

    def code(self) -> dict[str, Any]:
        return {"code": self.plugin.digest}

    def fingerprints(self) -> dict[str, Any]:
        return self.plugin.fingerprints(self.values, SUPPLIED)

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha" and self.takes(option)

    def takes(self, parameter: str) -> bool:
        return parameter in inspect.signature(self._function()).parameters

    def _function(self) -> Any:
        thing = self.plugin.thing
        try:
            return thing(**self.values) if inspect.isclass(thing) else thing
        except SystemExit:
            raise InputError(
                f"{name_of(thing)} calls sys.exit() when it is made. Mend that."
            ) from None

    def bind(self, context: Context) -> Callable[[Any], Record]:
        assert context.design is not None
        function = self._function()
        wanted = list(inspect.signature(function).parameters)[1:]
        known = {"alpha": context.alpha, "truth": context.design.truth, "design": context.design}
        keywords = {name: value for name, value in known.items() if name in wanted}
        if function is self.plugin.thing and not self.plugin.is_object:
            keywords |= self.values
        if "rng" in wanted:
            return lambda sample: as_record(function(sample, rng=context.rng(), **keywords))
        return lambda sample: as_record(function(sample, **keywords))
