"""One point of a sweep, as it is run here or sent to a worker."""

import functools
import io
import pickle
import sys
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be limited)
from threadpoolctl import ThreadpoolController

import tipsolve
from tiplab.sweeps.fingerprint import NUMPY_GLOBAL_RNG, Fingerprint
from tiplab.sweeps.results import Result


@dataclass(frozen=True)
class Fault:
    """An exception as text. Many exceptions cannot be sent back from another process."""

    error: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Fault":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def evaluate(function: Callable[..., Any], point: dict[str, Any]) -> Result | Fault:
    try:
        return Result.of(function(**point), point)
    except Exception as error:
        return Fault.of(error)


def limit_blas() -> Any:
    """Hold BLAS to one thread: from now on, or for the length of a ``with`` block."""
    return _controller(len(sys.modules)).limit(limits=1)


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


def _own_global_rng() -> object:
    return NUMPY_GLOBAL_RNG


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if value is NUMPY_GLOBAL_RNG:
            return _own_global_rng, ()
        if isinstance(value, np.random.Generator | np.random.RandomState):
            raise ValueError(
                "the function holds a random generator. Each worker would get a copy, and draw "
                "the same numbers. Add an axis of seeds, and make the generator in the function."
            )
        return super().reducer_override(value)


class Job:
    """The function of one sweep. Unlike plain pickle, it can send lambdas and notebook cells."""

    def __init__(self, function: Callable[..., Any], fingerprint: Fingerprint | None) -> None:
        self.function = function
        self.definitions = frozenset(fingerprint.definitions if fingerprint else ())
        # Dask would otherwise take a repeated call for one whose answer it already has.
        self.identity = uuid.uuid4().hex

    @functools.cached_property
    def parcel(self) -> bytes:
        buffer = io.BytesIO()
        contents = self.function, self.definitions, tipsolve.memory_limit(), self.identity
        _Pickler(buffer).dump(contents)
        return buffer.getvalue()


@dataclass(frozen=True)
class Task:
    """What an executor is given. It is pickled only if it leaves the process."""

    job: Job
    point: dict[str, Any]

    def __call__(self) -> Result | Fault:
        limit_blas()
        return evaluate(self.job.function, self.point)

    def __reduce__(self) -> tuple[Any, ...]:
        # Opened only when called: an error while unpickling would break a whole process pool.
        try:
            parts = _run_parcel, self.job.parcel, cloudpickle.dumps(self.point)
        except Exception as error:
            return functools.partial, (Fault, f"cannot send the function to a worker: {error}")
        return functools.partial, parts


@functools.lru_cache(maxsize=1)
def _open(parcel: bytes) -> Any:
    function, expected, memory_limit, _ = pickle.loads(parcel)
    tipsolve.set_memory_limit(memory_limit)
    # Importable code travels by name, and a worker may have imported another version of it.
    if expected and (stale := expected - Fingerprint(function).definitions):
        raise RuntimeError(
            f"this worker has another version of {min(stale)[0]}, so its results cannot be "
            "cached. Restart the workers and this process, with the same code on each."
        )
    return function


def _run_parcel(parcel: bytes, point: bytes) -> Result | Fault:
    try:
        function, keywords = _open(parcel), pickle.loads(point)
    except Exception as error:
        return Fault.of(error)
    limit_blas()  # never lifted: another thread of this worker may be in the middle of a point
    return evaluate(function, keywords)
