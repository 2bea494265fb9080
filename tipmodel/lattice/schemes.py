"""Three schemes for the rates up and down between neighbouring nodes.

At unit gaps each gives the birth–death chain itself. Across wider gaps no two rates can keep all
of its properties, so each scheme keeps those that its question needs.

=====================  ================================================  ====================
Scheme                 What it keeps                                     Used for
=====================  ================================================  ====================
`markov_rates`         probabilities, so that it can be run forward      fits and forecasts
`central_rates`        an error of second order, to be extrapolated      `coarse_risk`
`exponential_rates`    the exponent of a tiny chance                     guiding splitting
=====================  ================================================  ====================

Below, m and v are the drift and the variance of the count in a unit of time, and h₋ and h₊ are the
gaps below and above a node. Each rate has a last axis over the nodes.

References
----------
Scharfetter and Gummel (1969), Large-signal analysis of a silicon Read diode oscillator. IEEE Trans.
Electron Devices 16, 64–77.
"""

import numpy as np
from scipy import special

from tipmodel.lattice.nodes import gaps_beside, widths
from tipmodel.types import Floats

_LEAST_RATE = 1e-150  # stands for zero in the ratio of two rates
_FLOW_HALVINGS = 10  # the flow is Euler's step over 1/1024 of the time, composed with itself


def markov_rates(counts: Floats, drift: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Rates up and down that are never negative, and the excess drift that they leave out.

    The rates that give a node the drift m and the variance v are

        up = (v + m h₋) / (h₊ (h₊ + h₋)),    down = (v − m h₊) / (h₋ (h₊ + h₋)).

    A distribution can be run forward only if neither is negative, which needs −v/h₋ ≤ m ≤ v/h₊.
    Where noise is too weak for that, m is cut to this range. The caller moves the probability along
    the excess drift by `flow`.
    """
    below, above = gaps_beside(counts)
    carried = np.clip(drift, -variance / below, variance / above)
    up = (variance + carried * below) / (above * (above + below))
    down = (variance - carried * above) / (below * (above + below))
    # At the ends of that range, and between unit gaps, what should be zero is left as rounding.
    return np.maximum(up, 0), np.maximum(down, 0), np.where(below + above > 2, drift - carried, 0)


def central_rates(counts: Floats, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Rates up and down whose error falls as the square of the gaps, however weak the noise.

    They are the central difference of the backward equation du/dt = m u′ + v u″/2:

        up = (v/h₊ + m) / (h₊ + h₋),    down = (v/h₋ − m) / (h₊ + h₋).

    Such an error can be extrapolated away. A rate may be negative, so this is no Markov chain, and
    it serves only an answer u that varies smoothly with the count. The drift is shared equally
    between the two directions, since otherwise a zigzag from node to node grows under weak noise.
    """
    below, above = gaps_beside(counts)
    up = (variance / above + drift) / (above + below)
    down = (variance / below - drift) / (above + below)
    # The difference is one-sided at the last node, where a negative rate would be unstable.
    gap = below[-1]
    down[..., -1] = np.maximum(variance[..., -1] / (2 * gap) - drift[..., -1], 0) / gap
    return up, down


def exponential_rates(counts: Floats, gains: Floats, losses: Floats) -> tuple[Floats, Floats]:
    """Rates up and down that give each gap the steady flux of the single steps within it.

    `gains` b and `losses` d are the rates of those steps, with a last axis over the gaps. Across a
    gap of h steps, with ρ = d/b, the flux from a unit of probability at one end is

        up = b (1 − ρ) / (1 − ρʰ),    down = d (1 − 1/ρ) / (1 − 1/ρʰ),

    and dividing by the width of the node gives its rate. The ratio of the two fluxes is the true
    ρʰ, so a rare decline against the drift keeps its exponent. Across a gap wider than v/|m|, the
    other schemes would give it a rate of zero or less. The price is added variance. This is
    Scharfetter and Gummel's exponential fitting, for whole steps.
    """
    gaps = np.diff(counts)
    log_ratio = np.log(np.maximum(losses, _LEAST_RATE)) - np.log(np.maximum(gains, _LEAST_RATE))
    up, down = np.zeros((2, *gains.shape[:-1], len(counts)))
    up[..., :-1] = gains * special.exprel(log_ratio) / special.exprel(gaps * log_ratio) / gaps
    down[..., 1:] = losses * special.exprel(-log_ratio) / special.exprel(-gaps * log_ratio) / gaps
    return up / widths(counts), down / widths(counts)


def flow(counts: Floats, drift: Floats, time: float) -> Floats:
    """Where dn/dt = drift takes each node in this time, without leaving the lattice."""
    ends = np.clip(counts + drift * (time / 2**_FLOW_HALVINGS), counts[0], counts[-1])
    for _ in range(_FLOW_HALVINGS):
        ends = np.interp(ends, counts, ends)
    return np.asarray(ends)
