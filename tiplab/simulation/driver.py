"""The driver of exact simulation: it runs one model for a span of time, from given states.

That one operation is `Simulator.advance`, and every use of exact simulation is a loop over it. The
runs' states are in `Runs`, which can be copied and resampled between two calls.

The driver works in *rounds*. In each, a compiled loop gives a bounded number of events to every run
that is still going. Most calls need one round. But where Python must see each state, as to ask if
it is in a target, the rounds are short, and each is shown to the caller as a `Segment`.

There are two compiled loops, which give the same distribution. `rejection` is the faster, and its
cost for an event does not grow with the patches. `next_reaction` has a clock and a stream of random
numbers for each patch and hazard. Paired runs, leaps and forced hazards need those, and it is also
the one that knows the time of every event, as a segment needs.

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
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tiplab._jobs import with_progress
from tiplab.simulation.arguments import Seed
from tiplab.simulation.arrays import LISTED, NEVER, ModelArrays
from tiplab.simulation.runs import EVENTS_IN_A_CALL, Runs, Task, Watch, new_keys
from tipmodel import Counts, Flags, Floats, Model

#: A segment has a quarter as many events as went before it, within these bounds. So a short run
#: wastes few events past its target, and a long one seldom returns to Python.
_SHORTEST_SEGMENT = 16
_LONGEST_SEGMENT = 256
#: The most counts in a segment: few enough to stay in the processor's cache.
_SEGMENT_COUNTS = 2**18
#: Rates that are listed as the need arises reach this factor beyond the need.
_LOOK_AHEAD = 1.05

_NO_WATCH = Watch()


@dataclass(frozen=True)
class Segment:
    """The next few events of some runs. Step 0 is where their last segment ended.

    Run ``rows[r]`` holds ``counts[:, s, r]`` from ``times[s, r]`` until ``times[s + 1, r]``.
    After its last event in the span, its times are infinite and its counts stay as they are.
    """

    rows: Counts
    times: Floats
    counts: Counts

    def where(self, test: Callable[[Counts], Flags]) -> Flags:
        """Apply a test of states, given one a row, to every step and run."""
        return test(self.counts.reshape(len(self.counts), -1).T).reshape(self.times.shape)


#: Is shown a segment, and marks the steps at which its runs stop, in the shape of its times.
Visitor = Callable[[Segment], Flags]


def stop_where(test: Callable[[Counts], Flags]) -> Visitor:
    """The visitor that stops a run at the first state that passes a test."""
    return functools.partial(Segment.where, test=test)


class Simulator:
    """Simulates runs of one model exactly, whatever its hazards.

    Parameters
    ----------
    model : Model
        Its caps are taken as they are, so give ``model.covering(start)``.
    near : array, optional
        A start. Rates are then listed only as far as the runs can get, since a user's own rate may
        make no sense far beyond. Otherwise they are listed to the caps, and the simulator never
        changes, so that threads may share it.
    """

    def __init__(self, model: Model, near: Counts | None = None) -> None:
        self.model = model
        # A tick of correlated noise has no largest jump, so nothing bounds where a run can get.
        if near is None or model.events.noise_correlation is not None:
            self._list_rates(max(model.cap))
        else:
            self._list_rates(int(near.max()))

    def start(self, start: ArrayLike, runs: int, rng: Seed) -> Runs:
        """So many runs at time 0, from the counts `start`, or from one row of it each.

        Asking for more leaves the earlier runs as they were.
        """
        from tiplab.simulation.correlated_limits import require_large_enough  # these load Numba
        from tiplab.simulation.streams import first_uniforms

        counts = np.asarray(start, dtype=np.int64)
        cap = np.array(self.model.cap)
        if counts.shape[-1:] != cap.shape or (counts < 0).any() or (counts > cap).any():
            raise ValueError(f"start is {start!r}: give a count from 0 to the cap for each patch.")
        keys = new_keys(np.random.default_rng(rng), runs)
        draws = first_uniforms(keys, len(self.arrays.hazards.survival))
        fresh = Runs.at_start(self.arrays, counts, keys, draws)
        if runs and self.arrays.noise.loadings.size:
            require_large_enough(self.arrays, fresh.counts[0])
        return fresh

    def restart(self, runs: Runs, which: ArrayLike, start: ArrayLike, rng: Seed) -> None:
        """Put some runs back at `start`, with new environments. They keep their time and events."""
        rows = np.arange(len(runs.keys))[np.asarray(which)]
        fresh = self.start(start, len(rows), rng)
        fresh.time[:] = runs.time[rows]
        fresh.events[:] = runs.events[rows]
        runs.put(rows, fresh)

    def watch(
        self,
        below: int = 0,
        *,
        of: Flags | None = None,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        needed: int | None = None,
        until_all_seen: bool = False,
        mask: Flags | None = None,
    ) -> Watch:
        """What the compiled loops are to look out for. A run stops at any of these.

        Parameters
        ----------
        below : int
            Stop when the total is under this.
        of : boolean array, (k,)
            The patches that make up that total, and `Runs.lowest`. By default they all do.
        low, high : int, or one for each patch
            A range, with both ends included. `Runs.first` has each patch's first time in it.
        needed : int, optional
            Stop when so many patches are in the range at once.
        until_all_seen : bool
            Stop when every patch has been in the range, at once or not.
        mask : boolean array, of the model's shape
            Stop at any state where this is true.
        """
        watch = Watch(int(below))
        if of is not None and not of.all():
            watch = watch._replace(of=np.array(of))
        if low is not None or high is not None:
            ends = np.empty((2, len(self.model.cap)), dtype=np.int64)
            ends[0] = 0 if low is None else low
            ends[1] = NEVER if high is None else high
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
        watch: Watch = _NO_WATCH,
        *,
        visit: Visitor | None = None,
        paired: bool = False,
        waits: Floats | None = None,
        most_events: int = NEVER,
        cancel: threading.Event | None = None,
        progress: bool = False,
    ) -> None:
        """Carry each run that has not stopped on to the time `until`, or until it stops.

        Parameters
        ----------
        runs : Runs
        until : float
            It may be ``inf``, which a run reaches if its counts come to rest.
        watch : Watch, optional
        visit : function, optional
            A `Visitor`, which sees every event. Of a run that it stops, only the counts and the
            time are those of then. Up to that, a run's path depends on nothing but its key.
        paired : bool
            Whether the runs are to stay close to those of other models that have the same keys.
        waits : array, (runs, hazards), optional
            See `Task`. With it a caller can draw a rare hazard more often, and weight the run.
        most_events : int
            A run that takes so many is left where it is, and `Runs.short_of` marks it. Rejection
            counts its trials, which are somewhat more than its events.
        cancel : threading.Event, optional
            Once it is set, CancelledError is raised. Ctrl-C does not reach a thread by itself.
        progress : bool
            Whether to count the rounds on a bar, once they have taken a few seconds.
        """
        spans = np.subtract(until, runs.time, out=np.zeros(len(runs.time)), where=runs.time < until)
        task = Task(spans, by_clocks=paired or visit is not None or waits is not None)
        if waits is not None:
            if waits.shape != runs.states.shape or waits.dtype != float:
                raise ValueError(f"waits must be floats of shape {runs.states.shape}.")
            task = task._replace(waits=waits)
        rounds = self._rounds(runs, task, watch, visit, most_events, cancel)
        for _ in with_progress(rounds, None, "round") if progress else rounds:
            pass
        runs.keys[:] += np.uint64(1)  # keys are hashed before use, so any change gives new streams
        runs.time[~runs.stopped & (spans == 0)] = until  # with no rounding

    def advance_part(
        self, runs: Runs, task: Task, watch: Watch, cancel: threading.Event | None
    ) -> None:
        """As `advance`, for only the clocks that a `Task` names. A leap takes the others."""
        for _ in self._rounds(runs, task, watch, None, NEVER, cancel):
            pass

    def hazard_rates(self, runs: Runs) -> Floats:
        """The rate at which each hazard's clock rings in each run, as things stand."""
        switches = self.arrays.hazards.switches
        return np.asarray(switches[np.arange(len(switches)), runs.states, -1])

    def at_rest(self, counts: Counts) -> Flags:
        """Whether the counts in each row can never change."""
        events = self.model.events
        has_room = np.array(self.model.cap)[:, None] > counts.T
        changing = ((events.links @ has_room) * counts.T).any(axis=0)
        for catastrophe in events.catastrophes:
            changing |= counts[:, list(events.patches_of(catastrophe))].any(axis=1)
        for reactions, n, cap in zip(events.reactions, counts.T, self.model.cap, strict=True):
            for each in reactions:
                if changing.all():
                    return np.zeros(len(counts), dtype=bool)
                changing |= each.rates(n, cap) > 0
        return np.asarray(~changing)

    def _rounds(
        self,
        runs: Runs,
        task: Task,
        watch: Watch,
        visit: Visitor | None,
        most_events: int,
        cancel: threading.Event | None,
    ) -> Iterator[None]:
        """Count down the task's spans, and yield after each round that leaves some runs going."""
        if not all(each.flags.carray for each in (*runs, task.mean_count, task.waits)):
            raise ValueError("a kernel takes only arrays that are writable and in C order.")
        runs.stopped[runs.lowest < watch.below] = True
        rows = np.flatnonzero(~runs.stopped)
        taken = 0
        while rows.size and taken < most_events:
            events = EVENTS_IN_A_CALL
            if visit is not None:
                events = min(max(taken // 4, _SHORTEST_SEGMENT), _LONGEST_SEGMENT)
            events = min(events, most_events - taken)
            before = runs.counts.take(rows, axis=0)
            self._extend_rates(before, events)
            take_round = functools.partial(self._compiled_round, runs, watch, events, cancel)
            if visit is None:
                take_round(rows, task)
            else:
                for segment in _segments(rows, len(self.model.cap), events):
                    take_round(
                        segment.rows, task._replace(path=segment.counts, times=segment.times)
                    )
                    _stop_at(runs, segment, visit(segment))
            taken += events

            going = np.flatnonzero(~runs.stopped[rows] & (task.spans[rows] > 0))
            if not going.size:
                return
            rows = self._still_moving(runs, rows[going], before.take(going, axis=0), task)
            runs.keys[rows] += np.uint64(1)  # waits have no memory, so new streams can take over
            yield

    def _still_moving(self, runs: Runs, rows: Counts, before: Counts, task: Task) -> Counts:
        """The `rows` that have not come to rest. The others' spans are ended.

        Refused moves, and hazards with nothing to act on, would go on for ever and change nothing.
        """
        resting = (runs.counts.take(rows, axis=0) == before).all(axis=1)
        if resting.any():
            resting[resting] = self.at_rest(before[resting])
            task.spans[rows[resting]] = 0
        return np.asarray(rows[~resting])

    def _compiled_round(
        self,
        runs: Runs,
        watch: Watch,
        events: int,
        cancel: threading.Event | None,
        rows: Counts,
        task: Task,
    ) -> None:
        """Give these runs up to so many events. Ctrl-C and `cancel` act between calls of a loop."""
        from tiplab.simulation import next_reaction, rejection  # here, because they load Numba

        given = self.arrays, runs, rows, task, watch, events
        if task.by_clocks:
            hazards = self.arrays.hazards if len(self.arrays.hazards.survival) else None
            loadings = self.arrays.noise.loadings
            signs = np.empty(loadings.shape[1]) if loadings.size else None
            clocks = next_reaction.Clocks.of(self.arrays)
            go_on_from = functools.partial(
                next_reaction.next_reaction_method, *given, hazards, signs, clocks
            )
        else:
            table = rejection.SlotTable.of(self.arrays, self._peaks)
            go_on_from = functools.partial(rejection.rejection_method, *given, table)
        place = 0
        while place < len(rows):
            if cancel is not None and cancel.is_set():
                raise CancelledError
            place = go_on_from(place)

    def _list_rates(self, reach: int) -> None:
        """List the rates as far as the count `reach`, and a little beyond."""
        listed_to = max(int(_LOOK_AHEAD * reach), LISTED // 2)
        self.arrays = ModelArrays.of(self.model, [min(cap, listed_to) for cap in self.model.cap])
        self._listed_to = listed_to if listed_to < max(self.model.cap) else NEVER
        vars(self).pop("_peaks", None)

    def _extend_rates(self, counts: Counts, events: int) -> None:
        """List more rates, if so many events could carry any of these counts past the last."""
        if self._listed_to < NEVER:
            reach = int(counts.max()) + events * int(self.arrays.patches.change.max(initial=1))
            if reach >= self._listed_to:
                self._list_rates(reach)

    @functools.cached_property
    def _peaks(self) -> Floats:
        """The greatest of each rate at any count up to that of the row."""
        patches = self.arrays.patches
        firsts = np.union1d(patches.below_ceiling, patches.above_ceiling)
        blocks = np.split(patches.rates, firsts[1:])
        return np.concatenate([np.maximum.accumulate(each) for each in blocks])


def _segments(rows: Counts, patches: int, events: int) -> Iterator[Segment]:
    """Room to record so many events of these runs, a few runs at a time."""
    width = max(1, _SEGMENT_COUNTS // (patches * (1 + events)))
    for first in range(0, len(rows), width):
        some = rows[first : first + width]
        shape = 1 + events, len(some)
        yield Segment(some, np.empty(shape), np.empty((patches, *shape), dtype=np.int64))


def _stop_at(runs: Runs, segment: Segment, stops: Flags) -> None:
    """Take each run back to the first step of the segment at which it `stops`, if it has one."""
    columns = np.flatnonzero(stops.any(axis=0))
    steps = stops[:, columns].argmax(axis=0)
    rows = segment.rows[columns]
    runs.counts[rows] = segment.counts[:, steps, columns].T
    runs.time[rows] = segment.times[steps, columns]
    runs.stopped[rows] = True
