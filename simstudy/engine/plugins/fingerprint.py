"""A hash of a plug-in's code: the code that is loaded, and all of the user's own that it reaches.

It follows globals, closures, defaults and imports, and stops at installed libraries. Comments,
layout and the rest of the file do not count, so a script can raise its `reps` and still resume.

Folders store these hashes, so what each one covers can never change.
"""

import dis
import hashlib
import importlib.util
import inspect
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, MutableMapping, MutableSequence, MutableSet
from functools import cache, cached_property, partial
from importlib import import_module, metadata
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from simstudy.engine.plugins.shared import SharedStep

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, Path, type(...))
_BOOKKEEPING = {
    "__dict__", "__doc__", "__firstlineno__", "__weakref__", "__dataclass_fields__",
    "__dataclass_params__", "__annotations__", "__module__", "_abc_impl", "__orig_bases__",
    "__slotnames__",
}  # fmt: skip


@cache
def _library_folders() -> frozenset[Path]:
    installed = [
        sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")
    ]
    folders = [
        *installed,
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[2]),
    ]
    return frozenset(Path(folder).resolve() for folder in folders)


def is_library_file(file: str | None) -> bool:
    if file is None or file in ("built-in", "frozen"):
        return True
    return not _library_folders().isdisjoint(Path(file).resolve().parents)


def _is_users_module(name: str) -> bool:
    module = sys.modules.get(name)
    return (
        name == "__main__"
        or module is None
        or not is_library_file(getattr(module, "__file__", None))
    )


class Fingerprint:
    """Everything that the plug-in reaches, as it is now: docstrings and filled tables too."""

    def __init__(self, plugin: Any, *settings: Any) -> None:
        self.modules: set[str] = set()  # the user's modules that it reaches
        self.libraries: set[str] = set()  # the installed packages at which it stops
        self.assigned: set[str] = set()  # the names that its code binds when it runs
        self.texts: set[str] = set()  # its constants, globals and settings that may be paths
        self.has_random_steps = False  # whether it reaches a shared step that takes `rng`
        self._hash, self._seen = hashlib.sha256(), dict[tuple[int, tuple[str, ...]], Any]()
        # An installed plug-in's own package counts as the user's.
        home = (
            getattr(plugin, "__module__", None)
            if inspect.isroutine(plugin) or inspect.isclass(plugin)
            else type(plugin).__module__
        )
        self._home = str(home).partition(".")[0]
        for thing in (plugin, *settings):
            self._visit(thing, ())
        self.digest = self._hash.hexdigest()[:16]

    def _follows(self, module: str | None) -> bool:
        name = str(module)
        if _is_users_module(name):
            self.modules.add(name)
            return True
        self.libraries.add(package := name.partition(".")[0])
        return package == self._home and self._home not in sys.stdlib_module_names

    def _visit(self, thing: Any, names: tuple[str, ...]) -> None:
        """`names` are the attributes that the code which holds `thing` mentions."""
        if isinstance(thing, _ATOMS):
            self._hash.update(f"{thing!r},".encode())
            return
        key = id(thing), names if isinstance(thing, ModuleType) else ()
        if isinstance(thing, tuple) or key not in self._seen:
            self._seen[key] = thing  # held, so that no later object reuses its id
            self._hash.update(b"(")
            for part in self._parts(thing, names):
                if isinstance(thing, FunctionType | ModuleType):
                    self.texts.update(texts_among([part]))
                self._visit(
                    part, _names(thing.__code__) if isinstance(thing, FunctionType) else names
                )
            self._hash.update(b")")

    def _parts(self, thing: Any, names: tuple[str, ...]) -> Iterator[Any]:
        if isinstance(thing, ModuleType):
            yield thing.__name__
            if self._follows(thing.__name__):
                known = vars(thing)
                yield from (known[name] for name in names if name in known and self._counts(name))
        elif isinstance(thing, CodeType):
            yield from self._code(thing)
        elif isinstance(thing, FunctionType):
            yield from self._function(thing)
        elif isinstance(thing, SharedStep):
            self.has_random_steps |= thing.is_random
            yield from ("shared", thing.__wrapped__)
        elif isinstance(thing, type):
            yield thing.__qualname__
            if self._follows(thing.__module__):
                yield from (thing.__bases__, self._named(_without(vars(thing), set())))
        elif isinstance(thing, Mapping):
            yield from thing.items()
        elif isinstance(thing, list | tuple):
            yield from thing
        elif isinstance(thing, set | frozenset):
            yield from sorted(thing, key=repr)
        elif isinstance(thing, partial):
            yield from (thing.func, thing.args, self._named(thing.keywords))
        elif isinstance(thing, MethodType):
            yield from (thing.__func__, thing.__self__)
        elif isinstance(thing, property | cached_property):
            yield thing.fget if isinstance(thing, property) else thing.func
        elif self._follows(type(thing).__module__) and hasattr(thing, "__dict__"):
            cached = {
                k
                for base in type(thing).__mro__
                for k, v in vars(base).items()
                if isinstance(v, cached_property)
            }
            yield from (type(thing), self._named(_without(vars(thing), cached)))
        elif hasattr(thing, "__wrapped__"):  # a cached, compiled or static function
            yield thing.__wrapped__
        else:
            yield from self._foreign(thing)

    def _code(self, code: CodeType) -> Iterable[Any]:
        return code.co_code, code.co_names, code.co_varnames, code.co_consts

    def _counts(self, name: str) -> bool:
        """Whether the value of a global, an attribute or a closure's variable is hashed."""
        return True

    def _named(self, values: Mapping[str, Any] | None) -> Any:
        return values

    def _foreign(self, thing: Any) -> Iterable[Any]:
        return _library_object(thing)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        yield from (
            function.__qualname__.rpartition(".")[2],
            getattr(function, "__wrapped__", None),
        )
        if not self._follows(function.__module__) or function.__code__.co_filename.endswith(
            ("dataclasses.py", "reprlib.py")
        ):
            return
        yield from (
            function.__code__,
            function.__defaults__,
            self._named(function.__kwdefaults__),
            self._named(vars(function)),
        )
        closure = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        yield from (cell.cell_contents for name, cell in closure if self._counts(name))
        for code in _nested(function.__code__):
            self.texts.update(texts_among(code.co_consts))
            for step in dis.get_instructions(code):
                if step.opname in ("STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"):
                    self.assigned.add(step.argval)
                elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    if step.argval in function.__globals__ and self._counts(step.argval):
                        yield function.__globals__[step.argval]
                elif step.opname == "IMPORT_NAME":
                    own = list(_users_import(step.argval, function.__globals__.get("__package__")))
                    self.libraries.update([] if own else [step.argval.partition(".")[0]])
                    yield from own


