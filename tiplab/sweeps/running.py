"""The sweep itself: find what is cached, run the rest, and report what failed."""

import contextlib
import functools
import inspect
import itertools
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from numbers import Real
from typing import Any

from tiplab._jobs import checked_executor, completed, with_progress
from tiplab._watching import report
from tiplab.sweeps import randomness
from tiplab.sweeps.cache.caching import Cache
from tiplab.sweeps.grid import Grid
from tiplab.sweeps.results import Result, assemble
from tiplab.sweeps.workers import Fault, Job, Outcome, Task

_MOST_LISTED = 5
_REPEATED_DRAWS = (
    "the function drew from a random generator that was made before the sweep, and so would repeat "
    f"the draws of the points in the cache. {randomness.ADVICE}"
)
_OTHER_VERSION = (
    "a worker has another version of {}. If that is not meant, restart the workers. Its points are "
    "not stored in any cache."
)


class SweepError(RuntimeError):
    """Some points of a sweep failed. It is raised after all the others have run.

    Attributes
    ----------
    partial : xarray.DataArray or xarray.Dataset
        The finished points, with NaN (or empty text) at the others.
    failures : list of (dict, str)
        The parameters of each failed point, and its error.
    """

    def __init__(
        self, message: str, partial: Any = None, failures: Sequence[tuple[dict[str, Any], str]] = ()
    ) -> None:
        super().__init__(message)
        self.partial = partial
        self.failures = list(failures)


class SweepWarning(UserWarning):
    """A sweep's results were not stored, or came from a source that cannot be checked."""


def sweep(
    function: Callable[..., Any],
    axes: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = True,
    version: str | int | float | None = None,
) -> Any:
    """Call `function` at every combination of the values in `axes`.

    Parameters
    ----------
    function : callable
        Takes one keyword for each axis. It returns a number, text, an array, a labelled one
        from xarray or pandas, or a dict of these. Names, sizes and labels are the same throughout.
    axes : mapping
        The values of each keyword. Numbers and text label themselves. To name other values,
        such as models or graphs, give a dict from labels to values. The limit is 2,000,000 points.
    executor : concurrent.futures.Executor, optional
        Where the points run: a pool of processes or threads, or Dask's
        ``client.get_executor()``. Each worker process is set to one BLAS thread, and to this
        process's memory limit for a solve. This process and its threads are left as they are, and
        the executor is left open. By default the points run in this process, in order.
    cache : path, optional
        A folder in which each point is stored as it finishes. A later sweep with the same
        function computes only the points that are missing.
    progress : bool
        Whether to show a progress bar.
    version : str or number, optional
        Your own part of the cache's key. Change it when something changes that the cache cannot
        see, such as a file that the function opens for itself. If the function shows a sign of such
        things, its points are stored only with a version.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        A Dataset if `function` returns a dict. The axes are its first dimensions, and
        ``to_netcdf(path, engine="h5netcdf")`` saves it. Whole numbers too long for an array,
        as seeds can be, label their axis as text.

    Raises
    ------
    SweepError
        If any point fails, or the executor is closed before the end. It lists their parameters,
        and holds the finished points.

    Warns
    -----
    SweepWarning
        If points are not stored: the cache meets something that it cannot see into, the disk
        refuses them, or a worker has other libraries or has filled a value that is empty here.

    Notes
    -----
    **The key** of a point is its values, `version`, Python's minor version and a fingerprint of
    `function`: its code, defaults and closure, the global values that it reads, the functions and
    classes that it uses, and the installed versions of the libraries that these name. This
    library counts as your own code. So a new release of it keeps the points that reach none of
    the changed code, and computes the others again.

    **Files** that this library reads for a point, such as counts or a landscape, are stored with
    it by their digests. If one has changed, the point is computed again.

    **The fingerprint cannot see everything**: not other files, environment variables, the clock,
    names inside text such as ``table.query("a > @K")``, or state kept inside a library. At the
    usual signs of these it stores nothing without `version`, but it can miss them. An object that
    it cannot enter at all is refused, unless `version` is given.
    Before it stores anything, it empties those of your `functools.cache` functions that it reaches.

    **The folder** holds one file of plain arrays for each point. Reading it runs no code, and
    several sweeps may share it at once, also on a network disk.

    **Workers** import your modules for themselves. One that holds other code or other values is
    refused.

    **Random numbers** repeat from run to run only if the function takes its seed from an axis.
    In each worker process, and while adding points to those from a cache, ``np.random.rand``,
    `random` and their like are seeded afresh. A draw from a NumPy ``Generator`` that was made
    before the sweep is refused there.

    Examples
    --------
    >>> import tipcore as tc
    >>> def recovery(beta, D):
    ...     return tc.exact_emulator(tc.two_patch(beta, beta, D), high=10, low=1).recovery
    >>> p = sweep(recovery, {"beta": [0.51, 0.9], "D": [0.1, 0.5, 0.99]}, progress=False)
    >>> p.dims, round(p.sel(beta=0.51, D=0.5).item(), 3)
    (('beta', 'D'), 0.401)
    """
    grid = Grid(axes)
    _require_keywords(function, grid)
    executor = checked_executor(executor)
    if not isinstance(cache, str | os.PathLike | None) or cache == "":
        raise TypeError(f"cache is {cache!r}: give the path of a folder, or None.")
    if not isinstance(version, str | Real | None):
        raise TypeError(f'version is {version!r}: give text or a number, such as "2024 counts".')
    name = getattr(function, "__name__", "")
    results: dict[int, Result] = {}
    faults: dict[int, Fault] = {}
    warn = _warner()

    with contextlib.ExitStack() as stack:
        kept = None
        if cache is not None:
            kept = Cache(cache, function, grid, version, warn, stack)
            results = kept.found(others_run_here=isinstance(executor, ThreadPoolExecutor | None))
        missing = [i for i in range(grid.size) if i not in results]
        job = Job(function, grid, kept is not None, kept is not None and kept.remembers)
        tasks = (Task(job, grid.point(i)) for i in missing)
        ended = stack.enter_context(contextlib.closing(completed(tasks, executor)))
        label = f"{name} points" if name.isidentifier() else "points"
        for j, future in with_progress(
            ended, grid.size, label, progress, done=len(results), delay=0
        ):
            i = missing[j]
            outcome = _outcome(future)
            if isinstance(outcome, Fault):
                faults[i] = outcome
            elif kept is not None and kept.repeats_draws():
                faults[i] = Fault(_REPEATED_DRAWS)
            else:
                results[i] = outcome
                if outcome.unverified:
                    warn(_OTHER_VERSION.format(", ".join(outcome.unverified[:3])))
                elif kept is not None:
                    kept.put(i, outcome)

    # This sweep may be a part of one point of another.
    report({file for result in results.values() for file in result.files})
    faults |= _misfits(grid, results)
    finished = assemble(grid, {i: r for i, r in results.items() if i not in faults}, name)
    if faults:
        raise _report(grid, dict(sorted(faults.items())), finished)
    return finished


