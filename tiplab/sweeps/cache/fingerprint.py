"""A digest of a function and of all that it can reach, which changes whenever they do.

It reads the code in memory and not the source on disk: a notebook cell has no file, and a module
edited since its import still runs as it was. Comments and line numbers play no part.
Installed libraries are not entered. They count by the record of their installed files.

The digest is the key of caches that users keep, so what is written to it must not change for a
value that it already sees in full. It does not see everything. Do not teach it one more case:
report that as a blind spot.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import io
import sys
import threading
import types
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

import tipsolve
from tiplab.sweeps.cache.blind import ATTRIBUTES, blind_spots
from tiplab.sweeps.cache.libraries import (
    class_stamp,
    installed_stamp,
    is_importable,
    is_ours,
    library_stamp,
)
from tiplab.sweeps.randomness import GENERATORS, NUMPY_GLOBAL_RNG

# Raising the memory limit changes no answer, and must not cost the points that already fitted.
_SETTINGS = {(tipsolve.memory_limit.__module__, *tipsolve.memory_limit.__code__.co_names)}
_MEMOIZED = type(functools.cache(len))
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_INERT = (type(threading.Lock()), type(threading.RLock()), io.TextIOWrapper)
_HARMLESS = (type(None), types.ModuleType, types.MappingProxyType, WeakKeyDictionary, *_INERT)
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
# What Python keeps on classes and modules for its own use.
_BOOKKEEPING = {
    "__annotate_func__", "__annotations__", "__annotations_cache__", "__builtins__", "__cached__",
    "__dataclass_fields__", "__dataclass_params__", "__dict__", "__doc__", "__file__",
    "__firstlineno__", "__loader__", "__module__", "__orig_bases__", "__path__", "__slotnames__",
    "__spec__", "__warningregistry__", "__weakref__", "_abc_impl",
}  # fmt: skip


class Fingerprint:
    """The digest of `value`, and what was met on the way to it.

    Attributes
    ----------
    digest : str
    blind, unreadable : set of str
        In words: what may matter and is not in the digest, and objects that it could not enter.
    imported : dict
        The values of each name that another process would import for itself, by their ids.
    versions : dict
        The version of each library that was named.
    generators : list of (str, random generator)
    memos : list
        The user's functions that remember their answers, with `functools.cache`.
    """

    def __init__(self, value: object, name: str = "the function") -> None:
        self.blind: set[str] = set()
        self.unreadable: set[str] = set()
        self.imported: dict[str, dict[int, object]] = {}
        self.versions: dict[str, str] = {}
        self.generators: list[tuple[str, object]] = []
        self.memos: list[Any] = []
        self._seen: dict[int, tuple[int, object]] = {}
        self._name = name
        self._hash = hashlib.sha256()
        try:
            self.digest = self._apart(value)
        except RecursionError:
            self.unreadable.add(f"{self._name} has changed: it is nested too deeply")
            self.digest = self._hash.hexdigest()

    def _apart(self, value: object) -> str:
        """A digest of one value, which leaves no mark on the digest in hand."""
        outer = self._hash, self._seen
        self._hash = hashlib.sha256(sys.implementation.cache_tag.encode())
        self._seen = dict(self._seen)
        self._add(value)
        digest = self._hash.hexdigest()
        self._hash, self._seen = outer
        return digest

    def _stamp(self, module: str) -> str | None:
        if stamp := library_stamp(module):
            top = module.partition(".")[0]
            if version := getattr(sys.modules.get(top), "__dict__", {}).get("__version__"):
                self.versions[top] = str(version)
        return stamp

    def _forgets(self, kind: type) -> bool:
        """Whether what an object remembers on first use, as a graph does, is not its state."""
        return bool(class_stamp(kind)) or is_ours(kind.__module__)

    def _note(self, name: str, value: object) -> None:
        self.imported.setdefault(name, {})[id(value)] = value

    def _write(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._write(hex(value) if kind is int else value, kind.__name__)
        elif kind is tuple:
            self._add_all("tuple", *value)
        elif kind is frozenset:
            self._add_set(value)
        elif kind is types.CodeType:
            self._write(value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames)
            self._write(value.co_argcount, value.co_kwonlyargcount, value.co_freevars)
            self._add(value.co_consts)
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value  # held, so that no id is used twice
            self._add_object(value)

    def _add_all(self, label: str, *values: object) -> None:
        self._write(label, len(values))
        for value in values:
            self._add(value)

    def _add_set(self, value: set[Any] | frozenset[Any]) -> None:
        """Members are sorted by digest, as their order differs from one process to the next."""
        self._write(type(value).__name__, sorted(self._apart(member) for member in value))

    def _add_object(self, value: Any) -> None:
        """Anything that may be reached twice, by its kind: data, then code, then the rest."""
        if type(value) is set:
            self._add_set(value)
        elif type(value) is list:
            self._add_all("list", *value)
        elif type(value) in (dict, types.MappingProxyType):
            self._add_all("dict", *value.items())
        elif type(value) is np.ndarray and value.dtype.kind in "biufcmMSU":
            self._write("array", value.dtype.str, value.shape)
            self._hash.update(value.tobytes())
        elif isinstance(value, types.FunctionType):
            self._add_function(value)
        elif isinstance(value, types.MethodType):
            self._add_all("method", value.__func__, value.__self__)
        elif isinstance(value, types.ModuleType):
            self._add_namespace(value, value.__name__, self._stamp(value.__name__))
        elif isinstance(value, type):
            self._add_namespace(value, value.__qualname__, class_stamp(value))
            self._add(value.__bases__)
        elif isinstance(value, property):
            self._add_all("property", value.fget, value.fset)
        elif isinstance(value, functools.cached_property):
            self._add(value.func)
        elif isinstance(value, staticmethod | classmethod):
            self._add_all(type(value).__name__, value.__func__)
        elif isinstance(value, _INERT) or value is NUMPY_GLOBAL_RNG:
            self._add_inert(value)
        elif type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            self._add_compiled(value.py_func)
        elif isinstance(value, GENERATORS):
            self._add_generator(value)
        else:
            self._add_as_pickled(value)

    def _add_inert(self, value: object) -> None:
        """A lock, an open file or NumPy's global generator, none of whose state counts."""
        if isinstance(value, io.TextIOWrapper) and "r" in getattr(value, "mode", ""):
            self.blind.add(f"the open file in {self._name}")
        self._write(type(value).__name__, getattr(value, "name", None))

    def _add_compiled(self, function: types.FunctionType) -> None:
        """What Numba compiled counts by its source, since its pickle differs in every process."""
        if not is_ours(home_of(function)):  # it keeps the globals of its first call
            self.blind.add(f"what Numba compiled into {self._name}")
        self._add_all("compiled", function)

    def _add_generator(self, generator: object) -> None:
        """A random generator, which is listed in place of those that it is made of."""
        count = len(self.generators)
        name = self._name
        self._add_as_pickled(generator)
        self.generators[count:] = [(name, generator)]

    def _add_namespace(self, value: Any, name: str, stamp: str | None) -> None:
        self._write(name, stamp)
        if stamp is not None:
            return
        members = dict(vars(value))
        if isinstance(value, type):
            home = value.__module__
            shared = home != "__main__" and is_importable(value, home, name)
            if "__static_attributes__" in members:  # in no fixed order, in Python 3.13.0
                members["__static_attributes__"] = tuple(sorted(value.__static_attributes__))  # type: ignore[attr-defined,unused-ignore]
        else:
            shared = _is_imported(vars(value))
            if "__getattr__" in members:  # it loads its members only when they are asked for
                listed = {key: getattr(value, key, None) for key in members.get("__all__", ())}
                members = listed | vars(value)
        for key, member in _public(members):
            if (name, key) not in _SETTINGS:
                self._name = f"{name}.{key}"
                if shared:
                    self._note(f"{key} in {name}", member)
                self._add_all(key, member)

    def _add_as_pickled(self, value: Any) -> None:
        kind = type(value)
        try:
            reducer: Any = copyreg.dispatch_table.get(kind)
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception as error:
            self.unreadable.add(f"{self._name} has changed: it holds a {kind.__name__} ({error})")
            return
        if isinstance(recipe, str):  # known by its name, as are built-ins and lru_cache wrappers
            home = getattr(value, "__module__", None) or kind.__module__
            wrapped = getattr(value, "__wrapped__", None)
            if wrapped is None and not all(map(str.isidentifier, recipe.split("."))):
                self.blind.add(f"the {kind.__name__} in {self._name}")  # no library has that name
            if kind is _MEMOIZED and not library_stamp(home) and not is_ours(home):
                self.memos.append(value)
            self._add_all(recipe, self._stamp(home), wrapped)
        else:
            parts = [tuple(part) if isinstance(part, Iterator) else part for part in recipe]
            if len(parts) > 2 and type(parts[2]) is dict and self._forgets(kind):
                parts[2] = {k: v for k, v in parts[2].items() if not _is_memo(kind, k)}
            self._add_all("object", kind, *parts)

    def _add_function(self, function: types.FunctionType) -> None:
        """A function's code and defaults, and then all that its code names."""
        code = function.__code__
        cells = _closure(function)
        home = home_of(function)
        generated = code.co_filename == "<string>"  # as are the methods of a dataclass
        stamp = self._stamp(home)
        if stamp is not None and not generated:
            self._add_library_function(function, stamp, list(cells.values()))
            return

        if _is_imported(function.__globals__) and not generated:
            self._note_function(function, cells)
        self._name = f"a default of {code.co_qualname}"
        digest, steps = _read(code)
        self._add_all(digest, function.__defaults__, function.__kwdefaults__, vars(function))
        if not is_ours(home):
            self.blind |= {f"{spot} in {code.co_qualname}" for spot in blind_spots(steps)}
        self._add_outer_names(function, cells, steps)
        if {"eval", "exec", "globals"} & {s.argval for s in steps if s.opname in _LOADS}:
            self._add_globals(function)

    def _note_function(self, function: types.FunctionType, cells: dict[str, object]) -> None:
        """What a worker gets by importing the function: its code, and the values that it holds."""
        code = function.__code__
        defaults = _defaults(function)
        label = f"{code.co_qualname} in {home_of(function)}"
        self._note(f"the code of {label}", (code, *(d for d in defaults if type(d) in _ATOMS)))
        for held in (*defaults, *cells.values(), *vars(function).values()):
            self._note(f"a value held by {label}", held)

    def _add_outer_names(
        self, function: types.FunctionType, cells: dict[str, object], steps: list[dis.Instruction]
    ) -> None:
        """Each import, global and closure variable, in the order in which the code uses them."""
        home = home_of(function)
        shared = _is_imported(function.__globals__)
        # A number that the function itself sets is a tally, which each worker keeps for itself.
        assigned = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
        for i, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level = steps[i - 2].argval
                names = steps[i - 1].argval
                self._add_import(function, "." * level + step.argval, names, _attributes(steps))
            elif step.opname in _LOADS and (home, step.argval) not in _SETTINGS:
                scope = cells if "DEREF" in step.opname else function.__globals__
                value = scope.get(step.argval)
                if _is_log(value, steps[i + 1]):
                    continue
                tally = step.argval in assigned and type(value) in (bool, int, float)
                if shared and scope is not cells and not tally:
                    self._note(f"{step.argval} in {home}", value)
                if step.argval in scope:
                    self._add_use(step.argval, value, steps[i + 1 :])

    def _add_globals(self, function: types.FunctionType) -> None:
        """All the globals of a function that may look up any of them by its name."""
        everything = _public(function.__globals__)
        if _is_imported(function.__globals__):
            for name, value in everything:
                self._note(f"{name} in {home_of(function)}", value)
        self._add_all("globals", *everything)

    def _add_library_function(self, function: Any, stamp: str, cells: list[object]) -> None:
        """A library's decorator or factory may hold the user's functions and numbers."""
        name = f"{home_of(function)}.{function.__code__.co_qualname}"
        # An empty set holds nothing of the user's. Every dataclass has one, in its __repr__.
        cells = [value for value in cells if type(value) is not set or value]
        held = [value for value in cells if _may_be_users(value)]
        own = is_importable(function, function.__module__, function.__qualname__)
        if "<locals>" in name and not (own and library_stamp(function.__module__)):
            left = [value for value in cells if not _may_be_users(value)]
            left += _defaults(function)
            if any(not isinstance(value, _HARMLESS) for value in left):
                self.blind.add(f"what {name} holds, in {self._name}")
        registry = getattr(function, "registry", None)  # functools.singledispatch
        self._add_all(name, stamp, getattr(function, "__wrapped__", None), registry, *held)

    def _add_use(self, name: str, value: Any, following: list[dis.Instruction]) -> None:
        """One use of an outer name. Of ``module.a.b``, only the attribute reached counts."""
        for step in following:
            if _is_log(value, step):
                return
            entered = isinstance(value, types.ModuleType) and not library_stamp(value.__name__)
            if step.opname not in ATTRIBUTES or not entered:
                break
            name, value = f"{name}.{step.argval}", self._member(value, step.argval)
        self._name = name
        self._add_all(name, value)

    def _member(self, module: types.ModuleType, name: str) -> object:
        value = getattr(module, name, None)
        if _is_imported(vars(module)):
            self._note(f"{name} in {module.__name__}", value)
        return value

    def _add_import(
        self, function: types.FunctionType, name: str, names: Any, attributes: list[str]
    ) -> None:
        """An import inside a function, which may not have run yet."""
        try:
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            top = name.partition(".")[0]
            if top not in sys.modules and (listed := installed_stamp(top)):
                self._write(name, listed)
                return
            module = __import__(name, fromlist=names or ["__name__"])
        except ImportError:
            self._write("missing", name)
            return
        if stamp := self._stamp(name):
            self._write(name, stamp)
        elif names:
            self._add_all(name, *(self._member(module, each) for each in names))
        else:
            # A package may load its members only when they are asked for.
            self._add_all(name, [self._member(module, each) for each in attributes])
            self._add_all(top, importlib.import_module(top))


