"""Where batches of runs are carried out. Compiled loops release the lock, so threads will do."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

#: More threads than this would mostly wait for the interpreter.
_MOST_THREADS = 4


def thread_count() -> int:
    """How many batches of runs to advance at once. ``NUMBA_NUM_THREADS`` can lower it."""
    import numba  # here, because it is slow to load

    return min(int(numba.config.NUMBA_NUM_THREADS), _MOST_THREADS)  # type: ignore[attr-defined]


@contextlib.contextmanager
def workers(executor: Executor | None = None) -> Iterator[tuple[Executor, threading.Event | None]]:
    """The user's executor or else a few threads, and the signal that tells their jobs to stop.

    Ctrl-C does not reach a thread by itself, so the signal is set when the block is left. It is
    None for other processes, to which it cannot be sent.
    """
    cancel = threading.Event()
    with contextlib.ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPoolExecutor(thread_count()))
        stack.callback(cancel.set)
        yield executor, cancel if isinstance(executor, ThreadPoolExecutor) else None
