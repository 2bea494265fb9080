"""Which states are followed: every count up to a cap, a coarse lattice, or a normal approximation.

A `Grid` records that choice, and makes the next one when it must reach higher or be finer.
`coarse_grid` chooses the gaps of a first lattice from the model, and `tipmodel.lattice` places it.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import tipcore as tc
from tipmodel import Floats
from tipmodel.lattice import coarse_counts, halved, jump_moments

_PLACES = 24  # at which the gap of a lattice is set, from its lowest count to its highest
_GAP_IN_SD = 0.4  # the error in a log chance is then about 0.03, and a quarter of it when halved
_MOST_FINE = 200  # counts in the fine part of a first lattice, which then takes about 10 ms
_MOST_CHANGE = 0.5  # of the drift within one step of the splitting, whose error is its square/12
_FINER_AT_CEILING = 4  # the distribution bends most there, where births stop
_LEAST_SPACING = 0.05  # at which the gaps grow when a lattice is made higher
_MOST_HALVINGS = 6  # of the time between counts, to make one step of the splitting
_NUDGE = 0.05  # dm/dn is a difference over this share of the count: small, yet clear of rounding


@dataclass(frozen=True)
class Grid:
    """The states that are followed. While it is held fixed, the likelihood is smooth.

    Attributes
    ----------
    caps : tuple of int
        The highest count in each patch. Most models have a cap far above any size that matters to
        the likelihood, so these start low, and rise until little probability meets them.
    counts : tuple of int
        The coarse lattice of a lone patch, or nothing if every count is kept.
    step : float
        The step of Strang's splitting on that lattice: see `transitions`.
    normal_from : float
        Between two counts that are at least this, the approximation in `normal` is followed.
    halvings : int
        How many times it has been refined.
    stop_at_cap : bool
        Whether a path that meets a cap is set aside, and not held under it. Comparing the two
        measures the probability that meets the cap.
    """

    caps: tuple[int, ...]
    counts: tuple[int, ...] = dataclasses.field(default=(), repr=False)
    step: float = math.inf
    normal_from: float = math.inf
    halvings: int = 0
    stop_at_cap: bool = False

    @property
    def exact(self) -> bool:
        """Whether every count up to the caps is followed."""
        return not self.counts and math.isinf(self.normal_from)

    @property
    def axes(self) -> list[Floats]:
        """The counts that are followed in each patch."""
        if self.counts:
            return [np.array(self.counts, dtype=float)]
        return [np.arange(cap + 1.0) for cap in self.caps]

    def within(self, model: tc.Model) -> "Grid":
        """The grid without the counts that a fixed cap forbids."""
        if model.auto_cap or all(a <= b for a, b in zip(self.caps, model.cap, strict=True)):
            return self
        caps = tuple(map(min, self.caps, model.cap))
        counts = (*(n for n in self.counts if n < caps[0]), caps[0]) if self.counts else ()
        return dataclasses.replace(self, caps=caps, counts=counts)

    def stopping(self) -> "Grid":
        """The same states, with `stop_at_cap`."""
        return dataclasses.replace(self, stop_at_cap=True)

    def higher(self) -> "Grid":
        """A lattice that reaches half as high again, with gaps that start as its last ones."""
        if not self.counts:
            return self
        top = self.counts[-1]
        gap = max((top - self.counts[-3]) / 2, 1)  # the very last may have been cut short
        spacing = max(gap / top, _LEAST_SPACING)
        more = coarse_counts(top + top // 2, spacing, bottom=top, finer=[(top, gap)])
        counts = (*self.counts, *map(int, more[1:]))
        return dataclasses.replace(self, caps=counts[-1:], counts=counts)

    def refined(self, higher: bool = True) -> "Grid":
        """A grid with half the spacing and half the step, which may also reach higher."""
        grid = self.higher() if higher else self
        finer = dataclasses.replace(grid, step=self.step / 2, halvings=self.halvings + 1)
        if not self.counts:
            return finer
        return dataclasses.replace(finer, counts=tuple(map(int, halved(finer.axes[0]))))


def litters(model: tc.Model) -> list[int]:
    """The most animals that one event adds to each patch."""
    return [max([1, *(each.change for each in patch)]) for patch in model.events.reactions]


def local_scales(model: tc.Model, counts: Floats, time: float) -> tuple[Floats, Floats]:
    """At each count, the standard deviation that chance adds in this time, and |dm/dn|.

    The first is the least over the environments, and allows for regulation. The second, the *pull*
    of the drift m, is the greatest.
    """
    drift, variance, _ = jump_moments(model.events, np.concatenate([counts, (1 - _NUDGE) * counts]))
    at_counts, just_below = np.split(drift, 2, axis=1)
    pull = abs(at_counts - just_below).max(axis=0) / (_NUDGE * counts)
    least_variance = variance[:, : len(counts)].min(axis=0)
    return np.sqrt(least_variance * time / (1 + pull * time)), pull


def coarse_grid(
    model: tc.Model,
    low: float,
    high: float,
    top: float,
    gap: float,
    spacing: float,
    bottom: int = 0,
    line: int = 0,
    also_fine: Sequence[tuple[float, float]] = (),
) -> Grid:
    """A lattice from `bottom` to `top`, which is finest from `low` to `high`.

    What is taken from the model is rounded to a power of √2 or of 2, so that models which are
    nearly alike share a lattice.

    Parameters
    ----------
    gap : float
        A time, such as that between counts. From `low` to `high`, the nodes are closer than the
        standard deviation that chance adds in this time.
    spacing : float
        The share of the count to which the distance between nodes grows elsewhere.
    line : int
        A count that must be a node, such as the last one under a threshold.
    also_fine : sequence of (place, gap)
        More places with narrow gaps, as `coarse_counts` takes them.
    """
    places = np.geomspace(max(low, 1), max(high, 1), _PLACES)
    sd, pull = local_scales(model, places, gap)
    distances = _fine_distances(places, sd, spacing)
    finer = [*zip(places.tolist(), distances.tolist(), strict=True), *also_fine]
    through = [line]
    ceiling = model.patches[0].ceiling
    if ceiling and ceiling < top:  # the drift jumps there
        through += [math.ceil(ceiling) - 1, math.ceil(ceiling)]
        finer.append((ceiling, float(np.interp(ceiling, places, distances)) / _FINER_AT_CEILING))
    counts = tuple(map(int, coarse_counts(top, spacing, through, bottom=bottom, finer=finer)))
    return Grid(counts[-1:], counts, splitting_step(pull.max(), gap)).within(model)


def _fine_distances(places: Floats, sd: Floats, spacing: float) -> Floats:
    """The distance between nodes at each place: a share of `sd`, unless that makes too many."""
    first, last = np.round(2 * np.log2(np.maximum(_GAP_IN_SD * sd[[0, -1]], 1))) / 2
    distances: Floats = np.minimum(2 ** np.linspace(first, last, len(places)), spacing * places)
    nodes = float((np.diff(places) / np.maximum(distances[1:], 1)).sum())
    return np.maximum(distances, 1) * nodes / _MOST_FINE if nodes > _MOST_FINE else distances


def splitting_step(pull: float, gap: float) -> float:
    """The time `gap`, halved until a drift that changes at the rate `pull` changes little in it."""
    halvings = math.ceil(math.log2(max(pull * gap / _MOST_CHANGE, 1)))
    return math.ldexp(gap, -min(halvings, _MOST_HALVINGS))