def home_of(function: types.FunctionType) -> str:
    """Where the code was written. functools.wraps copies __module__, but not the globals."""
    return function.__globals__.get("__name__") or function.__module__ or "__main__"


def _closure(function: types.FunctionType) -> dict[str, object]:
    """The variables of enclosing functions that it uses, apart from any not yet assigned."""
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            cells[name] = cell.cell_contents
    return cells


def _defaults(function: types.FunctionType) -> list[object]:
    return [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def _is_imported(namespace: dict[str, Any]) -> bool:
    """Whether these are the globals of a module that a worker would import by name."""
    name = namespace.get("__name__", "__main__")
    return name != "__main__" and getattr(sys.modules.get(name), "__dict__", None) is namespace


def _is_log(value: object, step: dis.Instruction) -> bool:
    """Whether `step` only writes to `value`."""
    writes = step.opname in ATTRIBUTES and step.argval in ("append", "extend", "add")
    return writes and type(value) in (list, set)


@functools.lru_cache(maxsize=4096)
def _read(code: types.CodeType) -> tuple[str, list[dis.Instruction]]:
    return Fingerprint(code).digest, list(_instructions(code))


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """The code's steps, then those of the functions and comprehensions inside it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _attributes(steps: list[dis.Instruction]) -> list[str]:
    return sorted({step.argval for step in steps if step.opname in ATTRIBUTES})


def _public(namespace: dict[str, Any]) -> list[tuple[str, Any]]:
    return sorted(item for item in namespace.items() if item[0] not in _BOOKKEEPING)


def _is_memo(kind: type, name: object) -> bool:
    member = getattr(kind, str(name), None)
    return isinstance(member, functools.cached_property) or name == "__networkx_cache__"


def _may_be_users(value: object) -> bool:
    data = isinstance(value, (*_ATOMS, tuple, list, dict, set, np.ndarray, np.generic))
    return data or callable(value) or class_stamp(type(value)) is None
