"""A group of patches reduced to a birth–death chain for its total.

The group's animals are shared among its patches as they usually are, which is exact for one patch
alone. The chain only guides the splitting: its errors cost time, and bring no bias.

References
----------
Scharfetter and Gummel (1969), Large-signal analysis of a silicon Read diode oscillator. IEEE Trans.
Electron Devices 16, 64–77.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from tiplab.simulation.splitting.gates import Gate
from tipmodel import Counts, Floats, Model, Reaction
from tipmodel.events import joint

#: Smaller chances count as this. Products of two then stay clear of the slow, subnormal floats.
SMALLEST = 1e-150

_NODES = 120  # totals that a chain follows: a product of its matrices takes 0.1 ms
_MOST_STATES = 800  # totals times states of the environments: a product takes 30 ms
_JOINT_STATES, _LONE_STATES = 8, 25  # environments past these sizes are replaced by their mean
_FURTHEST = 1000  # times the usual total. Noise can bring a population back from far above it.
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
        marks = [each[patches].sum() for each in (usual, start, *(g.counts for g in gates))]
        cap = sum(model.cap[i] for i in patches)
        totals = _lattice(np.array(marks), cap, min(_NODES, _MOST_STATES // size))
        weights = usual[patches] + 0.1  # a patch that is usually empty still gets a little
        return cls(model, patches, weights / weights.sum(), totals, tuple(followed))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of states of each environment that is followed."""
        return tuple(len(self.model.events.environments[e].switches) for e in self.followed)

    def at_gate(self, gate: Gate) -> Floats:
        """1 for each state of the chain that is at or beyond the gate, and 0 for the others."""
        side = np.sign(gate.sides[self.patches].sum())
        edge = math.floor(gate.counts[self.patches].sum() + 1e-6)
        return np.tile(side * (self.totals - edge) >= 0, math.prod(self.shape)).astype(float)

    def rates(self, gate: Gate, usual: Floats) -> Floats:
        """The rates between the chain's states while the landscape makes for `gate`."""
        nodes, size = len(self.totals), math.prod(self.shape)
        gaps = np.diff(self.totals)
        between = self.totals[:-1] + (gaps - 1) // 2
        inflow, leaving = self._exchange(gate, usual)
        gains = self._flow(between, +1) + inflow
        losses = self._flow(between + 1, -1) + leaving * (between + 1)
        up, down = _across_gaps(gains, losses, self.totals)

        rates = np.kron(self._switches(), np.eye(nodes)) + np.kron(np.eye(size), self._strikes())
        rates += linalg.block_diag(*self._jumps())
        lower = (np.arange(size)[:, None] * nodes + np.arange(nodes - 1)).ravel()
        rates[lower, lower + 1] += up.ravel()
        rates[lower + 1, lower] += down.ravel()
        return rates

    def _exchange(self, gate: Gate, usual: Floats) -> tuple[float, float]:
        """The animals that arrive from other groups, and each animal's rate of leaving for them.

        Patches that fall with the group shrink with it, so that only a net loss to them counts.
        Any other patch is held at its count in the gate.
        """
        links, inside = self.model.events.links, np.zeros(len(usual))
        inside[self.patches] = 1
        falling = (1 - inside) * (gate.sides < 0) * (gate.sides[self.patches].sum() < 0)
        held, to_group = 1 - inside - falling, links @ inside
        returning = (falling * usual) @ to_group / max(usual[self.patches].sum(), 1)
        net = self.shares @ (links @ falling)[self.patches] - returning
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

    def _jumps(self) -> Floats:
        """The rates from one total to another by long jumps, in each state of the environments.

        A jump that lands between two totals is shared between them, so as to keep its mean.
        """
        nodes = np.arange(len(self.totals))
        jumps = np.zeros((math.prod(self.shape), len(nodes), len(nodes)))
        for reaction, rates in self._reactions(self.totals):
            if abs(reaction.change) >= _LONG_JUMP:
                landing = np.interp(self.totals + reaction.change, self.totals, nodes)
                jumps += rates[..., None] * np.maximum(1 - abs(landing[:, None] - nodes), 0)
        return jumps

    def _joint_factors(self, factors: list[Floats]) -> Floats:
        """A reaction's factor in each joint state. Other environments give their mean factor."""
        others = [
            self.model.events.environments[e].law(math.inf) @ each
            for e, each in enumerate(factors)
            if e not in self.followed and (each != 1).any()
        ]
        return np.asarray(math.prod(others) * joint([factors[e] for e in self.followed]))

    def _switches(self) -> Floats:
        rates = np.zeros((1, 1))
        for e in self.followed:
            own = np.array(self.model.events.environments[e].switches)
            rates = np.kron(rates, np.eye(len(own))) + np.kron(np.eye(len(rates)), own)
        return rates

    def _strikes(self) -> Floats:
        """The rates from one total to another by catastrophes, as binomial thinnings."""
        events, by_survival = self.model.events, defaultdict[float, float](float)
        for each in events.catastrophes:
            if struck := self.shares[np.isin(self.patches, events.patches_of(each))].sum():
                by_survival[max(round(1 - struck * (1 - each.survival), 3), 0)] += each.rate
        before = self.totals[:, None]
        edges = np.append((self.totals[:-1] + self.totals[1:]) // 2, self.totals[-1])
        rates = np.zeros((len(edges), len(edges)))
        for survival, rate in by_survival.items():
            dead = np.maximum(before - edges, 1)
            at_most = np.where(edges < before, special.betainc(dead, edges + 1, 1 - survival), 1)
            rates += rate * np.maximum(np.diff(at_most, axis=1, prepend=0), 0)
        return rates


def _lattice(marks: Floats, cap: int, nodes: int) -> Counts:
    """About so many totals: the smallest all, then ever fewer, and the `marks` among them."""
    if cap < nodes:
        return np.arange(cap + 1)
    near = min(cap, 2 * marks.max() + _HEADROOM)
    parts = [
        np.linspace(0, near**0.5, nodes * 5 // 8) ** 2,
        np.geomspace(1, near, nodes // 4),
        np.geomspace(near, min(cap, _FURTHEST * near), nodes // 8),
        np.linspace(marks.min(), marks.max(), nodes // 8),
        marks + 1e-6,
    ]
    return np.unique(np.minimum(np.concatenate(parts), cap).astype(np.int64))


def _across_gaps(gains: Floats, losses: Floats, totals: Counts) -> tuple[Floats, Floats]:
    """The rates up and down each gap of the lattice that give the steady flux of its single steps.

    Over g steps with rates b up and d down, the flux upwards from unit mass is
    b (1 − ρ)/(1 − ρᵍ), with ρ = d/b, and likewise downwards. Dividing by the width of a node's cell
    gives a rate. Unlike rates that match drift and variance, these keep the exponent of a rare
    fall, and never turn one-way. This is Scharfetter and Gummel's scheme, for whole steps.
    """
    gaps = np.diff(totals)
    widths = (np.append(1, gaps) + np.append(gaps, 1)) / 2
    tilt = np.log(np.maximum(losses, SMALLEST)) - np.log(np.maximum(gains, SMALLEST))
    up = gains * special.exprel(tilt) / special.exprel(gaps * tilt) / gaps
    down = losses * special.exprel(-tilt) / special.exprel(-gaps * tilt) / gaps
    return up / widths[:-1], down / widths[1:]


def log_chances(rates: Floats, wanted: Floats, times: Floats) -> Floats:
    """The log of exp(Qt) · `wanted` at each of some `horizons`, shaped (times, states).

    This is the chance of being in a wanted state at time t, from every state at once. The matrix
    comes from squaring I + Qε, which has no negative entry, so tiny chances keep their digits.

    `tipsolve` would give each to full precision, at far more cost. A guide needs only the order of
    magnitude, and here every squaring serves the next doubling of the horizons.
    """
    Q = rates.copy()
    np.fill_diagonal(Q, 0)
    np.fill_diagonal(Q, -Q.sum(axis=1))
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
