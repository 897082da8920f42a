"""A user's function, class or object: its settings, its hash, and its way to the workers."""

import importlib
import inspect
import io
import pickle
import pkgutil
import secrets
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from simstudy.engine.contracts import Design
from simstudy.engine.dependencies import Dependencies
from simstudy.engine.plugins import global_generators
from simstudy.engine.plugins.fingerprint import (
    CodeFingerprint,
    Fingerprint,
    ValuesFingerprint,
    is_library_file,
    texts_among,
    versions_of,
)
from simstudy.engine.plugins.opened_files import OpenedFiles, files_of
from simstudy.engine.plugins.samples import leaves
from simstudy.engine.settings import convert, type_hints
from simstudy.engine.study import Scalar, plain
from simstudy.errors import InputError, unknown

SUPPLIED = ("alpha", "rng", "truth", "design")  # what a method gets by naming it as a parameter
VECTORIZED = "_simstudy_vectorized"  # the attribute that marks such a plug-in
_DATA = {"numpy", "pandas"}  # an upgrade of these changes no value
_load: Callable[[bytes], Any] = lru_cache(maxsize=64)(pickle.loads)
_imported: set[str] = set()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A global generator arrives as the worker's own. A copy would never be seeded.

    So does a library's context variable, which a decorator such as `np.errstate` brings along.
    """

    def reducer_override(self, thing: Any) -> Any:
        for place, generator in enumerate(global_generators.instances()):
            if thing is generator:
                return global_generators.instance, (place,)
        if isinstance(thing, ContextVar) and (name := _name_in_a_library(thing)):
            return pkgutil.resolve_name, (name,)
        return super().reducer_override(thing)


def _name_in_a_library(thing: Any) -> str | None:
    for module_name, module in list(sys.modules.items()):
        known = getattr(module, "__dict__", {})
        for name, value in list(known.items()):
            if value is thing and (file := known.get("__file__")) and is_library_file(file):
                return f"{module_name}:{name}"
    return None


class Code:
    """It travels by value, so that workers need no file."""

    is_python = True
    texts: frozenset[str] = frozenset()  # as `Fingerprint` finds them
    generators: tuple[str, ...] = ()  # its libraries that have a global one
    has_random_steps = False

    def __init__(self, thing: Any) -> None:
        fingerprint, self.token = Fingerprint(thing), secrets.token_hex()
        self.thing, self.digest, self._modules = thing, fingerprint.digest, fingerprint.modules
        self.texts, self.has_random_steps = (
            frozenset(fingerprint.texts),
            fingerprint.has_random_steps,
        )
        self.generators = global_generators.libraries_among(fingerprint.libraries)

    def dependencies(self, values: Mapping[str, Any], supplied: tuple[str, ...]) -> Dependencies:
        """The hashes cover the code, the settings that are code, and defaults that a run fills."""
        defaults = {} if self.is_object else self.parameters(supplied)
        covered = {
            name: value
            for name, value in values.items()
            if callable(value)
            or inspect.ismodule(value)
            or (isinstance(value, dict | list | set) and value is defaults.get(name))
        }
        thing = type(self.thing) if hasattr(self.thing, "draw") and self.is_object else self.thing
        with_values = ValuesFingerprint(thing, *covered.values())
        return Dependencies(
            code=CodeFingerprint(thing, *covered.values()).digest,
            values=with_values.digest,
            covers=["code", *covered],
            libraries=versions_of(with_values.libraries),
        )

    def files(self, settings: Mapping[str, Any]) -> OpenedFiles:
        """Call it before the plug-in runs."""
        files = files_of(self.token)
        files.note_named(self.texts | texts_among(settings.values()))
        return files

    @property
    def origin(self) -> dict[str, Any]:
        """What a config needs, beside the settings, to find it again."""
        return {"_target_": target_name(self.thing)}

    @cached_property
    def _pickled(self) -> bytes:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in self._modules - registered if name in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(content := io.BytesIO()).dump(self.thing)
            return content.getvalue()
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"{name_of(self.thing)} cannot be sent to workers ({error}). Use n_jobs=1."
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __getstate__(self) -> dict[str, Any]:
        own = {
            name: value for name, value in vars(self).items() if name not in ("thing", "_method")
        }
        return own | {"_pickled": self._pickled}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, thing=_load(state["_pickled"]))

    def design_for(self, design: Design) -> Any:
        """What a method's parameter `design` gets."""
        return design

    @property
    def is_object(self) -> bool:
        """Whether it is an instance of the user's class, with its settings already in it."""
        return (
            not inspect.isclass(self.thing)
            and hasattr(type(self.thing), "__init__")
            and (hasattr(self.thing, "draw") or is_dataclass(self.thing))
        )

    @property
    def is_vectorized(self) -> bool:
        """The mark may be on a class's own method, or on the function within a partial."""
        thing = self.thing
        parts = thing, *(getattr(thing, name, None) for name in ("func", "draw", "__call__"))
        return any(getattr(part, VECTORIZED, None) is True for part in parts)

    def parameters(self, supplied: tuple[str, ...]) -> dict[str, Any]:
        """Its settings and their defaults. A function's first parameter is not one."""
        if self.is_object:
            own = (
                {f.name: getattr(self.thing, f.name) for f in fields(self.thing)}
                if is_dataclass(self.thing)
                else vars(self.thing)
            )
            return {name: value for name, value in own.items() if not name.startswith("_")}
        is_class = inspect.isclass(self.thing)
        supplied = supplied or (("size",) if self.is_vectorized else ())  # a method has others
        listed = list(inspect.signature(self.thing).parameters.values())[0 if is_class else 1 :]
        named = (p for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
        return {p.name: p.default for p in named if is_class or p.name not in supplied}

    def takes(self, parameter: str, function: Any) -> bool:
        """Whether the user's code gets it. `function` is the thing, or an instance of it."""
        return parameter in inspect.signature(function).parameters

    def values(
        self, given: Mapping[str, Any], supplied: tuple[str, ...], owner: str
    ) -> dict[str, Any]:
        """All its settings, checked against its annotations."""
        values, hints = self.parameters(supplied), {}
        with suppress(Exception):  # annotations that name what only a type checker imports
            hints = type_hints(self.thing)
        for key, value in given.items():
            if key not in values:
                raise unknown(f"setting of {owner}", key, values)
            if self.is_object and plain(value) != plain(values[key]):
                raise InputError(
                    f"{owner} is an object, so {key} is set already. Pass its class instead."
                )
        values |= given
        for key, value in values.items():
            if value is inspect.Parameter.empty:
                raise InputError(
                    f"{owner} needs a value for {key}. Set it in the config, or in `fields`."
                )
            value = value.item() if isinstance(value, np.generic) else value
            values[key] = (
                convert(key, value, hints[key])
                if hints.get(key) in (int, float, str, bool) and not isinstance(value, Level)
                else value
            )
        return values


class Level:
    """A value of a field that results hold by its label."""

    def __init__(self, label: Any, value: Any, config: Mapping[str, Any] | None = None) -> None:
        """`config` is what the value was made from, if anything."""
        self.config = config
        self.label = label.item() if isinstance(label, np.generic) else label
        if not isinstance(self.label, Scalar):
            raise InputError(f"A level's label must be text or a number, not {label!r:.60}.")
        self.code = Code(value)  # it may be a function, or hold a global generator

    def dependencies(self) -> Dependencies:
        """A change of data is an edit. Another object may only have filled a memo table."""
        whole = ValuesFingerprint(None, value := self.code.thing)
        if all(hasattr(value, name) for name in ("dist", "args", "kwds")):  # a SciPy distribution
            value = type(value.dist), value.args, value.kwds
        data = [
            leaf for leaf in leaves(value) if isinstance(leaf, np.ndarray | np.generic | Scalar)
        ]
        code = CodeFingerprint(None, value, ValuesFingerprint(None, data, self.config).digest)
        libraries = versions_of(whole.libraries - _DATA)
        return Dependencies(code.digest, whole.digest, libraries=libraries)


def name_of(thing: Any) -> str:
    return str(getattr(getattr(thing, "func", thing), "__name__", type(thing).__name__))


def target_name(thing: Any) -> str:
    """The `_target_` that names it, as far as it has a name."""
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}.{named.__qualname__}"


def forget_plugins() -> None:
    """Make the next import read the user's files again, as they may have been edited."""
    for name in _imported:
        sys.modules.pop(name, None)
    _imported.clear()
    importlib.invalidate_caches()


@contextmanager
def tracking_imports(folders: Sequence[str | Path]) -> Iterator[None]:
    """Note the modules that this block loads from the user's folders, for `forget_plugins`."""
    before, writes_bytecode = set(sys.modules), sys.dont_write_bytecode
    # Cached bytecode would hide an edit that keeps the file's size and second.
    sys.dont_write_bytecode = writes_bytecode or bool(folders)
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_bytecode
        if folders:
            _imported.update(filter(_is_users_own, set(sys.modules) - before))


def _is_users_own(name: str) -> bool:
    """A namespace package has no file, only folders."""
    attributes = getattr(sys.modules.get(name), "__dict__", {})
    places = (
        [attributes["__file__"]] if attributes.get("__file__") else attributes.get("__path__", ())
    )
    return any(not is_library_file(place) for place in places)
