"""Independent jobs, run here or on an executor, with a bar that shows the time left."""

import contextlib
import pickle
import queue
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import tipsolve
from tiplab._build_flag import in_static_build

_Result = TypeVar("_Result")

_QUIET_SECONDS = 3  # work that ends sooner shows no bar
_MOST_WAITING = 2000  # jobs handed over at once: enough for a cluster, and little memory
_WAKE_SECONDS = 1  # between looks at the executor; on Windows, Ctrl-C cannot end an endless wait


def results_of(
    jobs: Sequence[Callable[[], _Result]], executor: Executor | None, progress: bool, unit: str
) -> list[_Result]:
    """What each job returns, in order. An error, or Ctrl-C, cancels those that have not begun."""
    pool = checked_executor(executor)
    here = isinstance(pool, ThreadPoolExecutor | None)
    with contextlib.closing(completed(jobs if here else map(_portable, jobs), pool)) as ended:
        found = {i: each.result() for i, each in with_progress(ended, len(jobs), unit, progress)}
    return [found[i] for i in range(len(jobs))]


def completed(
    jobs: Iterable[Callable[[], _Result]], pool: Executor | None
) -> Generator[tuple[int, Future[_Result]], None, None]:
    """The position of each job and its finished future, as they end on a checked executor.

    A job that cannot be handed over, or whose Dask client has closed, comes as a future that
    holds the error. Closing the generator cancels the jobs that have not begun.
    """
    running: dict[Future[_Result], int] = {}
    ended: queue.SimpleQueue[Future[_Result]] = queue.SimpleQueue()

    def collect() -> Iterator[tuple[int, Future[_Result]]]:
        try:
            future = ended.get(timeout=_WAKE_SECONDS)
        except queue.Empty:
            for lost in list(running) if _has_closed(pool) else ():
                yield running.pop(lost), _failed(CancelledError("the Dask client was closed"))
        else:
            if future in running:
                yield running.pop(future), future

    try:
        for i, job in enumerate(jobs):
            try:
                future = _run_here(job) if pool is None else pool.submit(job)
            except Exception as error:
                future = _failed(error)
            running[future] = i
            future.add_done_callback(ended.put)
            while len(running) >= _MOST_WAITING or not ended.empty():
                yield from collect()
        while running:
            yield from collect()
    finally:
        for future in running:
            future.cancel()


def with_progress(
    items: Iterable[_Result],
    count: int | None,
    unit: str,
    progress: bool = True,
    *,
    done: int = 0,
    delay: float = _QUIET_SECONDS,
) -> Iterator[_Result]:
    """The items, with the time left on stderr once they have taken a few seconds.

    `count` is their number, with those `done` beforehand. If it is None they are only counted.
    """
    show = progress and not in_static_build()
    return tipsolve.tracked(items, unit, show, total=count, done=done, delay=delay)


def checked_executor(executor: Any) -> Any:
    """An executor of the standard kind, from one or from a Dask client."""
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if pool is not None and (isinstance(pool, type) or not hasattr(pool, "submit")):
        raise TypeError(
            f"executor is {executor!r}: give a concurrent.futures executor, such as "
            "ProcessPoolExecutor(4), or a Dask client."
        )
    return pool


def _has_closed(pool: Any) -> bool:
    """Whether `pool` belongs to a closed Dask client, whose futures may never end."""
    return getattr(getattr(pool, "_client", None), "status", None) in ("closing", "closed")


def _run_here(job: Callable[[], _Result]) -> Future[_Result]:
    future: Future[_Result] = Future()
    future.set_result(job())
    return future


def _failed(error: BaseException) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_exception(error)
    return future


def _portable(job: Callable[[], _Result]) -> Callable[[], _Result]:
    """The job as another process can run it, under this one's memory limit."""
    import cloudpickle  # unlike pickle, it can send a rate function written in a notebook

    return partial(_run, cloudpickle.dumps(job), tipsolve.memory_limit())


def _run(job: bytes, memory_limit: float) -> Any:
    tipsolve.set_memory_limit(memory_limit)
    return pickle.loads(job)()