def _warner() -> Callable[[str], None]:
    """A function that gives each warning once, at the line that called `sweep`."""
    caller = sys._getframe(2)
    file, line = caller.f_code.co_filename, caller.f_lineno
    module = caller.f_globals.get("__name__", file)
    # With no registry, Python does not hide the warning when the same line runs again.
    return functools.cache(
        lambda message: warnings.warn_explicit(message, SweepWarning, file, line, module)
    )


def _require_keywords(function: Callable[..., Any], grid: Grid) -> None:
    if not callable(function):
        raise TypeError(f"function is {function!r}: give the function itself, without calling it.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except ValueError:  # some compiled functions have none
        return
    try:
        signature.bind(**grid.point(0))
    except TypeError as error:
        raise TypeError(
            f"the axes {list(grid.values)} do not fit the function's keywords {signature}: {error}."
        ) from None


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except (Exception, CancelledError) as error:  # the worker died, or the executor was closed
        return Fault.of(error)


def _misfits(grid: Grid, results: Mapping[int, Result]) -> dict[int, Fault]:
    """The points whose results cannot be stacked with those of most others."""
    layouts = {i: results[i].layout() for i in sorted(results)}
    if not layouts:
        return {}
    usual = Counter(layouts.values()).most_common(1)[0][0]
    first = next(i for i, layout in layouts.items() if layout == usual)
    faults = {}
    for i, layout in layouts.items():
        if layout != usual:
            faults[i] = Fault(f"it returned {layout}, where {grid.describe(first)} gave {usual}.")
        elif not results[i].same_labels(results[first]):
            faults[i] = Fault(f"its coordinates differ from those at {grid.describe(first)}.")
    return faults


def _report(grid: Grid, faults: Mapping[int, Fault], finished: Any) -> SweepError:
    lines = [f"{len(faults):,} of {grid.size:,} points failed:"]
    for i, fault in itertools.islice(faults.items(), _MOST_LISTED):
        lines.append(f"  {grid.describe(i)}: {fault.error}")
    if len(faults) > _MOST_LISTED:
        lines.append(f"  and {len(faults) - _MOST_LISTED:,} more, all in this error's .failures")
    lines.append("The finished points are in this error's .partial.")
    failures = [(grid.point(i), fault.error) for i, fault in faults.items()]
    error = SweepError("\n".join(lines), finished, failures)
    if trace := next(iter(faults.values())).traceback:
        error.add_note(f"\nAt the first of them:\n{trace}")
    return error
