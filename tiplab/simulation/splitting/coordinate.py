"""The coordinate of splitting: a guess at the log of a run's chance of reaching the target.

The best coordinate is that chance itself, the committor. Cut the patches into groups, and let
gⱼ(m, s) be the chance that group j's own chain, now at the total m, is at a gate after a time s.
If the groups were independent, a run with a time t left would have about the log chance

    level = log Σ over gates of  max over s ≤ t of  Πⱼ gⱼ(mⱼ, s).

With each patch a group this is exact for the extinction of unlinked patches. With one group it is
right for patches that are well mixed. Between them lie a blend of the two, and groups of strongly
linked patches. The pilot tries them all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tiplab.simulation.splitting.chains import SMALLEST, Group, log_chances
from tiplab.simulation.splitting.gates import Gate
from tipmodel import Counts, Floats

_STEADY_SLOPE = 1.5  # of log chance on log time. It tends to 1 or 0 once the start is forgotten.
_MOST_HORIZONS = 16  # tried for each run at each step, each half of the one before
_GROUPS_AT_ONCE = 16  # looked up together, which bounds the memory of a step


@dataclass(frozen=True)
class Product:
    """The level for one way of cutting the patches into groups, as tables to look up.

    Attributes
    ----------
    times : array
        The horizons s.
    table : array, (times, states, gates)
        log gⱼ, with the states of all the groups' chains one after another.
    order, cuts : arrays
        The patches group by group, and where each group begins.
    knots, shifts, tops : arrays
        Each group's totals, shifted to lie on one rising axis; the shifts; and the largest totals.
    rows, strides : arrays, (groups,) and (environments, groups)
        What to add to a place among the knots to find its row of `table`: so much for the group,
        and so much for each step in the state of each environment.
    absorbing : bool
        Whether no chance decreases with time, so that the longest horizon is the best.
    """

    times: Floats
    table: Floats
    order: Counts
    cuts: Counts
    knots: Floats
    shifts: Floats
    tops: Floats
    rows: Counts
    strides: Counts
    absorbing: bool

    @classmethod
    def of(
        cls, groups: Sequence[Group], gates: Sequence[Gate], usual: Floats, times: Floats
    ) -> "Product":
        """The tables of these groups. Chains that are alike are solved once."""
        solved: dict[bytes, Floats] = {}

        def column(group: Group, gate: Gate) -> Floats:
            if (wanted := group.at_gate(gate)).all():
                return np.zeros((len(times), len(wanted)))
            rates = group.rates(gate, usual)
            if (key := rates.tobytes() + wanted.tobytes()) not in solved:
                solved[key] = log_chances(rates, wanted, times)
            return solved[key]

        blocks = [np.stack([column(group, gate) for gate in gates], axis=2) for group in groups]
        table = np.concatenate(blocks, axis=1)
        tops = np.array([group.totals[-1] for group in groups], dtype=float)
        shifts = _starts(tops + 1).astype(float)
        nodes = [len(group.totals) for group in groups]
        strides = np.zeros((len(groups[0].model.events.environments), len(groups)), dtype=np.int64)
        for j, group in enumerate(groups):
            for place, e in enumerate(group.followed):
                strides[e, j] = nodes[j] * math.prod(group.shape[place + 1 :])
        return cls(
            times,
            table,
            np.concatenate([group.patches for group in groups]),
            _starts([len(group.patches) for group in groups]),
            np.concatenate([g.totals + shift for g, shift in zip(groups, shifts, strict=True)]),
            shifts,
            tops,
            _starts([block.shape[1] for block in blocks]) - _starts(nodes),
            strides,
            absorbing=bool((np.diff(table, axis=0) > -1e-6).all()),
        )

    def __call__(self, counts: Counts, states: Counts, left: float) -> Floats:
        """The level of each run, from its counts, its hazards' states and the time `left`."""
        tried = 1 if self.absorbing else int(math.log2(max(left / self.times[0], 2)))
        table = self._at(left / 2.0 ** np.arange(min(tried, _MOST_HORIZONS)))
        rows, part = self._places(counts, states)
        logs = np.zeros((len(counts), *table.shape[1:]))
        for some in range(0, len(rows), _GROUPS_AT_ONCE):
            own = rows[some : some + _GROUPS_AT_ONCE]
            way = part[some : some + _GROUPS_AT_ONCE]
            lower, upper = table.take(own, axis=0), table.take(own + 1, axis=0)
            logs += (lower + way[..., None, None] * (upper - lower)).sum(axis=0)
        return np.asarray(np.logaddexp.reduce(logs.max(axis=1), axis=1))

    def _at(self, horizons: Floats) -> Floats:
        """The table at these horizons, shaped (states, horizons, gates)."""
        place = np.interp(np.log(horizons), np.log(self.times), np.arange(len(self.times)))
        before = np.minimum(place.astype(np.int64), len(self.times) - 2)
        part = (place - before)[:, None, None]
        between = (1 - part) * self.table[before] + part * self.table[before + 1]
        return np.ascontiguousarray(between.swapaxes(0, 1))

    def _places(self, counts: Counts, states: Counts) -> tuple[Counts, Floats]:
        """For each group and run, a row of the table, and the way from there to the next row."""
        totals = counts.T[self.order]
        if len(self.cuts) < len(self.order):
            totals = np.add.reduceat(totals, self.cuts)
        # Just short of the top, so that the next row always belongs to the same group.
        along = np.minimum(totals, self.tops[:, None] - 0.01) + self.shifts[:, None]
        if len(self.knots) <= self.knots[-1]:  # some totals are not knots
            along = np.interp(along, self.knots, np.arange(len(self.knots)))
        below = along.astype(np.int64)
        rows = below + self.rows[:, None]
        if self.strides.size:
            rows += (states[:, : len(self.strides)] @ self.strides).T
        return rows, along - below

    def settling_time(self, counts: Counts, states: Counts) -> float:
        """The time that a collapse takes: until the groups' chances stop rising steeply."""
        logs = self.table[:, self._places(counts, states)[0][:, 0]]
        slopes = np.diff(logs, axis=0) / np.diff(np.log(self.times))[:, None, None]
        steep = (slopes > _STEADY_SLOPE) & (logs[1:] > math.log(SMALLEST))
        return float(self.times[np.flatnonzero(steep.any(axis=(1, 2))).max(initial=0) + 1])


def _starts(sizes: Sequence[int] | Floats) -> Counts:
    return np.asarray(np.cumsum(sizes) - sizes)


@dataclass(frozen=True)
class Coordinate:
    """A weighted sum of products, and the words for it."""

    name: str
    products: tuple[Product, ...]
    weights: tuple[float, ...]

    def __call__(self, counts: Counts, states: Counts, left: float) -> Floats:
        """The level of each run, as for a `Product`."""
        levels = [product(counts, states, left) for product in self.products]
        return np.asarray(np.dot(self.weights, levels))

    def depths(self, counts: Counts, states: Counts, left: float) -> list[float]:
        """For each product, how far below 0 it puts the mean chance of these runs: at least 1."""
        sums = [np.logaddexp.reduce(product(counts, states, left)) for product in self.products]
        return [max(math.log(len(counts)) - each, 1) for each in sums]

    def scaled(self, depth: float, counts: Counts, states: Counts, left: float) -> "Coordinate":
        """The coordinate stretched so that these runs lie `depth` below the target."""
        own = self.depths(counts, states, left)
        return replace(self, weights=tuple(depth / each / len(own) for each in own))
