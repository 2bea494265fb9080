"""The stochastic simulation algorithm: every event of many runs, for any model.

A `Simulator` is made once for a model, and only read after that, so threads may share it. The
runs' state is in `Runs`, which can be advanced, copied and resampled.

The events are those of `events`, and there are two ways to find the next. `Simulator.advance` uses
`rejection`, which is the faster. `Simulator.follow` uses `next_reaction`, which gives each patch
and hazard its own random numbers, as paired runs and leaps need.

Examples
--------
>>> import tipcore as tc
>>> simulator = Simulator(tc.two_patch(0.51, 0.51, D=0.5))
>>> runs = simulator.start((1, 10), 1000, rng=1)
>>> simulator.advance(runs, 5.0, simulator.watch(below=3))
>>> bool((runs.counts[runs.stopped].sum(axis=1) == 2).all()), float(runs.time.max())
(True, 5.0)
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

import numpy as np
from numpy.typing import ArrayLike

from tiplab.simulation.arguments import Seed
from tiplab.simulation.arrays import NEVER, ModelArrays
from tiplab.simulation.runs import Runs, Task, Watch, new_keys
from tipmodel import Counts, Flags, Floats, Model

#: To apply a test written in Python, this many events are recorded at a time.
_RECORDED = 64


class Simulator:
    """Follows every event in runs of one model, whatever its hazards.

    The model's caps are taken as they are, so give ``model.covering(start)``.
    `start` makes runs, and `advance` carries them on. `follow` is for paired runs and leaps, whose
    callers choose the streams.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.arrays = ModelArrays.of(model)

    def start(self, start: ArrayLike, runs: int, rng: Seed) -> Runs:
        """So many runs at time 0, from the counts `start`, or from one row of it each."""
        counts, cap = np.asarray(start, dtype=np.int64), self.arrays.patches.cap
        if counts.shape[-1:] != cap.shape or (counts < 0).any() or (counts > cap).any():
            raise ValueError(f"start is {start!r}: give a count from 0 to the cap for each patch.")
        generator = np.random.default_rng(rng)
        keys = new_keys(generator, runs)
        draws = generator.random((runs, len(self.arrays.hazards.survival)))
        return Runs.at_start(self.arrays, counts, keys, draws)

    def restart(self, runs: Runs, which: ArrayLike, start: ArrayLike, rng: Seed) -> None:
        """Put some runs back at `start`, with new environments. They keep their time and events."""
        rows = np.arange(len(runs.keys))[np.asarray(which)]
        fresh = self.start(start, len(rows), rng)
        fresh.time[:], fresh.events[:] = runs.time[rows], runs.events[rows]
        runs.put(rows, fresh)

    def watch(
        self,
        below: int = 0,
        above: int | None = None,
        *,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        needed: int | None = None,
        until_all_seen: bool = False,
        mask: Flags | None = None,
    ) -> Watch:
        """What to look out for. A run stops at any of these, and none costs more in more patches.

        Parameters
        ----------
        below, above : int
            Stop when the total is under `below`, or has reached `above`.
        low, high : int, or one for each patch
            A range, with both ends included. `Runs.first` has each patch's first time in it.
        needed : int, optional
            Stop when so many patches are in the range at once.
        until_all_seen : bool
            Stop when every patch has been in the range, at once or not.
        mask : boolean array, of the model's shape
            Stop at any state where this is true.
        """
        watch = Watch(int(below), NEVER if above is None else int(above))
        if low is not None or high is not None:
            ends = np.empty((2, len(self.model.cap)), dtype=np.int64)
            ends[0], ends[1] = 0 if low is None else low, NEVER if high is None else high
            watch = watch._replace(
                low=ends[0],
                high=ends[1],
                needed=NEVER if needed is None else int(needed),
                until_all_seen=bool(until_all_seen),
            )
        if mask is not None:
            if np.shape(mask) != self.model.shape:
                raise ValueError(f"mask has shape {np.shape(mask)}: give {self.model.shape}.")
            flags = np.array(mask, dtype=bool, order="C")
            strides = np.array(flags.strides, dtype=np.int64)
            watch = watch._replace(mask=flags.ravel(), strides=strides)
        return watch

    def advance(
        self,
        runs: Runs,
        until: float,
        watch: Watch | None = None,
        *,
        test: Callable[[Counts], Flags] | None = None,
        waits: Floats | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        """Carry each run that has not stopped on to the time `until`, or until it stops.

        Parameters
        ----------
        runs : Runs
        until : float
        watch : Watch, optional
        test : function, optional
            Takes states, one a row, and says at which a run stops. It is several times slower
            than a watch. Of a run that it stops, only the counts and the time are those of then.
        waits : array, (runs, hazards), optional
            See `Task`. With it a caller can draw a rare hazard more often, and weight the run.
        cancel : threading.Event, optional
            Once it is set, CancelledError is raised. Ctrl-C does not reach a thread by itself.
        """
        task = Task(np.maximum(until - runs.time, 0))
        if waits is not None:
            if waits.shape != runs.states.shape or waits.dtype != float:
                raise ValueError(f"waits must be floats of shape {runs.states.shape}.")
            task = task._replace(waits=waits)
        if test is not None:
            self._follow_with_test(runs, task, watch, test, cancel)
        elif task.waits.size:
            self.follow(runs, task, watch, cancel)
        else:
            self._reject(runs, task.spans, watch, cancel)
        _next_keys(runs)
        runs.time[~runs.stopped] = until  # with no rounding

    def hazard_rates(self, runs: Runs) -> Floats:
        """The rate at which each hazard's clock rings in each run, as things stand."""
        switches = self.arrays.hazards.switches
        return np.asarray(switches[np.arange(len(switches)), runs.states, -1])

    def follow(
        self,
        runs: Runs,
        task: Task,
        watch: Watch | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        """Carry out a `Task` by the next reaction method, with the streams that it names."""
        from tiplab.simulation.next_reaction import Clocks, next_reaction_method  # loads Numba

        require_c_order(*runs, task.spans, task.mean_count, task.waits, task.path, task.times)
        given = self.arrays, runs, task, watch or Watch(), Clocks.of(self.arrays)
        _to_the_last_run(functools.partial(next_reaction_method, *given), len(runs.keys), cancel)

    def _reject(
        self, runs: Runs, spans: Floats, watch: Watch | None, cancel: threading.Event | None
    ) -> None:
        from tiplab.simulation.rejection import SlotTable, rejection_method  # loads Numba

        require_c_order(*runs)
        given = self.arrays, self._peaks, runs, spans, watch or Watch(), SlotTable.of(self.arrays)
        _to_the_last_run(functools.partial(rejection_method, *given), len(runs.keys), cancel)

    @functools.cached_property
    def _peaks(self) -> Floats:
        """The greatest of each rate at any count up to that of the row."""
        patches = self.arrays.patches
        firsts = np.union1d(patches.below_ceiling, patches.above_ceiling)
        blocks = np.split(patches.rates, firsts[1:])
        return np.concatenate([np.maximum.accumulate(each) for each in blocks])

    def _follow_with_test(
        self,
        runs: Runs,
        task: Task,
        watch: Watch | None,
        test: Callable[[Counts], Flags],
        cancel: threading.Event | None,
    ) -> None:
        """Record a few events of each run at a time, and stop it at the first that passes."""
        k, live = len(self.model.cap), np.flatnonzero(~runs.stopped)
        while live.size:
            some = runs.take(live)
            times = np.full((1 + _RECORDED, len(live)), np.inf)
            path = np.repeat(some.counts.T[:, None], len(times), axis=1)
            times[0] = some.time
            waits = task.waits[live] if task.waits.size else task.waits
            part = Task(task.spans[live], waits=waits, path=np.ascontiguousarray(path), times=times)
            self.follow(some, part, watch, cancel)
            _next_keys(some)

            passing = test(part.path.reshape(k, -1).T).reshape(times.shape)
            arrived = np.flatnonzero(passing.any(axis=0))
            step = passing[:, arrived].argmax(axis=0)
            some.counts[arrived] = part.path[:, step, arrived].T
            some.time[arrived], some.stopped[arrived] = times[step, arrived], True
            runs.put(live, some)
            task.spans[live] = part.spans
            if waits.size:
                task.waits[live] = waits
            live = live[~some.stopped & np.isfinite(times[-1])]


def _to_the_last_run(
    go_on_from: Callable[[int], int], runs: int, cancel: threading.Event | None
) -> None:
    """Call a compiled loop again and again. Ctrl-C and `cancel` act between the calls."""
    run = 0
    while run < runs:
        if cancel is not None and cancel.is_set():
            raise CancelledError
        run = go_on_from(run)


def _next_keys(runs: Runs) -> None:
    """Move each run on to new streams. Keys are hashed before use, so any change will do."""
    np.add(runs.keys, np.uint64(1), out=runs.keys)


def require_c_order(*arrays: np.ndarray) -> None:
    """Refuse arrays that would make Numba compile a kernel a second time: see `kernel`."""
    if not all(array.flags.carray for array in arrays):
        raise ValueError("a kernel takes only arrays that are writable and in C order.")
