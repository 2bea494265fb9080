"""The state of many runs, and what the exact simulator is to look out for in them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiplab.simulation.arrays import NEVER, ModelArrays
from tipmodel import Counts, Flags, Floats

Keys = NDArray[np.uint64]

#: A loop returns to Python after about this many events, a fifth of a second, to let Ctrl-C in.
EVENTS_IN_A_CALL = 2**22
#: `Runs` keeps about so many numbers for each run and patch.
NUMBERS_FOR_A_PATCH = 8


class Runs(NamedTuple):
    """The present state of some runs of one model, one a row. Simulators update it in place.

    Attributes
    ----------
    counts : array, (runs, k)
    time : array, (runs,)
    states : array, (runs, hazards)
        The state of each environment, and then a zero for each catastrophe.
    factors : array, (runs, k, kinds)
        What multiplies each kind of reaction in those states.
    lowest : array, (runs,)
        The lowest total so far, of the patches that are watched.
    stopped : array, (runs,)
        Whether the run has met what a `Watch` stops at. Its `time` is then that of the meeting.
    events : array, (runs,)
        How many it has taken.
    first : array, (runs, k)
        When each patch first lay in a `Watch`'s range, or ``inf``.
    keys : array, (runs,)
        What fixes the run's next random numbers.
    fractions : array, (runs, k)
        The part of an animal that each patch carries, or NaN: see `correlated`. It has no columns
        unless the noise is correlated.
    """

    counts: Counts
    time: Floats
    states: Counts
    factors: Floats
    lowest: Counts
    stopped: Flags
    events: Counts
    first: Floats
    keys: Keys
    fractions: Floats

    @classmethod
    def at_start(cls, arrays: ModelArrays, start: Counts, keys: Keys, draws: Floats) -> "Runs":
        """Runs at time 0. `draws` has a uniform number for each run and hazard, for its state."""
        runs = len(keys)
        k = len(arrays.patches.cap)
        states = (arrays.hazards.initial[:, :-1] <= draws[..., None]).sum(axis=2, dtype=np.int64)
        counts = np.array(np.broadcast_to(start, (runs, k)), dtype=np.int64, order="C")
        correlated = arrays.noise.loadings.size > 0
        return cls(
            counts=counts,
            time=np.zeros(runs),
            states=np.ascontiguousarray(states),
            factors=arrays.factors_in(states),
            lowest=counts.sum(axis=1),
            stopped=np.zeros(runs, dtype=bool),
            events=np.zeros(runs, dtype=np.int64),
            first=np.full((runs, k), np.inf),
            keys=keys.copy(),
            fractions=np.full((runs, k if correlated else 0), np.nan),
        )

    def take(self, indices: ArrayLike, rng: np.random.Generator | None = None) -> "Runs":
        """Copies of some runs, which may be repeated. With `rng`, each has a future of its own."""
        rows = np.asarray(indices)
        taken = Runs._make(field[rows] for field in self)
        if rng is not None:
            taken.keys[:] = new_keys(rng, len(taken.keys))
        return taken

    def parts(self, count: int) -> list["Runs"]:
        """So many parts, which threads may advance side by side. They are views, and not copies."""
        fields = (np.array_split(field, count) for field in self)
        return [Runs._make(part) for part in zip(*fields, strict=True)]

    def short_of(self, time: float) -> Flags:
        """Which runs have neither stopped nor reached `time`."""
        return ~self.stopped & (self.time < time)

    def put(self, indices: ArrayLike, others: "Runs") -> None:
        """Replace some runs by `others`."""
        rows = np.asarray(indices)
        for mine, theirs in zip(self, others, strict=True):
            mine[rows] = theirs


def new_keys(rng: np.random.Generator, runs: int) -> Keys:
    """A key for each of so many runs."""
    return rng.integers(2**64, size=runs, dtype=np.uint64)


class Watch(NamedTuple):
    """When a run stops. `Simulator.watch` makes one, and says what the fields mean.

    `of` is empty if all the patches are watched, and `low` and `high` are if no range is. `mask`
    is flat, with these `strides`, and both are empty if there is none. `threshold` is a total that
    matters but stops no run.
    """

    below: int = 0
    of: Flags = np.zeros(0, dtype=bool)
    low: Counts = np.zeros(0, dtype=np.int64)
    high: Counts = np.zeros(0, dtype=np.int64)
    needed: int = NEVER
    until_all_seen: bool = False
    mask: Flags = np.zeros(0, dtype=bool)
    strides: Counts = np.zeros(0, dtype=np.int64)
    threshold: int = 0


class Task(NamedTuple):
    """What a compiled loop is to do. An empty array is not used.

    Attributes
    ----------
    spans : array, (runs,)
        How long each run has still to go. It is counted down.
    by_clocks : bool
        Whether the loop is `next_reaction`. The other, `rejection`, reads only the spans.
    stretch : int
        The number of this stretch of time. With a run's key, it fixes the random numbers.
    patches, hazards : bool
        Whether the clocks of each sort run. A step of tau-leaping takes them in turn.
    mean_count : array, (runs, k)
        Where it is positive the patch leaps: its clock stands still, and it sends migrants to
        the other patches as if it held this many.
    admitted : array, (runs, k)
        The chance that a patch which leaps has room for a migrant.
    bridged : array, (runs,)
        Whether a watched patch leaps, so that the run's lowest total must be found otherwise.
    weather_leaps : array, (runs,)
        Whether a leap takes the shared part of correlated noise, so that the weather has no ticks.
    waits : array, (runs, hazards)
        The unit exponential wait for each hazard's next ring, or NaN to draw it. It is counted
        down, and becomes NaN at the ring.
    path, times : arrays, (k, 1 + events, rows) and (1 + events, rows)
        The counts and the times of a `Segment` go here.
    """

    spans: Floats
    by_clocks: bool = True
    stretch: int = 0
    patches: bool = True
    hazards: bool = True
    mean_count: Floats = np.zeros((0, 0))
    admitted: Floats = np.zeros((0, 0))
    bridged: Flags = np.zeros(0, dtype=bool)
    weather_leaps: Flags = np.zeros(0, dtype=bool)
    waits: Floats = np.zeros((0, 0))
    path: Counts = np.zeros((0, 0, 0), dtype=np.int64)
    times: Floats = np.zeros((0, 0))
