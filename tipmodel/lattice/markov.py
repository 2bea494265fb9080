"""One patch on a lattice of counts: every count, or a coarse selection of them.

On a coarse lattice, a chain that steps between neighbours can have any variance v, but a drift m
only up to v/h, where h is the gap (see `tipmodel.coarse_rates`). Where noise is weak the rest of
the drift is split off, and moves the probability along the deterministic flow instead.
"""

import numpy as np
from scipy import special

from tipmodel.events import Events
from tipmodel.lattice.nodes import gaps_beside, has_every_count
from tipmodel.lattice.signed import coarse_rates
from tipmodel.reactions import Reaction
from tipmodel.types import Floats

# A law sampled at gaps h has its total wrong by 2 exp(−2π² sd²/h²), which is 0.5% at the first of
# these ratios of sd to h. Three points can hold a variance up to the second, and a little more.
_TOO_NARROW, _WIDE_ENOUGH = 0.55, 0.8
_FLOW_HALVINGS = 10  # the flow is Euler's step over 1/1024 of the time, composed with itself


def sharing(counts: Floats, points: Floats) -> Floats:
    """A column for each point, which shares it between two neighbours so as to keep its mean."""
    place = np.interp(points, counts, np.arange(len(counts)))
    lower, columns = np.minimum(place.astype(int), len(counts) - 2), np.arange(len(points))
    shares = np.zeros((len(counts), len(points)))
    shares[lower, columns], shares[lower + 1, columns] = 1 - (place - lower), place - lower
    return shares


def sampled(counts: Floats, densities: Floats, mean: Floats, variance: Floats) -> Floats:
    """The chance at each count, of laws with these densities (columns), means and variances.

    A wide law is its density times the widths. A law too narrow for that goes to the three
    nearest counts, which keep its mean, and its variance as nearly as they can.
    """
    below, above = gaps_beside(counts)
    chances = densities * ((below + above) / 2)[:, None]

    # How far each law counts as narrow, from 0 to 1, so that the result changes smoothly.
    nearest = np.rint(np.interp(mean, counts, np.arange(len(counts)))).astype(int)
    h_down, h_up = below[nearest], above[nearest]
    ratio = np.sqrt(variance / (h_down * h_up))
    narrow = np.clip((_WIDE_ENOUGH - ratio) / (_WIDE_ENOUGH - _TOO_NARROW), 0, 1)
    narrow[(h_down + h_up == 2) | (nearest == 0)] = 0

    # The chances up and down that match the mean and the mean square about the nearest count.
    offset = np.minimum(mean, counts[-1]) - counts[nearest]
    square = np.maximum(variance + offset**2, np.maximum(offset * h_up, -offset * h_down))
    up = (square + offset * h_down) / (h_up * (h_up + h_down))
    down = (square - offset * h_up) / (h_down * (h_up + h_down))
    chances *= 1 - narrow
    for step, share in ((-1, down), (0, 1 - up - down), (1, up)):
        rows = np.clip(nearest + step, 0, len(counts) - 1)
        chances[rows, np.arange(len(mean))] += narrow * np.clip(share, 0, 1)
    return chances


def binomial(successes: Floats, trials: Floats, chance: float) -> Floats:
    """The binomial probabilities, for arrays that broadcast."""
    failures = np.maximum(trials - successes, 0)
    logs = special.gammaln(trials + 1) - special.gammaln(successes + 1)
    logs = logs - special.gammaln(failures + 1)
    logs += special.xlogy(successes, chance) + special.xlog1py(failures, -chance)
    return np.asarray(np.exp(np.where(successes <= trials, logs, -np.inf)))


def rates_of(events: Events, reaction: Reaction, counts: Floats, cap: float = np.inf) -> Floats:
    """One reaction's rate in each state of the environments (rows) at each count."""
    rates = reaction.rates(counts, cap)[None, :]
    return events.joint_factors(0, reaction)[:, None] * rates if events.environments else rates


