"""Record every event of many runs, and show them to the caller a segment at a time.

This is for questions that Python must answer of each state, such as whether it is in a target.
`follow` goes in rounds. In each, a compiled loop adds a `Segment` of a few events to every run that
is still going, and the caller looks at them all at once, with NumPy, and says which runs are done.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tiplab._jobs import with_progress
from tiplab.simulation.arguments import EventLimitError, Seed, checked_runs, prepared
from tiplab.simulation.arrays import LISTED, ModelArrays
from tiplab.simulation.driver import Simulator
from tiplab.simulation.runs import Runs, Task, new_keys
from tipmodel import Counts, Events, Flags, Floats, Model, checked_whole

#: The events in one segment, and the runs that share one stream in the direct method. A seed's
#: runs depend on both.
_STEPS, _GROUP = 32, 256
#: The most runs, and runs times patches, in a segment: few enough to stay in the processor's cache.
_WIDTH, _CELLS = 4096, 2**16
#: The direct method lists rates this far beyond the highest count so far, or up to `LISTED`.
_LOOK_AHEAD = 1.05


@dataclass(frozen=True)
class Segment:
    """The next few events of some runs. Step 0 is where their last segment ended.

    Run ``runs[r]`` holds ``counts[:, s, r]`` from ``times[s, r]`` until ``times[s + 1, r]``.
    Once nothing more can happen to it, its times are infinite and its counts stay as they are.
    """

    runs: Counts
    times: Floats
    counts: Counts

    def where(self, test: Callable[[Counts], Flags]) -> Flags:
        """Apply a test of states, given one a row, to every step and run."""
        return test(self.counts.reshape(len(self.counts), -1).T).reshape(self.times.shape)


class _DirectRecorder:
    """Records runs of a model with no hazards, by the direct method."""

    def __init__(
        self, model: Model, start: Counts, runs: int, seed: np.random.SeedSequence
    ) -> None:
        self._model, self._listed_to = model, np.full(len(start), -1)
        seeds = seed.spawn(-(-runs // _GROUP))
        self._streams = [np.random.Generator(np.random.SFC64(each)) for each in seeds]
        # `Patches` has the largest change first. The direct method keeps the model's own order,
        # on which a seed's runs depend.
        reactions = model.events.reactions
        self._order = np.tile(np.arange(max(1, *map(len, reactions))), (len(start), 1))
        for order, own in zip(self._order, reactions, strict=True):
            order[: len(own)] = np.argsort([-each.change for each in own], kind="stable").argsort()
        self._stride = _STEPS * max([1, *(each.change for own in reactions for each in own)])

    def record(self, segment: Segment, taken: int) -> None:
        """Fill in a segment from its step 0, which is after `taken` events."""
        from tiplab.simulation.direct import direct_method  # here, because it loads Numba

        self._list_rates(segment.counts[:, 0].max(axis=1) + self._stride)
        patches, links, draws = self._arrays.patches, self._arrays.links, self._draws(segment.runs)
        room = np.empty(len(self._order), dtype=np.int64), np.empty(len(self._order))
        direct_method(patches, links, self._order, draws, segment.counts, segment.times, *room)

    def _list_rates(self, reach: Counts) -> None:
        """List the rates as far as the counts can get. A user's own may make no sense beyond."""
        cap = self._model.cap
        if ((reach >= self._listed_to) & (self._listed_to < cap)).any():
            wanted = max(int(_LOOK_AHEAD * int(reach.max())), LISTED // 2)
            self._listed_to = np.minimum(cap, wanted)
            self._arrays = ModelArrays.of(self._model, self._listed_to.tolist())

    def _draws(self, runs: Counts) -> Floats:
        """Uniform numbers for one segment. A run's own do not depend on which others remain."""
        draws = np.empty((len(runs), _STEPS, 3))
        groups, places = np.divmod(runs, _GROUP)
        edges = [0, *(np.flatnonzero(np.diff(groups)) + 1), len(runs)]
        for a, b in itertools.pairwise(edges):
            block = self._streams[groups[a]].random((_STEPS, 3, _GROUP))
            draws[a:b] = block.transpose(2, 0, 1)[places[a:b]]
        return draws


class _HazardRecorder:
    """Records runs of a model with hazards, by the `Simulator`."""

    def __init__(
        self, model: Model, start: Counts, runs: int, seed: np.random.SeedSequence
    ) -> None:
        self._simulator = Simulator(model)
        arrays = self._simulator.arrays
        for_keys, for_hazards = map(np.random.default_rng, seed.spawn(2))
        draws = for_hazards.random((runs, len(arrays.hazards.survival)))
        self._runs = Runs.at_start(arrays, start, new_keys(for_keys, runs), draws)

    def record(self, segment: Segment, taken: int) -> None:
        """As `_DirectRecorder.record`."""
        some, for_ever = self._runs.take(segment.runs), np.full(len(segment.runs), np.inf)
        self._simulator.follow(
            some, Task(for_ever, taken, path=segment.counts, times=segment.times)
        )
        self._runs.put(segment.runs, some)
        np.copyto(segment.counts, some.counts.T[:, None], where=np.isinf(segment.times))


def frozen(events: Events, cap: Sequence[int], counts: Counts) -> Flags:
    """Whether the counts in each column can never change."""
    changing = (events.links @ (counts < np.array(cap)[:, None]) * counts).any(axis=0)
    for catastrophe in events.catastrophes:
        changing |= counts[list(events.patches_of(catastrophe))].any(axis=0)
    for reactions, n, most in zip(events.reactions, counts, cap, strict=True):
        for each in reactions:
            if not changing.all():
                changing |= each.rates(n, most) > 0
    return np.asarray(~changing)


def follow(
    model: Model,
    start: Counts,
    visit: Callable[[Segment], Flags],
    *,
    runs: int,
    rng: Seed,
    max_events: int,
    progress: bool = False,
) -> Counts:
    """Show `visit` each run, a segment at a time, until it answers that the run is done.

    A run also ends when nothing more can happen to it. Returns the runs that used up
    `max_events` first. The path of run i depends only on the model, `start`, `rng` and i.
    """
    max_events = checked_whole("max_events", max_events, 1)
    model, start = prepared(model, start)
    runs = checked_runs(runs, len(start))
    events = model.events
    seed = np.random.SeedSequence(np.random.default_rng(rng).integers(2**32, size=4).tolist())
    recorder = (_HazardRecorder if events.hazards else _DirectRecorder)(model, start, runs, seed)
    now, state = np.zeros(runs), np.repeat(start[:, None], runs, axis=1)
    live = np.arange(runs)
    width = max(_GROUP, min(_WIDTH, _CELLS // len(start)))
    rounds = iter(range(0, max_events, _STEPS))  # of which most runs need very few
    for taken in with_progress(rounds, None, "segment", progress):
        remaining = []
        # Cut between groups, so that each stream is drawn from once in a round.
        cuts = np.searchsorted(live, live[width::width] // _GROUP * _GROUP)
        for batch in np.split(live, cuts):
            times = np.full((1 + min(_STEPS, max_events - taken), len(batch)), np.inf)
            counts = np.empty((len(start), *times.shape), dtype=np.int64)
            times[0], counts[:, 0] = now[batch], state[:, batch]
            segment = Segment(batch, times, counts)
            recorder.record(segment, taken)
            # Refused moves, and hazards with nothing to act on, go on for ever and change nothing.
            idle = (counts[:, -1] == counts[:, -2]).all(axis=0) & np.isfinite(times[-1])
            if idle.any():
                idle[idle] = frozen(events, model.cap, counts[:, -1, idle])
                times[-1, idle] = np.inf
            now[batch], state[:, batch] = times[-1], counts[:, -1]
            going = np.isfinite(times[-1])
            remaining.append(batch[going & ~visit(segment)])
        live = np.concatenate(remaining)
        if not live.size:
            break
    return live


def follow_to_end(
    model: Model,
    start: Counts,
    visit: Callable[[Segment], Flags],
    *,
    runs: int,
    rng: Seed,
    max_events: int,
    advice: str = "Raise max_events.",
    progress: bool = False,
) -> None:
    """As `follow`, but raise EventLimitError, ending in `advice`, if any run is cut short."""
    cut = follow(model, start, visit, runs=runs, rng=rng, max_events=max_events, progress=progress)
    if cut.size:
        raise EventLimitError(
            f"{cut.size:,} of {runs:,} runs used up max_events = {max_events:,} with no outcome, "
            f"and leaving them out would bias the answer. {advice}"
        )
