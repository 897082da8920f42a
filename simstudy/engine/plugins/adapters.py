"""Users' plain functions and small classes, as designs and methods."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import MISSING, dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from simstudy.engine.contracts import Context, Design, Method, Truth
from simstudy.engine.dependencies import LEVEL, Dependencies, Hashes, portable
from simstudy.engine.execution.endings import failing_if_ended
from simstudy.engine.plugins import global_generators, opened_files
from simstudy.engine.plugins.fingerprint import Fingerprint
from simstudy.engine.plugins.global_generators import Seeding
from simstudy.engine.plugins.returns import reader_for
from simstudy.engine.plugins.samples import read_only
from simstudy.engine.plugins.truths import TWO_THINGS, TruthArray, checked_truth, require_alike
from simstudy.engine.plugins.user_code import SUPPLIED, Code, Level, name_of
from simstudy.engine.results import in_turn
from simstudy.engine.study import Scalar, describe, spelled
from simstudy.errors import InputError


def stored_form(value: Any) -> Any:
    """Numbers as floats, so that 1 and 1.0 are one scenario and every part has one schema."""
    if isinstance(value, Level):
        return stored_form(value.label)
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


@contextmanager
def running_plugins() -> Iterator[Seeding]:
    """Users' Python runs within this."""
    with global_generators.borrowed() as seeding, failing_if_ended():
        yield seeding


def _made(plugin: Code, values: Mapping[str, Any]) -> Any:
    """An instance of the user's class, which is the same in every process."""
    with running_plugins():
        opened_files.current.files = plugin.files(values)
        global_generators.seed_from(lambda: np.random.default_rng(2), plugin.generators)
        return plugin.thing(**values)


class _Plugin:
    """What a user's design and method share."""

    plugin: Code
    values: Mapping[str, Any]

    def settings(self) -> dict[str, Any]:
        return dict(stored_form(self.values))

    def dependencies(self) -> Dependencies:
        found = self.plugin.dependencies(self.values, SUPPLIED if isinstance(self, Method) else ())
        return replace(found, files=portable(self.opened_files()))

    def r_packages(self) -> list[str]:
        return sorted(opened_files.files_of(self.plugin.token).r_packages)

    def opened_files(self) -> Hashes:
        return self.plugin.files(self.values).hashes()

    @property
    def runs_users_python(self) -> bool:
        return self.plugin.is_python


class FirstDraw(NamedTuple):
    sample_type: type
    truth: Truth
    truth_array: TruthArray | None
    numbers: int = 0  # how many a sample holds, if the design is vectorized


