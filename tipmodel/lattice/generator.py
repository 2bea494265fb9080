"""The generator of one patch on a lattice.

A reaction is either a jump, which changes the count by its true amount, or else adds to the drift
and the variance, which a scheme turns into steps between neighbours. `assemble` makes the matrix
from both. Its states are the nodes, in a block for each joint state of the environments. The first
node stands for all counts that are no greater, and the last is the cap.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import tipsolve
from tipmodel.events import Events
from tipmodel.hazards import Catastrophe
from tipmodel.lattice.nodes import gaps_beside, has_every_count
from tipmodel.lattice.schemes import central_rates, markov_rates
from tipmodel.lattice.sharing import between_nodes
from tipmodel.lattice.thinning import thinning
from tipmodel.reactions import Reaction
from tipmodel.types import Flags, Floats


class Move(NamedTuple):
    """The count that it leads `to` from each node, and its `rates` by environment and node."""

    to: Floats
    rates: Floats


def steps(counts: Floats, up: Floats, down: Floats) -> list[Move]:
    """The moves to the two neighbouring nodes, at the rates of a scheme."""
    below, above = gaps_beside(counts)
    return [Move(counts + above, up), Move(counts - below, down)]


def assemble(
    counts: Floats,
    moves: Sequence[Move],
    catastrophes: Sequence[Catastrophe],
    switches: Floats,
    *,
    dense: bool,
) -> Any:
    """The generator of these moves and catastrophes, and of the environments' `switches`.

    It is M + I ⊗ C + S ⊗ I. M has a block of moves for each state of the environments, C is the
    sum of each catastrophe's rate times its thinning, and S is the square matrix `switches`.
    """
    conditions = len(switches)
    size = len(counts)
    points = np.empty((len(moves), size))
    rates = np.empty((conditions, len(moves), size))
    for i, move in enumerate(moves):
        points[i], rates[:, i] = move
    Q = between_nodes(counts, points, rates, dense=dense)

    strikes = [each.rate * thinning(counts, each.survival, dense=dense) for each in catastrophes]
    if not dense:
        Q += sum(sparse.kron(sparse.eye_array(conditions), each) for each in strikes)
        return tipsolve.with_diagonal(Q + sparse.kron(switches, sparse.eye_array(size)))

    # The same sum, made in place, since a fit builds thousands of small generators.
    blocks = Q.reshape(conditions, size, conditions, size)
    for strike, i in itertools.product(strikes, range(conditions)):
        blocks[i, :, i, :] += strike
    if conditions > 1:
        blocks[:, np.arange(size), :, np.arange(size)] += switches
    np.fill_diagonal(Q, 0)
    np.fill_diagonal(Q, -Q.sum(axis=1))
    return Q


def markov_generator(events: Events, counts: Floats) -> tuple[Floats, Floats | None]:
    """The dense generator under `markov_rates`, and the excess drift if it leaves any out.

    If the lattice skips no count, every reaction is a jump, and this is the exact chain. Otherwise
    only a litter that reaches a neighbouring node is.
    """
    if has_every_count(counts):
        moves = [
            Move(counts + each.change, _rates_of(events, each, counts, cap=counts[-1]))
            for each in events.reactions[0]
        ]
        return assemble(counts, moves, events.catastrophes, _switches(events), dense=True), None

    shortest_jump = np.maximum(np.maximum(*gaps_beside(counts)), 2)
    jumps, drift, variance = _divided(events, counts, lambda change: abs(change) >= shortest_jump)
    up, down, excess = markov_rates(counts, drift, variance)
    moves = jumps + steps(counts, up, down)
    Q = assemble(counts, moves, events.catastrophes, _switches(events), dense=True)
    return Q, excess if excess.any() else None


def central_generator(events: Events, counts: Floats) -> sparse.csr_array:
    """The sparse generator under `central_rates`, some of whose rates may be negative.

    A reaction is a jump where the lattice keeps every count within its reach, on both sides. A
    jump that ended between nodes would have an error that does not fall evenly with the gaps.
    """
    nodes = np.arange(len(counts))

    def is_jump(change: int) -> Flags:
        lower = np.maximum(nodes - abs(change), 0)
        upper = np.minimum(nodes + abs(change), nodes[-1])
        return np.asarray(counts[upper] - counts[lower] == upper - lower)

    jumps, drift, variance = _divided(events, counts, is_jump)
    under_cap = [Move(to, np.where(to <= counts[-1], rates, 0)) for to, rates in jumps]
    moves = under_cap + steps(counts, *central_rates(counts, drift, variance))
    return assemble(counts, moves, events.catastrophes, _switches(events), dense=False)


def jump_moments(events: Events, counts: Floats) -> Floats:
    """The drift, the variance and the third moment of the reactions in a unit of time.

    Each has a row for each state of the environments. Noise adds to the variance alone: its two
    events are so fast at large counts that their rounding would swamp the drift.
    """
    moments = np.zeros((3, events.conditions, len(counts)))
    moments[1] += events.noise[0] * counts * np.maximum(counts - 1, 0)
    for each in events.reactions[0]:
        if not each.is_noise:
            powers = float(each.change) ** np.arange(1, 4)
            moments += powers[:, None, None] * _rates_of(events, each, counts)
    return moments


def _divided(
    events: Events, counts: Floats, is_jump: Callable[[int], Flags]
) -> tuple[list[Move], Floats, Floats]:
    """The reactions as jumps at the nodes that `is_jump(change)` marks, and as moments elsewhere.

    Those are the drift and the variance. As in `jump_moments`, noise is kept out of the drift.
    """
    jumps = []
    drift, variance = np.zeros((2, events.conditions, len(counts)))
    for each in events.reactions[0]:
        rates = _rates_of(events, each, counts)
        jumping = is_jump(each.change)
        if jumping.any():
            jumps.append(Move(counts + each.change, np.where(jumping, rates, 0)))
            rates = np.where(jumping, 0, rates)
        variance += each.change**2 * rates
        if not each.is_noise:
            drift += each.change * rates
    return jumps, drift, variance


def _rates_of(events: Events, reaction: Reaction, counts: Floats, cap: float = np.inf) -> Floats:
    """One reaction's rate in each state of the environments (rows) at each count."""
    rates = reaction.rates(counts, cap)[None, :]
    return events.joint_factors(0, reaction)[:, None] * rates if events.environments else rates


def _switches(events: Events) -> Floats:
    """`Events.joint_switches` as an array. With no environment, its cost is spared."""
    return events.joint_switches().toarray() if events.environments else np.zeros((1, 1))
