r"""The one-patch solves behind the pattern emulator: how fast a patch changes its phase.

A patch is cut out of its network. Its animals still leave, and others arrive at a steady rate
:math:`I`, the *inflow*. With :math:`H` and :math:`L` its thresholds:

- :math:`T` is the mean time from :math:`H` until it holds :math:`L` or fewer.
- :math:`q(n)` is the chance that from :math:`n`, with no inflow, it reaches :math:`L` before
  :math:`H`. It says how far a patch of :math:`n` still counts as low.
- :math:`U(n)` is the mean of :math:`\int q\,dt`, from :math:`n` until it holds :math:`H` or more.

A high patch *touches* low at the rate :math:`1/T`. Some touches rebound at once, and the share
that *stick* is :math:`\kappa = U(L)/U(0)`. A low patch *rises* at the rate :math:`1/U(0)`. Each
phase's *size* is the mean count during its passage, weighted by :math:`q` for the low one.

The mean of :math:`\int w\,dt` is the mean passage time of the chain whose rates out of each state
are divided by :math:`w`, so every one of these is a call to `tipsolve.hitting_times`.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

import tipcore as tc
import tipmodel
import tipsolve
from tipmodel import Counts, Floats

#: The columns of what `Site.solved` returns.
TOUCH, STICK, RISE, HIGH_SIZE, LOW_SIZE = range(5)

#: Solves are made at this many inflows, evenly spaced in the logarithm, and joined by splines. That
#: keeps three digits or more. Below the least of them, a straight line leads to no inflow.
NODES = 32
SPACING = math.log(1e5) / (NODES - 1)

# Every passage also ends at this rate, so that one that is endless, or too long for a float, still
# has a mean size. Rates that come out near it are then set to zero.
_LEAK = 1e-200
SLOWEST = 1e-190
_LEAST_WEIGHT = 1e-12  # stands in for a weight of zero, by which no rate can be divided
_MOST_ENTRIES = 2_000_000  # of the matrix of one solve, which is some hundreds of megabytes
# The largest caps, for about ten seconds' work. A catastrophe fills half of a patch's matrix.
_MOST_COUNTS = 50_000
_MOST_COUNTS_STRUCK = 1000


@dataclass(frozen=True)
class Site:
    """All that a patch's flips depend on, apart from its inflow. Equal sites share their solves.

    Attributes
    ----------
    patch : tipcore.Patch
    variance : float
        Of its noise.
    strikes : tuple
        The rate and the survival of each of its catastrophes.
    leaving : float
        Each animal's total rate of dispersal.
    high, low, cap : int
    """

    patch: tc.Patch
    variance: float
    strikes: tuple[tuple[float, float], ...]
    leaving: float
    high: int
    low: int
    cap: int

    def solved(self, inflows: Floats) -> Floats:
        """The two rates, the share that sticks and the two sizes, in a row for each inflow."""
        patch = dataclasses.replace(self.patch, harvest=self.patch.harvest + self.leaving)
        Q = tc.generator(model_of([dataclasses.replace(self, patch=patch)], 0))
        n = np.arange(self.cap + 1)
        lost = tipsolve.hitting_probabilities(Q, n[: self.low + 1], n[self.high :])[: self.high]

        above = n[self.low + 1 :]
        decline, animals = _passages(Q, above, inflows, [np.ones(len(above)), above])
        decline = decline[:, self.high - above[0]]
        animals = animals[:, self.high - above[0]]
        rise, strays = _passages(Q, n[: self.high], inflows, [lost, lost * n[: self.high]])
        stick = np.minimum(rise[:, self.low] / rise[:, 0], 1)
        columns = 1 / decline, stick, 1 / rise[:, 0], animals / decline, strays[:, 0] / rise[:, 0]
        return np.column_stack(columns)

    def table(self, least: float) -> tuple[Floats, Floats]:
        """`solved` at no inflow, and splines of its logarithm from the inflow `least` upwards.

        The splines' coefficients have the shape (column, interval, power), highest power first.
        """
        rows = self.solved(np.append(0, least * np.exp(SPACING * np.arange(NODES))))
        if rows[0, LOW_SIZE] < 10 * _LEAST_WEIGHT:  # with no inflow, an empty patch stays empty
            rows[0, LOW_SIZE] = 0
        return rows[0], CubicSpline(np.arange(NODES), np.log(rows[1:])).c.T


def _passages(Q: Any, inside: Counts, inflows: Floats, weights: list[Any]) -> Floats:
    """The mean of ∫ weight dt until a range of counts is left, by weight, inflow and start."""
    rates = sparse.csr_array(Q - sparse.diags_array(Q.diagonal()))[inside]
    arrivals = sparse.eye_array(Q.shape[0], k=1, format="csr")[inside]
    outside = np.ones(Q.shape[0])
    outside[inside] = 0
    together = max(1, _MOST_ENTRIES // (len(weights) * (rates.nnz + len(inside))))

    times = []
    for some in np.split(inflows, range(together, len(inflows), together)):
        # One chain holds a block for each weight and inflow, and a last state to which all lead.
        each = np.tile(some, len(weights))
        blocks = sparse.kron(sparse.eye_array(len(each)), rates[:, inside], "csr")
        blocks += sparse.kron(sparse.diags_array(each), arrivals[:, inside], "csr")
        exits = (rates @ outside + np.outer(each, arrivals @ outside) + _LEAK).reshape(-1, 1)
        pace = 1 / np.maximum(np.repeat(weights, len(some), axis=0).ravel(), _LEAST_WEIGHT)
        chain = sparse.diags_array(pace) @ sparse.hstack([blocks, exits], "csr")
        chain.resize(len(pace) + 1, len(pace) + 1)
        found = tipsolve.hitting_times(tipsolve.with_diagonal(chain), [len(pace)])
        times.append(found[:-1].reshape(len(weights), len(some), len(inside)))
    return np.concatenate(times, axis=1)


def model_of(sites: Sequence[Site], dispersal: Any) -> tc.Model:
    """The model of these sites alone, with their own hazards, and no dispersal but that given."""
    hazards: list[tipmodel.Hazard] = [tc.Noise([math.sqrt(site.variance) for site in sites])]
    hazards += [tc.Catastrophe(*x, patches=[i]) for i, s in enumerate(sites) for x in s.strikes]
    caps = [site.cap for site in sites]
    return tc.Model([site.patch for site in sites], dispersal, caps, hazards=hazards)


def sites_of(model: tc.Model, high: Any, low: Any) -> list[Site]:
    """The site of each patch, if the model is one that the emulator can take."""
    k = len(tipmodel.checked_model(model).patches)
    highs = tipmodel.per_patch("high", high, k, 1, model.names)
    lows = tipmodel.per_patch("low", low, k, 0, model.names)
    events = model.events
    strikes = _local_strikes(model.events)
    caps = tipmodel.likely_caps(model, highs)
    for i, (H, L, cap) in enumerate(zip(highs, lows, caps, strict=True)):
        if model.auto_cap and _grows_for_ever(model.patches[i]):
            raise ValueError(
                f"patch {i + 1} grows with no carrying capacity, so it has no high phase for the "
                "pattern emulator to stand on. Give it a carrying capacity."
            )
        if not L < H <= cap:
            raise ValueError(
                f"thresholds need low < high ≤ cap: patch {i + 1} has low {L}, high {H} "
                f"and cap {cap}."
            )
        most = _MOST_COUNTS_STRUCK if strikes[i] else _MOST_COUNTS
        if cap > most:
            under = " under catastrophes" if strikes[i] else ""
            raise ValueError(
                f"patch {i + 1} can hold {cap:,} animals, and the pattern emulator takes at most "
                f"{most:,}{under}. Give it a carrying capacity, or give a lower cap."
            )
    variances = events.noise.tolist()
    leaving = model.links.sum(axis=1).tolist()
    return [
        Site(patch, variances[i], tuple(strikes[i]), leaving[i], highs[i], lows[i], caps[i])
        for i, patch in enumerate(model.patches)
    ]


def _grows_for_ever(patch: tc.Patch) -> bool:
    """Whether it is a life history with no capacity whose births outrun its losses."""
    return patch.ceiling == math.inf and patch.birth > patch.death + patch.harvest


def _local_strikes(events: tipmodel.Events) -> dict[int, list[tuple[float, float]]]:
    """The catastrophes of each patch. A hazard that ties patches together is refused."""
    if events.environments:
        raise ValueError(
            "the pattern emulator cannot take an Environment, because a pattern does not say which "
            "spell it is. Use tipping_times or rare_mfpt, which take any hazard."
        )
    events.require_known("the pattern emulator", tc.Catastrophe, tc.Noise)
    strikes = defaultdict(list)
    for each in events.catastrophes:
        first, *others = events.patches_of(each)
        if others:
            raise ValueError(
                "the pattern emulator cannot take a Catastrophe that strikes several patches at "
                "once, because it flips one patch at a time. Give one Catastrophe for each patch "
                "if they are local, or use tipping_times or rare_mfpt, which take any hazard."
            )
        strikes[first].append((each.rate, each.survival))
    return strikes
