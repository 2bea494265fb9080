"""Caps so high that they do not matter."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tipmodel.checks import per_patch
from tipmodel.curves import GRID, Curve, crossing, peak, peaks
from tipmodel.demography import flow
from tipmodel.events import Events, checked_parts, joint
from tipmodel.hazards import Catastrophe, Environment, Hazard
from tipmodel.labels import Names
from tipmodel.noise import Noise
from tipmodel.patch import Patch
from tipmodel.reactions import RateLaw, Reaction
from tipmodel.types import Flags, Floats, State

#: The automatic cap of a patch that may grow without bound: beyond any real population, and
#: small enough that the caps of a million patches add up in 64 bits.
OPEN_CAP = 10**12

_TAIL = 1e-9  # the chance of climbing to the cap; a thousandth of the sixth digit
_LARGEST = 1e15  # past this, a float no longer holds every count
_FAR_BEYOND = np.array([1e90, 1e153])  # huge counts: the cube of one and square of the other fit
_OVERTAKEN = 1 - 1e-13  # a ratio of gains to losses that rounding cannot put below one
_MOST_ROUNDS = 1000  # of raising each cap to suit its neighbours'
_LEAST_GROWTH = 1e-9  # a thousand immigrants a year add this much for each animal at `OPEN_CAP`

#: Reactions, each with the animals that it adds or removes in the kindest environment.
_Weighted = list[tuple[Reaction, float]]


def safe_cap(
    patches: Sequence[Patch],
    dispersal: ArrayLike,
    start: State | None = None,
    *,
    hazards: Sequence[Hazard] = (),
    names: Names = None,
) -> tuple[int, ...]:
    """Caps so high that raising them leaves extinction times the same to six digits.

    Each patch is followed as a birth–death chain with its neighbours full, in its kindest
    environment and with no catastrophes, until its tail is negligible. So is the total of all
    patches, and the lower limit holds.

    Noise can make the tail a power law, and the caps many times the capacity. A life history
    that grows with no capacity gets a cap of 10¹². The exact solvers then use as much of such a
    cap as the probability reaches.

    Parameters
    ----------
    patches, dispersal, hazards, names
        As in `Model`.
    start : sequence of int, optional
        Give it if a patch may begin above its carrying capacity.

    Raises
    ------
    ValueError
        If growth is unbounded.
    """
    listed, links, threats, names = checked_parts(patches, dispersal, hazards, names, start)
    floors = per_patch("start", 1 if start is None else start, len(listed), 0, names)
    return caps_for(Events.of(listed, links, threats, names), floors)


def caps_for(events: Events, floors: Sequence[int], least: ArrayLike = 0) -> tuple[int, ...]:
    """`safe_cap` for checked events, from starts up to `floors`, rising from the caps `least`."""
    events.require_known("an automatic cap", Catastrophe, Environment, Noise, correlated=True)
    kindest, chains = zip(*_patches_alone(events), strict=True)
    arriving = events.links.tocsc()
    total = math.inf
    if len(chains) > 1 or not has_long_tail(events):
        longest = max(chain.jump for chain in chains)
        total = _total(kindest, longest, events.noise.max()).limit(0, sum(floors))
    if has_long_tail(events):
        total = min(total, max(OPEN_CAP, *floors))

    limit = functools.cache(_BirthDeath.limit)
    caps = np.zeros(len(chains)) + np.asarray(least)
    for _ in range(_MOST_ROUNDS):
        before = caps.copy()
        for i, chain in enumerate(chains):
            sources = slice(*arriving.indptr[i : i + 2])
            arrivals = float(caps[arriving.indices[sources]] @ arriving.data[sources])
            caps[i] = max(caps[i], min(total, limit(chain, arrivals, floors[i])))
            if caps[i] > _LARGEST:
                raise ValueError(_why_no_cap(i, chain, events))
        if np.array_equal(caps, before):
            return tuple(int(cap) for cap in caps)
    if has_long_tail(events):
        return tuple(int(max(cap, total)) for cap in caps)
    raise ValueError("no safe cap was found, and growth may be unbounded: give cap as a number.")


def _patches_alone(events: Events) -> list[tuple[_Weighted, "_BirthDeath"]]:
    """Each patch's reactions in its kindest environment, and their chain with no arrivals.

    Patches that are alike share one chain, so that its limit is found once.
    """
    leaving = events.links.sum(axis=1)
    alike: dict[object, tuple[_Weighted, _BirthDeath]] = {}
    found = []
    for i, reactions in enumerate(events.reactions):
        weights = tuple(_kindest(each, events.factors(i, each)) for each in reactions)
        key = id(reactions), weights, leaving[i]
        if key not in alike:
            own = [pair for pair in zip(reactions, weights, strict=True) if not pair[0].is_noise]
            gains = _side(own, +1)
            losses = _side([*own, (_LEAVING, leaving[i])], -1)
            jump = max((abs(each.change) for each in reactions), default=1)
            alike[key] = own, _BirthDeath(gains, losses, jump, events.noise[i])
        found.append(alike[key])
    return found


def _why_no_cap(patch: int, chain: "_BirthDeath", events: Events) -> str:
    if chain.is_bounded():
        return (
            f"the population in patch {patch + 1} could pass {_LARGEST:.0e} animals, beyond "
            "which counts are not exact. Lower its carrying capacity or its start, give "
            "it no capacity if no limit is meant, or give cap as a number."
        )
    apart = "apart from catastrophes, which may not come for any length of time, "
    return (
        f"growth is unbounded in patch {patch + 1}: its losses never overtake its gains, "
        f"{apart if events.catastrophes else ''}so no cap is safe. Add competition or crowding, "
        "or give cap as a number."
    )


def has_long_tail(events: Events) -> bool:
    """Whether automatic caps may lie far above the counts that matter.

    That is so with noise, and where births are regulated or declared unlimited, since deaths
    then rise no faster than the count.
    """
    laws = (each.rate for own in events.reactions for each in own)
    regulated = (isinstance(x, RateLaw) and (x.less or x.ceiling is not None) for x in laws)
    return bool(events.noise.any() or any(regulated))


def unlimited_growth(events: Events, caps: Sequence[int]) -> tuple[float, Flags]:
    """A rate at which a large population is sure to grow for ever, and the patches that may.

    If there is no such rate, it is 0 and no patch is named. Among the patches with no cap, let
    gᵢ be the long-run growth of ln n in patch i alone: the mean growth of each animal, less half
    the environmental variance, plus rate × ln(survival) for each catastrophe. The rate is the
    leading eigenvalue of the matrix of dispersal with gᵢ added on its diagonal. That is exact for
    one patch, and a lower bound for several, where dispersal averages out the fluctuations.
    """
    uncapped = np.greater_equal(caps, OPEN_CAP)
    if not uncapped.any():
        return 0.0, uncapped
    growth = -events.noise / 2 - events.links.sum(axis=1)
    long_run = joint([each.law(math.inf) for each in events.environments])
    for i in np.flatnonzero(uncapped).tolist():
        for each in events.reactions[i]:
            if not each.is_noise:
                factor = long_run @ events.joint_factors(i, each)
                growth[i] += each.change * factor * float(each.rates(OPEN_CAP)) / OPEN_CAP
    for strike in events.catastrophes:
        loss = math.log(strike.survival) if strike.survival else -math.inf
        growth[list(events.patches_of(strike))] += strike.rate * loss
    lasting = uncapped & np.isfinite(growth)
    matrix = (events.links.toarray() + np.diag(growth))[np.ix_(lasting, lasting)]
    rate = float(np.linalg.eigvals(matrix).real.max(initial=0))
    return rate, uncapped & (rate > _LEAST_GROWTH)


_LEAVING = Reaction("dispersal", -1, RateLaw(1, 1))


def _kindest(reaction: Reaction, factors: list[Floats]) -> float:
    best = np.max if reaction.change > 0 else np.min
    return abs(reaction.change) * math.prod(float(best(each)) for each in factors)


def _side(weighted: _Weighted, sign: int) -> Curve:
    return flow([(each, weight) for each, weight in weighted if each.change * sign > 0])


def _total(kindest: Sequence[_Weighted], jump: int, noise: float) -> "_BirthDeath":
    """A chain that outgrows the total of all patches, among which moves cancel.

    The built-in laws are convex. So gains are greatest with every animal in the best patch, and
    losses are least with them spread evenly. Of other rates nothing is known: their losses are
    left out, and their gains leave the total unbounded. Regulated births are held at their most.
    """
    k = len(kindest)
    steady = 0.0
    terms: dict[tuple[bool, int, bool], Floats] = {}
    for i, own in enumerate(kindest):
        for each, weight in own:
            law = each.rate
            gain = each.change > 0
            if isinstance(law, RateLaw) and gain and law.greatest < math.inf:
                steady += weight * law.greatest
            elif isinstance(law, RateLaw) and law.order:
                row = terms.setdefault((gain, law.order, law.groups), np.zeros(k))
                row[i] += weight * law.constant
            elif gain:
                steady = math.inf
    gains = [RateLaw(row.max(), *kind[1:]) for kind, row in terms.items() if kind[0]]
    losses = [RateLaw(row.min(), *kind[1:]) for kind, row in terms.items() if not kind[0]]
    return _BirthDeath(
        lambda n: sum((law(n) for law in gains), np.full_like(n, steady)),
        lambda n: k * sum((law(n / k) for law in losses), np.zeros_like(n)),
        jump,
        noise,
    )


class _BirthDeath:
    """A chain on the whole numbers, given by its mean rates of change up and down.

    `noise` is its environmental variance, which adds noise × n(n − 1)/2 to both.
    """

    def __init__(self, gains: Curve, losses: Curve, longest_jump: int, noise: float) -> None:
        self._gains = gains
        self._losses = losses
        self.jump = longest_jump
        self._noise = noise
        with np.errstate(over="ignore"):
            self._on_grid = gains(GRID), losses(GRID)

    def limit(self, arrivals: float, floor: int) -> float:
        """A count that it is very unlikely to pass, or ``inf`` if it grows without bound.

        The chance of climbing one more step falls by (gain/loss) ** (1/longest jump) or faster.
        The climb is counted from the highest of `floor`, the last balance point, and the count
        that is most favourable to growth.
        """

        def ratio(n: Floats) -> Floats:
            return _ratio(self._gains(n) + arrivals, self._losses(n))

        ratios = _ratio(self._on_grid[0] + arrivals, self._on_grid[1])
        if not ratios.any():
            return float(max(floor, 1))
        if ratios[-1] > _OVERTAKEN:
            return math.inf
        base = float(max(floor, 1))
        last = max(np.flatnonzero(ratios >= 1), default=-1)
        for top in [i for i in peaks(ratios) if i > last][-1:]:
            base = max(base, peak(ratio, GRID[top - 1], GRID[top + 1], within=0.01))
        if last >= 0 or ratio(np.array([base]))[0] > 1:
            low = max(base, GRID[max(last, 0)])
            if ratio(np.array([low]))[0] >= 1:
                high = GRID[GRID.searchsorted(low, side="right")]
                low = crossing(lambda n: ratio(n) - 1, low, high, within=0.01)
            base = low

        def noisy(n: Floats) -> Floats:
            swings = self._noise * n * (n - 1) / 2
            return _ratio(self._gains(n) + arrivals + swings, self._losses(n) + swings)

        return self._climb(noisy if self._noise else ratio, float(math.ceil(base - 0.011)))

    def is_bounded(self) -> bool:
        """Whether losses overtake gains at all, if only far beyond what can be counted."""
        with np.errstate(all="ignore"):
            gains, losses = self._gains(_FAR_BEYOND), self._losses(_FAR_BEYOND)
        return bool((np.isfinite(gains) & (_ratio(gains, losses) < _OVERTAKEN)).any())

    def _climb(self, ratio: Curve, n: float) -> float:
        stride = max(1, math.isqrt(int(n)) // 16)
        remaining = -math.log(_TAIL) * self.jump
        while n < 10 * _LARGEST:
            counts = n + stride * np.arange(256.0)
            with np.errstate(divide="ignore"):
                cost = -stride * np.log(np.fmin(ratio(counts), 1)).cumsum()
            if cost[-1] >= remaining:
                end = cost.searchsorted(remaining)
                impassable = cost[end] == math.inf  # nothing is gained at this count
                return float(counts[end] + (0 if impassable else stride) + self.jump - 1)
            n = n + 256 * stride
            remaining = remaining - cost[-1]
            stride = 2 * stride
        return math.inf


def _ratio(gains: Floats, losses: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.fmax(gains / losses, 0)