class ValuesFingerprint(Fingerprint):
    """The same, without docstrings."""

    def _code(self, code: CodeType) -> Iterable[Any]:
        # A docstring is a constant that no instruction loads, and it renumbers the others.
        yield code.co_varnames
        for step in dis.get_instructions(code):
            if step.opcode in dis.hasconst:
                yield step.opname, code.co_consts[step.arg or 0]
            else:
                yield step.opname, step.argval


class CodeFingerprint(ValuesFingerprint):
    """Without what a run can change, such as a memo table. If this differs, there was an edit."""

    def __init__(self, plugin: Any, *settings: Any) -> None:
        self._may_change = Fingerprint(plugin, *settings).assigned
        super().__init__(plugin, *settings)

    def _parts(self, thing: Any, names: tuple[str, ...]) -> Iterator[Any]:
        if isinstance(thing, MutableMapping | MutableSequence | MutableSet):
            return iter(())
        return super()._parts(thing, names)

    def _counts(self, name: str) -> bool:
        return name not in self._may_change

    def _named(self, values: Mapping[str, Any] | None) -> Any:
        return tuple(item for item in (values or {}).items() if self._counts(item[0]))

    def _foreign(self, thing: Any) -> Iterable[Any]:
        return ()


def texts_among(values: Iterable[Any]) -> set[str]:
    return {str(value) for value in values if isinstance(value, str | Path)}


def versions_of(packages: Iterable[str]) -> dict[str, str]:
    """By distribution. Ours is left out: its own versions say when results change."""
    others = sorted(set(packages) - {"simstudy", *sys.stdlib_module_names})
    return {name: metadata.version(name) for package in others for name in _distributions(package)}


def _distributions(package: str) -> list[str]:
    if package and any(metadata.distributions(name=package)):  # as nearly always, and far quicker
        return [package]
    return list(_by_package().get(package, ()))


_by_package = cache(metadata.packages_distributions)


def _users_import(name: str, package: str | None) -> Iterator[ModuleType]:
    """What an import inside a function would load, if it is the user's."""
    for candidate in [name, f"{package}.{name}".rstrip(".")] if package else [name]:
        try:
            top = importlib.util.find_spec(candidate.partition(".")[0])
            if top is not None and not is_library_file(top.origin):
                yield import_module(candidate)
        except (ImportError, ValueError):
            continue


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names(code: CodeType) -> tuple[str, ...]:
    """The attributes that the code may read, by name or through `getattr`."""
    words = (word for inner in _nested(code) for word in (*inner.co_names, *inner.co_consts))
    return tuple(sorted({word for word in words if isinstance(word, str)}))


def _without(attributes: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name not in names | _BOOKKEEPING}


def _library_object(thing: Any) -> list[Any]:
    """Its pickle, then what a pickle would hold only by name or in no fixed order."""
    inside: list[Any] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if isinstance(part, FunctionType | ModuleType | type | set | frozenset):
                inside.append(part)
                return "visited"
            # A frozen SciPy distribution holds NumPy's global state, which differs in every run.
            return "state" if isinstance(part, np.random.RandomState) else None

    try:
        Pickler(buffer := io.BytesIO(), protocol=4).dump(thing)
    except Exception:  # it holds an open file or a lock, which decide no result
        return [type(thing), getattr(thing, "__dict__", None)]
    return [hashlib.sha256(buffer.getvalue()).hexdigest(), *inside]
