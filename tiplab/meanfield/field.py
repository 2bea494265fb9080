"""The rates of change of the mean field, and their derivatives, for any number of patches."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse

import tipcore as tc
import tipmodel
from tipmodel import Flags, Floats, RateLaw

# A path is held within this share of a ceiling. It must be far above the error of an integrator's
# step, or the path would hop over it and chatter.
_AT_CEILING = 1e-6
# The relative step of a numerical slope: near the cube root of a float's precision.
_SLOPE_STEP = 1e-6


class Births:
    """The births that are no power of ρ, with one entry in each array for each patch.

    They add (gain × ρ/(ρ + mates) − loss × ρ) ρ to the growth, or 0 where that is negative.
    """

    def __init__(self, count: int) -> None:
        self.gain, self.mates, self.loss = np.zeros((3, count))
        self.ceiling = np.full(count, math.inf)

    def add(self, patch: int, weight: float, law: RateLaw) -> None:
        self.gain[patch] = weight * law.leading
        self.loss[patch] = weight * law.less
        self.mates[patch] = law.mate_finding
        self.ceiling[patch] = math.inf if law.ceiling is None else law.ceiling

    @property
    def cease_at(self) -> Floats:
        """The size from which there are none, because of crowding or of a ceiling."""
        ratio = np.full(len(self.gain), math.inf)
        np.divide(self.gain, self.loss, out=ratio, where=self.loss > 0)
        return np.asarray(np.clip(ratio - self.mates, 0, self.ceiling))

    def rates(self, rho: Floats) -> Floats:
        """What they add to the growth at sizes that are not negative, ignoring the ceilings."""
        crowd = rho + self.mates
        mated = np.divide(rho, crowd, out=np.ones(crowd.shape), where=crowd > 0)
        return np.asarray(np.maximum(self.gain * mated - self.loss * rho, 0) * rho)


class Field:
    """The mean field of some events, with the environments as they are on average at `time`.

    At a ceiling K births stop at once, so the growth jumps from g₊ to g₋. If g₊ > 0 > g₋ the patch
    is *held* at K, by just enough births (Filippov's sliding motion). So within a millionth of K
    we take the middle one of g₋, g₊ and b(K − ρ), where b is the birth rate.

    Parameters
    ----------
    events : tipmodel.Events
    time : float
    continuous : bool
        Take that middle value at every size. Paths are then wrong, but the steady states are the
        same, and Newton's method can find them.

    Attributes
    ----------
    powers : array
        Entry [m, i] is the coefficient of ρᵐ in the growth of patch i without dispersal.
    births : Births
    others : list
        The user's own reactions, each with the patches that have it and its weight in each.
    links : sparse matrix
        Entry [i, j] is the rate of moving from i to j. `leaving` holds the sum of each row.

    References
    ----------
    A. F. Filippov (1988), *Differential Equations with Discontinuous Righthand Sides*.
    """

    def __init__(
        self, events: tipmodel.Events, time: float = math.inf, *, continuous: bool = False
    ) -> None:
        kinds = tc.Catastrophe, tc.Environment, tc.Noise
        events.require_known("the mean field", *kinds, correlated=True)
        count = len(events.reactions)
        self.links = events.links
        self.leaving: Floats = self.links.sum(axis=1)
        self._arriving = sparse.csr_array(self.links.T)

        powers: dict[int, Floats] = defaultdict(lambda: np.zeros(count))
        for each in events.catastrophes:  # on average, one more death rate
            powers[1][list(events.patches_of(each))] -= each.rate * (1 - each.survival)
        self.births = Births(count)
        # Patches that share a reaction are listed together, so that one call gives all its rates.
        own: dict[int, tuple[tc.Reaction, dict[int, float]]] = {}
        for patch, weight, reaction in _weighted(events, time):
            law = reaction.rate
            if isinstance(law, RateLaw) and _is_power(law):
                powers[law.order][patch] += weight * law.leading
            elif isinstance(law, RateLaw) and reaction.name == "birth":
                self.births.add(patch, weight, law)
            else:
                _, weights = own.setdefault(id(reaction), (reaction, defaultdict(float)))
                weights[patch] += weight
        self.powers = np.array([powers[m] for m in range(2 + max(powers, default=0))])
        self.others = [
            (np.array([*weights]), np.array([*weights.values()]), reaction)
            for reaction, weights in own.values()
        ]

        self._breeds = bool(self.births.gain.any())
        self._topped = np.flatnonzero(np.isfinite(self.births.ceiling))
        self._band = math.inf if continuous else _AT_CEILING * self.births.ceiling[self._topped]

    def growth(self, rho: Floats) -> Floats:
        """dρ/dt at sizes of shape (..., patches)."""
        lower = self._without_births(rho)
        if not self._breeds:
            return lower
        total = lower + self.births.rates(np.maximum(rho, 0))
        if (top := self._topped).size:
            total[..., top] = np.clip(self._pulled(rho), lower[..., top], total[..., top])
        return total

    def other_growth(self, rho: Floats) -> Floats:
        """The part of each patch's growth that comes from `others`."""
        total = np.zeros(rho.shape)
        for patches, weights, reaction in self.others:
            total[..., patches] += weights * reaction.smooth_rates(np.maximum(rho[..., patches], 0))
        return total

    def moved(self, rho: Floats) -> Floats:
        """Arrivals less departures."""
        flat = rho.reshape(-1, rho.shape[-1])
        return np.asarray((self._arriving @ flat.T).T.reshape(rho.shape) - rho * self.leaving)

    def turnover(self, rho: Floats) -> Floats:
        """The sum of the sizes of the terms in `growth`, beside which it is large or small."""
        total = polyval(rho, abs(self.powers), tensor=False) + self.births.rates(rho)
        for patches, weights, reaction in self.others:
            total[patches] += abs(weights) * reaction.smooth_rates(rho[patches])
        return np.asarray(total + self._arriving @ rho + rho * self.leaving)

    def slopes(self, rho: Floats) -> tuple[Floats, Floats, Flags]:
        """The derivative of each patch's growth by its own size, without dispersal.

        Returns its terms that come from `powers`, one row each; the rest, which is found
        numerically; and which patches are held at their ceilings, where neither applies.
        """
        held = np.zeros(len(rho), dtype=bool)
        breeding = np.ones(len(rho), dtype=bool)
        if (top := self._topped).size:
            lower = self._without_births(rho)[top]
            upper = lower + self.births.rates(np.maximum(rho, 0))[top]
            pulled = self._pulled(rho)
            breeding[top] = pulled >= upper
            held[top] = (lower < pulled) & (pulled < upper)

        # Three points on one side give the slope to second order, and no size is negative.
        step = _SLOPE_STEP * np.maximum(rho, 1e-2)
        points = np.maximum(rho, 0) + np.outer([1, 2, 3], step)
        near, middle, far = self.other_growth(points) + breeding * self.births.rates(points)
        m = np.arange(1, len(self.powers))[:, None]
        rest = (8 * middle - 5 * near - 3 * far) / (2 * step)
        return self.powers[1:] * m * rho ** (m - 1), rest, held

    def jacobian(self, rho: Floats) -> Any:
        """The sparse matrix of the derivatives of patch i's growth by patch j's size."""
        terms, rest, held = self.slopes(rho)
        diagonal = np.where(held, -self.births.gain, terms.sum(axis=0) + rest - self.leaving)
        links = self._arriving
        every = np.arange(len(rho))
        rows = np.repeat(every, np.diff(links.indptr))
        values = np.concatenate([links.data * ~held[rows], diagonal])
        places = np.concatenate([rows, every]), np.concatenate([links.indices, every])
        return sparse.coo_array((values, places), shape=links.shape)

    def _pulled(self, rho: Floats) -> Floats:
        """b(K − ρ) for each patch with a ceiling, or ±inf where it is not at the ceiling."""
        room = self.births.ceiling[self._topped] - rho[..., self._topped]
        pull = self.births.gain[self._topped] * room
        return np.asarray(np.where(abs(room) <= self._band, pull, np.copysign(math.inf, room)))

    def _without_births(self, rho: Floats) -> Floats:
        total = polyval(rho, self.powers, tensor=False) + self.moved(rho)
        return np.asarray(total + self.other_growth(rho) if self.others else total)


def _is_power(law: RateLaw) -> bool:
    return not law.mate_finding and not law.less and law.ceiling in (None, math.inf)


def _weighted(events: tipmodel.Events, time: float) -> list[tuple[int, float, tc.Reaction]]:
    """Each reaction with its patch, and its change times its environments' mean factors.

    The two events of `Noise` cancel, and are left out.
    """
    scales = {name: np.ones(len(events.reactions)) for name in ("birth", "death", None)}
    for each in events.environments:
        chances = each.law(time)
        patches = list(events.patches_of(each))
        scales["birth"][patches] *= chances @ each.birth
        scales["death"][patches] *= chances @ each.death
    return [
        (i, each.change * float(scales[each.scales_with][i]), each)
        for i, reactions in enumerate(events.reactions)
        for each in reactions
        if not each.is_noise
    ]