@dataclass(frozen=True)
class PluginDesign(_Plugin, Design):
    """`f(rng, **fields) -> (sample, truth)`, or a class with `truth` and `draw(rng)`."""

    plugin: Code
    values: Mapping[str, Any]

    def validate(self) -> None:
        try:
            self._first  # noqa: B018
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The design fails at {describe(self.settings())}: {type(error).__name__}: {error}"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        """With the stated truth, so that every worker goes by the same."""
        first = self._first._replace(sample_type=object)
        return {"plugin": self.plugin, "values": self.values, "_first": first}

    def __getattr__(self, name: str) -> Any:
        """Methods read a design's fields, such as its true bound b_y."""
        if hasattr(type(self), name):  # the user's code raised this error within a property
            return object.__getattribute__(self, name)
        if name.startswith("_") or name in ("plugin", "values", "example"):
            raise AttributeError(name)
        return self._arguments[name] if name in self.values else getattr(self._instance, name)

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        return {
            k: one.code.thing if isinstance(one, Level) else one for k, one in self.values.items()
        }

    @cached_property
    def _levels(self) -> dict[str, Level]:
        return {name: one for name, one in self.values.items() if isinstance(one, Level)}

    def levels(self) -> dict[str, Callable[[], Dependencies]]:
        return {
            f"{LEVEL} {spelled(one.label)} of {name}": one.dependencies
            for name, one in self._levels.items()
        }

    def described(self) -> dict[str, Any]:
        own = getattr(self._instance, "__dict__", {})
        return {name: value for name, value in own.items() if name[0] != "_"} | self._arguments

    def code(self) -> dict[str, Any]:
        thing = self.plugin.thing
        digest = Fingerprint(type(thing)).digest if self.plugin.is_object else self.plugin.digest
        return {"code": digest, "types": {k: type(v).__name__ for k, v in self.settings().items()}}

    def at(self, values: Mapping[str, Any]) -> Self:
        if any(values[name] != level.label for name, level in self._levels.items()):
            raise InputError("A folder holds a level's label, and not its value.")
        typed = typed_like(dict(values), self.values) | self._levels
        return type(self)(self.plugin, self.plugin.values({**self.values, **typed}, (), "dgp"))

    @cached_property
    def _instance(self) -> Any:
        thing = self.plugin.thing
        if inspect.isclass(thing):
            return _made(self.plugin, self._arguments)
        return thing if self.plugin.is_object else None

    @cached_property
    def _called(self) -> Callable[..., tuple[Any, Any]]:
        """That calls the user's code with a stream, and with any `size`."""
        instance, files = self._instance, self.plugin.files(self._arguments)
        draw = partial(self.plugin.thing, **self._arguments) if instance is None else instance.draw
        codes = (self.plugin, *(level.code for level in self._levels.values()))
        generators = tuple(dict.fromkeys(name for code in codes for name in code.generators))

        def called(rng: Generator, **size: int) -> tuple[Any, Any]:
            opened_files.current.files = files
            global_generators.seed_from(lambda: rng, generators)
            drawn = draw(rng, **size)
            if (truth := getattr(instance, "truth", MISSING)) is not MISSING:
                drawn = drawn, truth() if callable(truth) else truth
            if not (isinstance(drawn, tuple) and len(drawn) == 2):
                raise InputError(TWO_THINGS)
            return drawn

        return called

    @cached_property
    def _first(self) -> FirstDraw:
        with running_plugins():
            sample, truth = self._called(np.random.default_rng(0))
        array = TruthArray.of(truth)
        return FirstDraw(type(sample), checked_truth(truth, array), array)

    @cached_property
    def _stated(self) -> Truth:
        return self._first.truth

    @cached_property
    def truth_array(self) -> TruthArray | None:
        return self._first.truth_array

    def draws(self, kind: type) -> bool:
        return issubclass(self._first.sample_type, kind)

    @property
    def truth(self) -> Truth:
        return self._stated

    def draw(self, rng: Generator) -> Any:
        with running_plugins():
            return self.draw_with_truth(rng)[0]

    def draw_with_truth(self, rng: Generator) -> tuple[Any, Truth | None]:
        sample, truth = self._called(rng)
        if (truth := checked_truth(truth, self.truth_array)) == self._stated:
            return read_only(sample), None
        require_alike(truth, self._stated)
        return read_only(sample), truth


@dataclass(frozen=True)
class PluginMethod(_Plugin, Method):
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

    def code(self) -> dict[str, Any]:
        return {"code": self.plugin.digest}

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha" and self.takes(option)

    def takes(self, parameter: str) -> bool:
        return self.plugin.takes(parameter, self._function())

    def _function(self) -> Any:
        thing = self.plugin.thing
        try:
            return _made(self.plugin, self.values) if inspect.isclass(thing) else thing
        except SystemExit:
            raise InputError(
                f"{name_of(thing)} calls sys.exit() when it is made. Mend that."
            ) from None

    def bind(self, context: Context) -> Callable[[Any], Any]:
        assert context.design is not None
        return self._caller(context, reader_for(context.design, context.alpha))

    def _caller(self, context: Context, read: Callable[..., Any]) -> Callable[..., Any]:
        """That calls the user's code on a sample, and gives `read` the result and any more."""
        function, alpha = self._function(), context.alpha
        wanted = list(inspect.signature(function).parameters)[1:]
        keywords: dict[str, Any] = {"alpha": alpha} if "alpha" in wanted else {}
        if "design" in wanted and context.design is not None:
            keywords["design"] = self.plugin.design_for(context.design)
        if function is self.plugin.thing and not self.plugin.is_object:
            keywords |= self.values
        of_replicate: dict[str, Callable[[], Any]] = {
            "rng": context.rng,
            "truth": partial(_as_given, context),
        }
        fresh = [(name, get) for name, get in of_replicate.items() if name in wanted]
        files, generators = self.plugin.files(self.values), self.plugin.generators

        def apply(sample: Any, *more: Any) -> Any:
            opened_files.current.files = files
            global_generators.seed_from(context.rng, generators)
            for name, get in fresh:
                keywords[name] = get()
            return read(function(sample, **keywords), *more)

        return apply


def _as_given(context: Context) -> Any:
    """The current truth, in the form in which the design gave it."""
    truth, design = context.truth(), context.design
    if design is not None and (array := design.truth_array) is not None:
        return array.arranged(np.transpose(in_turn(truth, array.names)))
    return None if isinstance(truth, float) and math.isnan(truth) else copy(truth)
