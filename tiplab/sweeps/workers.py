"""One point of a sweep, as it is run here or sent to a worker."""

import dataclasses
import functools
import io
import os
import pickle
import sys
import threading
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
from tiplab._watching import FileRead, watching
from tiplab.sweeps import randomness
from tiplab.sweeps.agreement import Agreement
from tiplab.sweeps.cache.fingerprint import Fingerprint
from tiplab.sweeps.grid import Grid
from tiplab.sweeps.results import Result


@dataclass(frozen=True)
class Fault:
    """An exception as text. Many exceptions cannot be sent back from another process."""

    error: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Fault":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


Outcome = Result | Fault


class _Evaluator:
    """Runs the points of one sweep in one process, and gives each the files that it rests on."""

    def __init__(self, function: Callable[..., Any], remembers: bool) -> None:
        self.function = function
        self.remembers = remembers  # whether it is known to keep answers from point to point
        self._all_files: set[FileRead] = set()

    def __call__(self, point: dict[str, Any]) -> Outcome:
        files: set[FileRead] = set()
        try:
            with watching(files), watching(self._all_files):
                result = Result.of(self.function(**point), point)
        except Exception as error:
            return Fault.of(error)
        # A point may use what an earlier one read and kept.
        used = self._all_files if self.remembers or not files else files
        return dataclasses.replace(result, files=frozenset(used))


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """What sets the threads of BLAS. It takes milliseconds, so is renewed only after an import."""
    return ThreadpoolController()


@functools.cache
def _identity(process: int) -> str:
    """What tells this process from its forks, and from those of other machines."""
    return uuid.uuid4().hex


def _own_global_rng() -> object:
    return randomness.NUMPY_GLOBAL_RNG


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if value is randomness.NUMPY_GLOBAL_RNG:
            return _own_global_rng, ()
        if isinstance(value, np.random.Generator | np.random.RandomState):
            raise ValueError(
                "the function holds a random generator. Each worker would get a copy, and draw "
                f"the same numbers. {randomness.ADVICE}"
            )
        return super().reducer_override(value)


class Job:
    """The function of one sweep. Unlike plain pickle, it can send lambdas and notebook cells."""

    def __init__(
        self, function: Callable[..., Any], grid: Grid, cached: bool, remembers: bool
    ) -> None:
        self.evaluate = _Evaluator(function, remembers)
        self._grid = grid
        self._cached = cached

    @functools.cached_property
    def parcel(self) -> bytes:
        function = self.evaluate.function
        agreement = Agreement(Fingerprint([function, self._grid.values]))
        sender = _identity(os.getpid())
        # Dask would otherwise take a repeated call for one whose answer it already has.
        identity = uuid.uuid4().hex
        contents = function, agreement, self._cached, sender, tipsolve.memory_limit(), identity
        buffer = io.BytesIO()
        _Pickler(buffer).dump(contents)
        return buffer.getvalue()


@dataclass(frozen=True)
class Task:
    """What an executor is given. It is pickled only if it leaves the process."""

    job: Job
    point: dict[str, Any]

    def __call__(self) -> Outcome:
        return self.job.evaluate(self.point)

    def __reduce__(self) -> tuple[Any, ...]:
        # Opened only when called: an error while unpickling would break a whole process pool.
        try:
            parts = _run_parcel, self.job.parcel, cloudpickle.dumps(self.point)
        except Exception as error:
            return functools.partial, (Fault, f"cannot send the function to a worker: {error}")
        return functools.partial, parts


class _Received:
    """A job in a worker. Each name is checked, and each generator reseeded, when first reached."""

    def __init__(self, parcel: bytes) -> None:
        function, self.agreement, self._cached, sender, limit, _ = pickle.loads(parcel)
        self.evaluate = _Evaluator(function, remembers=False)
        self.elsewhere = sender != _identity(os.getpid())
        self.watched: dict[int, tuple[str, object]] = {}
        self._met: dict[int, object] = {}
        fingerprint = Fingerprint(function)
        self._admit(fingerprint, fingerprint.generators)
        if self.elsewhere:
            tipsolve.set_memory_limit(limit)
            randomness.reseed(randomness.global_generators())

    def open(self, point: bytes) -> dict[str, Any]:
        keywords: dict[str, Any] = pickle.loads(point)
        fingerprint = Fingerprint(keywords, "an axis")
        lasting = []
        if fingerprint.generators:
            # One that came with the point is the point's own, and is new each time it is opened.
            again = Fingerprint(pickle.loads(point))
            shared = {id(generator) for _, generator in again.generators}
            lasting = [pair for pair in fingerprint.generators if id(pair[1]) in shared]
        self._admit(fingerprint, lasting)
        return keywords

    def _admit(self, fingerprint: Fingerprint, generators: list[tuple[str, object]]) -> None:
        self.agreement.check(fingerprint)
        self.evaluate.remembers |= bool(fingerprint.memos)
        for memo in self._new(fingerprint.memos) if self._cached else ():
            memo.cache_clear()
        if self.elsewhere:
            randomness.reseed(self._new([generator for _, generator in generators]))
        for name, generator in generators:
            if not isinstance(generator, randomness.RESEEDABLE):
                self.watched.setdefault(id(generator), (name, generator))

    def _new(self, values: list[Any]) -> list[Any]:
        new = {id(value): value for value in values if id(value) not in self._met}
        self._met |= new
        return list(new.values())


_receive = functools.lru_cache(maxsize=1)(_Received)
_receiving = threading.Lock()


def _run_parcel(parcel: bytes, point: bytes) -> Outcome:
    try:
        with _receiving:  # no thread may start on the job while another checks it
            job = _receive(parcel)
            keywords = job.open(point)
    except Exception as error:
        return Fault.of(error)
    if job.elsewhere:
        # Never lifted, since another thread of this worker may be in the middle of a point.
        _controller(len(sys.modules)).limit(limits=1)
    watched = [(name, each, pickle.dumps(each)) for name, each in [*job.watched.values()]]
    outcome = job.evaluate(keywords)
    for name, generator, before in watched:
        if pickle.dumps(generator) != before:
            return Fault(
                f"the function drew from the random generator in {name}. Each worker has a copy "
                f"of it, and would draw the same numbers. {randomness.ADVICE}"
            )
    if isinstance(outcome, Result):
        return dataclasses.replace(outcome, unverified=tuple(job.agreement.differences))
    return outcome