def jump_moments(events: Events, counts: Floats) -> Floats:
    """The drift, the variance and the third moment of the reactions in a unit of time.

    Each has the shape of `rates_of`. Noise adds to the variance alone: its two events are so fast
    at large counts that their rounding would swamp the drift.
    """
    moments = np.zeros((3, events.conditions, len(counts)))
    moments[1] += events.noise[0] * counts * np.maximum(counts - 1, 0)
    for each in events.reactions[0]:
        if not each.is_noise:
            powers = float(each.change) ** np.arange(1, 4)
            moments += powers[:, None, None] * rates_of(events, each, counts)
    return moments


def lattice_generator(events: Events, counts: Floats) -> tuple[Floats, Floats | None]:
    """The dense generator of one patch, and the drift that it leaves out, if any.

    The generator has a block for each state of the environments, and the last count is the cap.
    """
    size, conditions = len(counts), events.conditions
    blocks, excess = (
        _every_jump(events, counts) if has_every_count(counts) else _steps(events, counts)
    )
    for strike in events.catastrophes:
        blocks += strike.rate * _thinning(counts, strike.survival).T
    Q = blocks[0]
    if conditions > 1:
        Q = np.kron(events.joint_switches().toarray(), np.eye(size))
        for i, block in enumerate(blocks):
            Q[i * size : (i + 1) * size, i * size : (i + 1) * size] += block
    np.fill_diagonal(Q, 0)
    np.fill_diagonal(Q, -Q.sum(axis=1))
    return Q, excess


def _every_jump(events: Events, counts: Floats) -> tuple[Floats, None]:
    """The rates of the reactions on a lattice that skips no count, with no drift left out."""
    size = len(counts)
    blocks = np.zeros((events.conditions, size, size))
    for each in events.reactions[0]:
        rows = np.arange(max(0, -each.change), size - max(0, each.change))
        blocks[:, rows, rows + each.change] += rates_of(events, each, counts, counts[-1])[:, rows]
    return blocks, None


def _steps(events: Events, counts: Floats) -> tuple[Floats, Floats | None]:
    """Steps to the neighbours, and true jumps for litters that reach beyond them."""
    size, (below, above) = len(counts), gaps_beside(counts)
    blocks = np.zeros((events.conditions, size, size))
    drift, variance, _ = jump_moments(events, counts)
    for each in events.reactions[0]:
        if abs(each.change) > 1:
            rates = rates_of(events, each, counts) * (abs(each.change) >= np.maximum(below, above))
            blocks += rates[:, :, None] * sharing(counts, counts + each.change).T
            drift, variance = drift - each.change * rates, variance - each.change**2 * rates
    variance = np.maximum(variance, 0)
    carried = np.clip(drift, -variance / below, variance / above)
    up, down = coarse_rates(counts.astype(np.int64), carried, variance)
    rows = np.arange(size - 1)
    blocks[:, rows, rows + 1] += up[:, :-1]
    blocks[:, rows + 1, rows] += down[:, 1:]
    excess = (drift - carried) * (below + above > 2)
    return blocks, excess if excess.any() else None


def _thinning(counts: Floats, survival: float) -> Floats:
    """A column for each count: the law of those that survive a catastrophe."""
    chances = binomial(counts[:, None], counts, survival)
    if not has_every_count(counts):
        chances = sampled(counts, chances, survival * counts, survival * (1 - survival) * counts)
    return np.asarray(chances / chances.sum(axis=0))


def flow(counts: Floats, drift: Floats, time: float) -> Floats:
    """Where dn/dt = drift takes each count in this time, without leaving the lattice."""
    ends = np.clip(counts + drift * (time / 2**_FLOW_HALVINGS), counts[0], counts[-1])
    for _ in range(_FLOW_HALVINGS):
        ends = np.interp(ends, counts, ends)
    return np.asarray(ends)
