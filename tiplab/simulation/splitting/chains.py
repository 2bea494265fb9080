"""A group of patches reduced to a birth–death chain for its total.

The group's animals are shared among its patches as they usually are, which is exact for one patch
alone. The chain only guides the splitting: its errors cost time, and bring no bias. It runs on a
coarse lattice, under `tipmodel.lattice.exponential_rates`, which suit tiny chances.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import tipsolve
from tiplab.simulation.splitting.gates import Gate
from tipmodel import Catastrophe, Counts, Floats, Model, Reaction
from tipmodel.events import joint
from tipmodel.lattice import Move, assemble, coarse_counts, exponential_rates, fine_between, steps

#: Smaller chances count as this. Products of two then stay clear of the slow, subnormal floats.
SMALLEST = 1e-150

_NODES = 120  # totals that a chain follows: a product of its matrices takes 0.1 ms
_MOST_STATES = 800  # totals times states of the environments: a product takes 30 ms
_JOINT_STATES, _LONE_STATES = 8, 25  # environments past these sizes are replaced by their mean
_FURTHEST = 1000  # times the usual total. Noise can bring a population back from far above it.
_NEAR_SHARE = 3 / 4  # of the nodes, for the totals up to twice the highest mark
_BETWEEN_SHARE = 1 / 4  # the least share that lies between the lowest mark and the highest
_FAR_SHARE = 1 / 8  # of the nodes, for the totals above all those
_RUNGS = 4  # horizons in each doubling of time
_FEWEST_STEPS = 256  # in the shortest horizon, so that it has room for a jump through every node
_LONG_JUMP = 5  # animals. A shorter change is taken as that many single steps.
_HEADROOM = 20  # animals, so that the finely spaced totals reach past even the lowest marks


def horizons(shortest: float, longest: float) -> Floats:
    """Times from `shortest` or less up to `longest`, evenly spaced within each doubling."""
    doublings = max(1, math.ceil(math.log2(longest / shortest)))
    firsts = longest / 2.0 ** np.arange(doublings, 0, -1)
    return np.append(np.outer(firsts, 1 + np.arange(_RUNGS) / _RUNGS), longest)


@dataclass(frozen=True)
class Group:
    """Some patches, and the states of their chain: each of `totals` in each state of `followed`.

    `shares` are the patches' usual shares of the total, and `followed` lists environments.
    """

    model: Model
    patches: Counts
    shares: Floats
    totals: Counts
    followed: tuple[int, ...]

    @classmethod
    def of(
        cls, model: Model, patches: Counts, start: Counts, usual: Floats, gates: Sequence[Gate]
    ) -> "Group":
        """The group of these patches, with totals that span the start and the gates."""
        followed: list[int] = []
        size = 1
        for e, each in enumerate(model.events.environments):
            covers = np.isin(model.events.patches_of(each), patches).any()
            states = size * len(each.switches)
            if covers and states <= (_JOINT_STATES if followed else _LONE_STATES):
                followed.append(e)
                size = states
        marked = (usual, start, *(gate.counts for gate in gates))
        marks = np.array([_total(each[patches]) for each in marked])
        cap = sum(model.cap[i] for i in patches)
        totals = _lattice(marks, cap, min(_NODES, _MOST_STATES // size))
        weights = usual[patches] + 0.1  # a patch that is usually empty still gets a little
        return cls(model, patches, weights / weights.sum(), totals, tuple(followed))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of states of each environment that is followed."""
        return tuple(len(self.model.events.environments[e].switches) for e in self.followed)

    def at_gate(self, gate: Gate) -> Floats:
        """1 for each state of the chain that is at or beyond the gate, and 0 for the others."""
        side = np.sign(gate.sides[self.patches].sum())
        edge = _total(gate.counts[self.patches])
        return np.tile(side * (self.totals - edge) >= 0, math.prod(self.shape)).astype(float)

    def rates(self, gate: Gate, usual: Floats) -> Floats:
        """The generator of the chain while the landscape makes for `gate`."""
        counts = self.totals.astype(float)
        # Each gap takes its rates from the single step in its middle.
        middles = self.totals[:-1] + (np.diff(self.totals) - 1) // 2
        inflow, leaving = self._exchange(gate, usual)
        gains = self._flow(middles, +1) + inflow
        losses = self._flow(middles + 1, -1) + leaving * (middles + 1)
        moves = steps(counts, *exponential_rates(counts, gains, losses))
        for reaction, rates in self._reactions(self.totals):
            if abs(reaction.change) >= _LONG_JUMP:
                moves.append(Move(counts + reaction.change, rates))
        followed = tuple(self.model.events.environments[e] for e in self.followed)
        switches = replace(self.model.events, environments=followed).joint_switches().toarray()
        Q: Floats = assemble(counts, moves, self._catastrophes(), switches, dense=True)
        return Q

    def _exchange(self, gate: Gate, usual: Floats) -> tuple[float, float]:
        """The animals that arrive from other groups, and each animal's rate of leaving for them.

        Patches that decline with the group shrink with it, so only a net loss to them counts.
        Any other patch is held at its count in the gate.
        """
        links = self.model.events.links
        inside = np.zeros(len(usual))
        inside[self.patches] = 1
        declining = (1 - inside) * (gate.sides < 0) * (gate.sides[self.patches].sum() < 0)
        held = 1 - inside - declining
        to_group = links @ inside
        returning = (declining * usual) @ to_group / max(usual[self.patches].sum(), 1)
        net = self.shares @ (links @ declining)[self.patches] - returning
        leaving = self.shares @ (links @ held)[self.patches] + max(net, 0)
        return float((held * gate.counts) @ to_group), float(leaving)

    def _flow(self, totals: Counts, side: int) -> Floats:
        """The animals gained (side +1) or lost (−1) in unit time, by environment and total."""
        events = self.model.events
        flow = np.zeros((math.prod(self.shape), len(totals)))
        for reaction, rates in self._reactions(totals):
            if 0 < reaction.change * side < _LONG_JUMP:
                flow += abs(reaction.change) * rates
        if events.noise_correlation is not None:
            spread = np.sqrt(events.noise[self.patches]) * self.shares
            between = events.noise_correlation[np.ix_(self.patches, self.patches)]
            covariance = max(float(spread @ between @ spread - spread @ spread), 0)
            flow += covariance * totals * (totals - 1.0) / 2
        return flow

    def _reactions(self, totals: Counts) -> Iterator[tuple[Reaction, Floats]]:
        """Each reaction of each patch, with its rate by environment and total."""
        events = self.model.events
        for i, share in zip(self.patches, self.shares, strict=True):
            cap = self.model.cap[i]
            fewer, part = np.divmod(np.minimum(share * totals, cap), 1)
            for reaction in events.reactions[i]:
                ends = reaction.rates([fewer, np.minimum(fewer + 1, cap)], cap)
                rate = (1 - part) * ends[0] + part * ends[1]
                yield reaction, np.outer(self._joint_factors(events.factors(i, reaction)), rate)

    def _joint_factors(self, factors: list[Floats]) -> Floats:
        """A reaction's factor in each joint state. Other environments give their mean factor."""
        others = [
            self.model.events.environments[e].law(math.inf) @ each
            for e, each in enumerate(factors)
            if e not in self.followed and (each != 1).any()
        ]
        return np.asarray(math.prod(others) * joint([factors[e] for e in self.followed]))

    def _catastrophes(self) -> list[Catastrophe]:
        """The catastrophes as the total meets them. Those with nearly one survival are joined."""
        events = self.model.events
        rates = defaultdict[float, float](float)
        for each in events.catastrophes:
            struck = self.shares[np.isin(self.patches, events.patches_of(each))].sum()
            if struck:
                survival = max(round(1 - struck * (1 - each.survival), 3), 0)
                rates[survival] += each.rate
        return [Catastrophe(rate, survival) for survival, rate in rates.items()]


