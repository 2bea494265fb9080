"""A digest of a function and of all that it can reach, which changes whenever they do.

It reads the code in memory and not the source on disk: a notebook cell has no file, and a module
edited since its import still runs as it was. Comments and line numbers play no part.
Installed libraries are not entered. They count by the record of their installed files.
"""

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

import numpy as np

from tiplab.sweeps.libraries import class_stamp, installed_stamp, library_stamp

#: What ``np.random.rand`` draws from. Each of SciPy's distributions holds it, used or not.
NUMPY_GLOBAL_RNG = np.random.get_state.__self__  # type: ignore[attr-defined]

# Raising the memory limit changes no answer, and must not cost the points that already fitted.
_SETTINGS = {("tipsolve._memory", "_limit")}
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_INERT = (type(threading.Lock()), type(threading.RLock()), io.TextIOWrapper)
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
# What Python keeps on classes and modules for its own use.
_BOOKKEEPING = {
    "__annotate_func__", "__annotations__", "__annotations_cache__", "__builtins__", "__cached__",
    "__dataclass_fields__", "__dataclass_params__", "__dict__", "__doc__", "__file__",
    "__firstlineno__", "__loader__", "__module__", "__orig_bases__", "__path__", "__slotnames__",
    "__spec__", "__warningregistry__", "__weakref__", "_abc_impl",
}  # fmt: skip


class Fingerprint:
    """The digest of `value`.

    Attributes
    ----------
    digest : str
    definitions : set of (name, digest)
        The code and the numerical constants that were reached. A worker must have the same.
    """

    def __init__(self, value: object, within: "Fingerprint | None" = None) -> None:
        self.definitions: set[tuple[str, str]] = set()
        self._hash = hashlib.sha256(sys.implementation.cache_tag.encode())
        self._seen: dict[int, tuple[int, object]] = dict(within._seen) if within else {}
        self._name = "the function"
        self._add(value)
        self.digest = self._hash.hexdigest()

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
        members = [Fingerprint(member, self) for member in value]
        self.definitions.update(*(member.definitions for member in members))
        self._write(type(value).__name__, sorted(member.digest for member in members))

    def _add_object(self, value: Any) -> None:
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
            self._add_namespace(value, value.__name__, library_stamp(value.__name__))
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
            self._write(type(value).__name__, getattr(value, "name", None))
        else:
            self._add_as_pickled(value)

    def _add_namespace(self, value: Any, name: str, stamp: str | None) -> None:
        self._write(name, stamp)
        if stamp is None:
            for key, member in sorted(vars(value).items()):
                if key not in _BOOKKEEPING and (name, key) not in _SETTINGS:
                    self._name = f"{name}.{key}"
                    self._add_all(key, member)

    def _add_as_pickled(self, value: Any) -> None:
        try:
            reducer: Any = copyreg.dispatch_table.get(type(value))
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception as error:
            raise TypeError(
                f"the cache cannot tell whether {self._name} has changed: it holds a "
                f"{type(value).__name__} ({error}). Make that object inside the function, or "
                "sweep without a cache."
            ) from None
        if isinstance(recipe, str):  # known by its name, as are built-ins and lru_cache wrappers
            home = getattr(value, "__module__", None) or type(value).__module__
            self._add_all(recipe, library_stamp(home), getattr(value, "__wrapped__", None))
        else:
            parts = [tuple(part) if isinstance(part, Iterator) else part for part in recipe]
            if len(parts) > 2 and type(parts[2]) is dict and class_stamp(type(value)):
                # What a library's object remembers on first use, as a graph does, is not its state.
                parts[2] = {k: v for k, v in parts[2].items() if not _is_memo(type(value), k)}
            self._add_all("object", type(value), *parts)

    def _add_function(self, function: types.FunctionType) -> None:
        code = function.__code__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                cells[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue

        # functools.wraps copies __module__, but the globals tell where the code was written.
        home = function.__globals__.get("__name__") or function.__module__ or "__main__"
        generated = code.co_filename == "<string>"  # as are the methods of a dataclass
        if (stamp := library_stamp(home)) is not None and not generated:
            # A library's decorator or factory may hold the user's functions and numbers.
            held = [value for value in cells.values() if _may_be_users(value)]
            registry = getattr(function, "registry", None)  # functools.singledispatch
            wrapped = getattr(function, "__wrapped__", None)
            self._add_all(f"{home}.{code.co_qualname}", stamp, wrapped, registry, *held)
            return

        digest = Fingerprint(code).digest
        self.definitions.add((code.co_qualname, digest))
        self._name = f"a default of {code.co_qualname}"
        self._add_all(digest, function.__defaults__, function.__kwdefaults__, vars(function))

        steps = list(_instructions(code))
        assigned = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
        for i, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, names = steps[i - 2].argval, steps[i - 1].argval
                self._add_import(function, "." * level + step.argval, names, _attributes(steps))
            elif step.opname in _LOADS:
                scope = cells if "DEREF" in step.opname else function.__globals__
                if step.argval in scope and (home, step.argval) not in _SETTINGS:
                    self._add_use(step.argval, scope[step.argval], steps[i + 1 :], assigned)
        if {"eval", "exec", "globals"} & {s.argval for s in steps if s.opname in _LOADS}:
            self._add_all("globals", *_public(function.__globals__))

    def _add_use(
        self, name: str, value: Any, following: list[dis.Instruction], assigned: set[str]
    ) -> None:
        """One use of an outer name. Of ``module.a.b``, only the attribute reached counts."""
        for step in following:
            if step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                break
            if type(value) in (list, set) and step.argval in ("append", "extend", "add"):
                return  # a log that is only written to
            if not isinstance(value, types.ModuleType) or library_stamp(value.__name__):
                break
            name, value = f"{name}.{step.argval}", getattr(value, step.argval, None)
        if type(value) in (bool, int, float) and name not in assigned:
            self.definitions.add((name, Fingerprint(value).digest))
        self._name = name
        self._add_all(name, value)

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
        if stamp := library_stamp(name):
            self._write(name, stamp)
        elif names:
            self._add_all(name, *(getattr(module, each, None) for each in names))
        else:
            # A package may load its members only when they are asked for.
            self._add_all(name, [getattr(module, each, None) for each in attributes])
            self._add_all(top, importlib.import_module(top))


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """The code's steps, then those of the functions and comprehensions inside it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _attributes(steps: list[dis.Instruction]) -> list[str]:
    return sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})


def _public(namespace: dict[str, Any]) -> list[tuple[str, Any]]:
    return sorted(item for item in namespace.items() if item[0] not in _BOOKKEEPING)


def _is_memo(kind: type, name: object) -> bool:
    member = getattr(kind, str(name), None)
    return isinstance(member, functools.cached_property) or name == "__networkx_cache__"


def _may_be_users(value: object) -> bool:
    data = isinstance(value, (*_ATOMS, tuple, list, dict, np.ndarray, np.generic))
    return data or callable(value) or class_stamp(type(value)) is None
