"""A coarse lattice of counts, on which one patch of millions has a few hundred states.

Small counts are all kept, and large ones are spaced by a few per cent. The chain steps between
neighbouring counts at the two rates that give each count its true drift m and variance v. With
gaps h₋ below and h₊ above, they are

    up = (v + m h₋) / (h₊ (h₊ + h₋)),    down = (v − m h₊) / (h₋ (h₊ + h₋)).

At unit gaps that is the original birth–death chain. Elsewhere it is the central difference of the
diffusion with this drift and variance, whose error falls as the square of the spacing.
"""

import math

import numpy as np
from scipy import sparse, special

from tipmodel.events import Events
from tipmodel.reactions import Reaction
from tipmodel.types import Counts, Floats

_REACH = 8  # standard deviations of survivors that are kept; beyond lies a chance of 1e-15
_POINTS = 129  # at which their law is sampled: every count, until the sd passes 8


def coarse_rates(counts: Counts, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The rates up and down the lattice. Nothing leaves it at either end.

    Where a gap passes v/|m|, one rate would be negative. It is then zero and the other keeps the
    drift, which adds variance.
    """
    below, above = _gaps(counts)
    variance = np.maximum(variance, np.maximum(drift * above, -drift * below))
    up = (variance + drift * below) / (above * (above + below))
    down = (variance - drift * above) / (below * (above + below))
    up[..., -1] = down[..., 0] = 0
    return np.maximum(up, 0), np.maximum(down, 0)


def _gaps(counts: Counts) -> tuple[Floats, Floats]:
    gaps = np.diff(counts).astype(float)
    return np.append(gaps[:1], gaps), np.append(gaps, gaps[-1:])


def _signed_rates(counts: Counts, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """`coarse_rates` with no added variance, for an answer that varies smoothly with the count.

    A rate may be negative, so this is no Markov chain. The drift is shared equally between the two
    directions, since otherwise a zigzag from count to count grows where the noise is weak.
    """
    below, above = _gaps(counts)
    up = (variance / above + drift) / (above + below)
    down = (variance / below - drift) / (above + below)
    down[-1] = (variance[-1] / (2 * below[-1]) - drift[-1]) / below[-1]  # one-sided at the cap
    return up, down


def coarse_generator(events: Events, counts: Counts) -> sparse.csr_array:
    """The signed generator of one patch on the lattice, a block for each state of its environment.

    The first count stands for all that are no greater, and the last is the cap.
    """
    conditions, size = events.conditions, len(counts)
    rates = sparse.kron(events.joint_switches(), sparse.eye_array(size))
    for each in events.reactions[0]:
        factors = sparse.diags_array(events.joint_factors(0, each))
        rates = rates + sparse.kron(factors, _reaction(each, counts))
    # Where growth presses against the cap, the rate down from it is negative, and unstable.
    tops = size * np.arange(1, conditions + 1) - 1
    excess = np.minimum(sparse.csr_array(rates)[tops, tops - 1], 0)
    rates = rates - sparse.csr_array((excess, (tops, tops - 1)), rates.shape)
    for strike in events.catastrophes:
        thinning = strike.rate * _thinning(strike.survival, counts)
        rates = rates + sparse.kron(sparse.eye_array(conditions), thinning)
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def _reaction(reaction: Reaction, counts: Counts) -> sparse.csr_array:
    """Its own jump where every count on the way is kept, and elsewhere its drift and variance."""
    jump, rows = reaction.change, np.arange(len(counts))
    rates = reaction.rates(counts)
    lower, upper = (np.clip(rows + side * abs(jump), 0, rows[-1]) for side in (-1, 1))
    whole = counts[upper] - counts[lower] == upper - lower
    jumps = rates * whole * (counts + jump <= counts[-1])
    own = sparse.csr_array((jumps, (rows, upper if jump > 0 else lower)), (len(rows),) * 2)
    rest = rates * ~whole
    up, down = _signed_rates(counts, jump * rest, jump**2 * rest)
    return sparse.csr_array(own + sparse.diags_array([up[:-1], down[1:]], offsets=[1, -1]))


def _thinning(survival: float, counts: Counts) -> sparse.csr_array:
    """The binomial law of the survivors, each shared between the two counts on either side."""
    n = counts[:, None].astype(float)
    sd = np.sqrt(n * survival * (1 - survival))
    stride = np.maximum(1, np.ceil(2 * _REACH * sd / (_POINTS - 1)))
    left = np.round(n * survival) + stride * (np.arange(_POINTS) - _POINTS // 2)
    possible, left = (left >= 0) & (left <= n), np.clip(left, 0, n)
    logs = special.xlogy(left, survival) + special.xlog1py(n - left, -survival)
    logs -= special.gammaln(left + 1) + special.gammaln(n - left + 1)
    chances = special.softmax(np.where(possible, logs, -math.inf), axis=1)
    share, column = np.modf(np.interp(left, counts, np.arange(len(counts))))
    rows = np.broadcast_to(np.arange(len(counts))[:, None], (2, *left.shape))
    columns = np.array([column, np.minimum(column + 1, len(counts) - 1)], dtype=np.int64)
    weights = np.array([1 - share, share]) * chances
    return sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), (len(counts),) * 2)