def _total(counts: ArrayLike) -> int:
    """The whole part of their sum, which rounding may have left just under a whole number."""
    return math.floor(float(np.sum(counts)) + 1e-6)


def _lattice(marks: Counts, cap: int, nodes: int) -> Counts:
    """A lattice of about so many `nodes`, which passes through the `marks`."""
    if cap < nodes:
        return np.arange(cap + 1)
    # Most nodes lie up to twice the highest mark, with gaps that grow as √n, as chance does.
    near = min(cap, 2 * int(marks.max()) + _HEADROOM)
    places = np.linspace(0, math.sqrt(near), 2 * nodes) ** 2
    gaps = 2 * np.sqrt(near * places) / (_NEAR_SHARE * nodes)
    finer = list(zip(places.tolist(), gaps.tolist(), strict=True))
    # The way between the marks needs its own nodes if it is short, or leads down to a few animals.
    low, high = marks.min() + 1, marks.max() + 1
    finer += fine_between(low, high, math.log(high / low) / (_BETWEEN_SHARE * nodes))
    spacing = _FURTHEST ** (1 / (_FAR_SHARE * nodes)) - 1
    return coarse_counts(min(cap, _FURTHEST * near), spacing, marks, finer=finer).astype(np.int64)


def log_chances(rates: Floats, wanted: Floats, times: Floats) -> Floats:
    """The log of exp(Qt) · `wanted` at each of some `horizons`, shaped (times, states).

    This is the chance of being in a wanted state at time t, from every state at once. The matrix
    comes from squaring I + Qε, which has no negative entry, so tiny chances keep their digits.

    `tipsolve` would give each to full precision, at far more cost. A guide needs only the order of
    magnitude, and here every squaring serves the next doubling of the horizons.
    """
    Q = tipsolve.with_diagonal(rates)
    stride = times[0] / _RUNGS
    halvings = math.ceil(math.log2(max(-2 * stride * Q.diagonal().min(), _FEWEST_STEPS / _RUNGS)))
    step = np.eye(len(Q)) + Q * (stride / 2.0**halvings)
    for _ in range(halvings):
        step = _squared(step)

    chances = [np.linalg.matrix_power(step, _RUNGS) @ wanted]
    while len(chances) < len(times):
        for _ in range(_RUNGS):
            chances.append(step @ chances[-1])
        step = _squared(step)
    return np.log(np.maximum(chances, SMALLEST))


def _squared(step: Floats) -> Floats:
    step = np.where(step < SMALLEST, 0, step)
    twice = step @ step
    return np.asarray(twice / twice.sum(axis=1, keepdims=True))
