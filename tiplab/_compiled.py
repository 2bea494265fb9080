"""Decorators for loops that Numba compiles at their first use, and keeps on disk.

Importing this loads Numba, so import a module of kernels only inside the function that calls it.

Numba's ``cache=True`` lacks two things, which `_Kernel` adds. It does not see a change to a helper
or a constant in another file. And it raises an error if its files are damaged or cannot be written.
"""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the interpreter's lock while it runs.

    Give it arrays that are writable and in C order, always of the same types. Each other layout
    is compiled anew, and Numba 0.60 can confuse two such versions when it loads them from disk.

    An argument may also be None. That gives a version with no code under ``if argument is not
    None``, which compiles sooner. Helpers that are handed the argument are cut down likewise.
    """
    return cast(_Function, _Kernel(function))


def lean_kernel(function: _Function) -> _Function:
    """As `kernel`, for a function that makes no array, and so need not count references to any.

    Its helpers can then pass tuples of arrays to each other at no cost, where each array would
    otherwise cost two atomic operations. Numba has no public option for that, only ``_nrt``.
    """
    return cast(_Function, _Kernel(function, _nrt=False))


def helper(function: _Function) -> _Function:
    """Let kernels call a function, which is compiled into them. From Python it runs as written."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


class _Kernel:
    """A function that is compiled, or loaded from disk, at its first call."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        self._function = function
        self._options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **options}
        self._options["no_cfunc_wrapper"] = True  # only Python calls it, and this compiles sooner
        self.versions: dict[tuple[bool, ...], Any] = {}  # by which arguments are None
        # Numba names a function's files after it, so a change to any source gives other files.
        function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))

    def __getstate__(self) -> dict[str, Any]:
        """A sweep's fingerprint reads this, so it must not show whether the kernel has run."""
        return vars(self) | {"versions": {}}

    def __call__(self, *arguments: Any) -> Any:
        absent = tuple(each is None for each in arguments)
        if absent not in self.versions:
            try:
                self.versions[absent] = self._with_cache(tuple(map(numba.typeof, arguments)))
            except (RuntimeError, OSError):  # there is no folder to write in, or it is full
                self.versions[absent] = numba.njit(**self._options)(self._function)
        return self.versions[absent](*arguments)

    def _with_cache(self, types: tuple[Any, ...]) -> Any:
        cached: Any = numba.njit(cache=True, **self._options)(self._function)
        try:
            cached.compile(types)
        except Exception:  # unpickling a damaged file can raise almost anything
            cached.recompile()  # which empties the cache
            cached.compile(types)
        return cached


def _digest(source: Path) -> str:
    """A hash of a file, and of the files of tiplab that it imports, directly or not."""
    library = Path(__file__).parent
    files = [source] if source.exists() else []
    digest = hashlib.sha256()
    for file in files:  # the list grows as imports are found
        text = file.read_text("utf-8")
        digest.update(text.encode())
        for name in re.findall(r"^from tiplab\.([\w.]+) import", text, re.MULTILINE):
            other = library.joinpath(*name.split(".")).with_suffix(".py")
            if other.exists() and other not in files:
                files.append(other)
    return digest.hexdigest()[:16]
