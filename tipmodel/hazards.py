"""What befalls whole patches: catastrophes, and environments that change their rates."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.sparse import csgraph

import tipsolve
from tipmodel.checks import checked_fraction, checked_positive, checked_rate, checked_whole
from tipmodel.labels import Names, in_order, labels_of, square_in_order
from tipmodel.noise import Noise
from tipmodel.places import Where, checked_patches, in_words, positions_of
from tipmodel.reactions import Reaction
from tipmodel.types import Flags, Floats


class _OnPatches:
    """A hazard that treats all of its patches alike."""

    patches: Where

    def placed(self, count: int, names: Names) -> Self:
        """The hazard with its patches as positions among `count` patches, in ascending order."""
        found = positions_of(self.patches, count, names, type(self).__name__.lower())
        return dataclasses.replace(self, patches=tuple(sorted(found)))  # type: ignore[type-var]


@dataclass(frozen=True)
class Catastrophe(_OnPatches):
    """A sudden loss, such as an epidemic or a fire, that arrives at random.

    Parameters
    ----------
    rate : float
        How many strike in a unit of time, on average.
    survival : float
        The chance that an animal survives one, independently of the others.
    patches : sequence of int or str, optional
        The patches that it strikes, all at once: positions from 0, or names if the model has
        them. None is every patch. For local catastrophes, give one for each patch.
    """

    rate: float
    survival: float
    patches: Where = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", checked_rate("a catastrophe's rate", self.rate))
        object.__setattr__(self, "survival", checked_fraction("survival", self.survival))
        object.__setattr__(self, "patches", checked_patches(self.patches))

    @property
    def matters(self) -> bool:
        """Whether it can change anything."""
        return self.rate > 0 and self.survival < 1

    def thinning(self, cap: int) -> Floats:
        """Entry [n, m] is the binomial chance that m of n animals survive, up to `cap`."""
        tipsolve.require_memory(cap + 1, 8 * (cap + 1) ** 2)
        chances = np.zeros((cap + 1, cap + 1))
        # Pascal's rule has no subtraction, and long doubles keep its rounding from adding up.
        survival = np.longdouble(self.survival)
        row = np.zeros(cap + 2, dtype=np.longdouble)
        row[0] = 1
        with np.errstate(under="ignore"):
            for n in range(cap + 1):
                chances[n] = row[:-1]
                one_more = survival * row[: n + 1]
                row *= 1 - survival
                row[1 : n + 2] += one_more
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def __str__(self) -> str:
        where = in_words(self.patches)
        return f"catastrophe at rate {self.rate:g}, survival {self.survival:g}, in {where}"


@dataclass(frozen=True, init=False)
class Environment(_OnPatches):
    """A small Markov chain of conditions, each of which multiplies the rates of some patches.

    Several environments are independent, and their factors multiply.

    Parameters
    ----------
    switches : square matrix
        Entry [i][j] is the rate of going from state i to state j. The diagonal is zero, or makes
        each row sum to zero. One-way switches give a slow decline.
    birth : float, or one for each state
        The factor on `birth` and `cooperation`.
    death : float, or one for each state
        The factor on the ordinary `death` rate.
    patches : sequence of int or str, optional
        As in `Catastrophe`.
    start : int, optional
        The state at time 0, counted from 0. Without it, the state is drawn from the stationary
        distribution, which needs every state to be able to reach every other.
    """

    switches: tuple[tuple[float, ...], ...]
    birth: tuple[float, ...]
    death: tuple[float, ...]
    patches: Where
    start: int | None

    def __init__(
        self,
        switches: ArrayLike,
        birth: ArrayLike = 1,
        death: ArrayLike = 1,
        patches: Where = None,
        start: int | None = None,
    ) -> None:
        labels = labels_of(switches) or labels_of(birth) or labels_of(death)
        rates = _checked_switches(square_in_order("switches", switches, labels))
        size = len(rates)
        object.__setattr__(self, "switches", tuple(map(tuple, rates.tolist())))
        for name, given in (("birth", birth), ("death", death)):
            factors = in_order(name, given, labels, "state")
            factors = [factors] * size if np.ndim(factors) == 0 else list(factors)
            if len(factors) != size:
                raise ValueError(
                    f"{name} has {len(factors)} factors: give one, or one for each state of the "
                    f"environment ({size})."
                )
            checked = tuple(checked_rate(f"a factor in {name}", each) for each in factors)
            object.__setattr__(self, name, checked)
        object.__setattr__(self, "patches", checked_patches(patches))
        if start is not None:
            start = checked_whole("start", start, 0)
            if start >= size:
                raise ValueError(f"start is {start}: the environment's states are 0 to {size - 1}.")
        elif csgraph.connected_components(rates > 0, connection="strong")[0] > 1:
            raise ValueError(
                "the environment needs a start: some of its switches are one-way, so not every "
                "state can reach every other. Give start, the position of its first state."
            )
        object.__setattr__(self, "start", start)

    @classmethod
    def bad_spells(
        cls,
        between: float,
        lasting: float,
        birth: float = 1,
        death: float = 1,
        patches: Where = None,
        *,
        start: int | None = None,
    ) -> Environment:
        """Good times (state 0) and bad (state 1) in turn, of mean lengths `between` and `lasting`.

        `birth` and `death` are the factors during a bad spell.

        Examples
        --------
        >>> Environment.bad_spells(between=8, lasting=2, birth=0.3).law()
        array([0.8, 0.2])
        """
        onset = 1 / checked_positive("between", between)
        relief = 1 / checked_positive("lasting", lasting)
        return cls([[0, onset], [relief, 0]], [1, birth], [1, death], patches, start)

    @property
    def matters(self) -> bool:
        """Whether it can change anything."""
        return set(self.birth + self.death) != {1}

    def law(self, time: float = 0) -> Floats:
        """The probability of each state at `time`, which may be ``inf``."""
        Q = tipsolve.with_diagonal(self.switches)
        if self.start is None:
            return tipsolve.stationary(Q)
        if time < math.inf:
            return np.asarray(np.maximum(linalg.expm(Q * time)[self.start], 0))
        return tipsolve.stationary(Q, start=self.start)

    def possible(self) -> Flags:
        """Which states it can ever be in."""
        if self.start is None:
            return np.ones(len(self.switches), dtype=bool)
        steps = csgraph.shortest_path(np.array(self.switches) > 0, indices=self.start)
        return np.asarray(np.isfinite(steps))

    def factors(self, reaction: Reaction) -> Floats:
        """What multiplies the rate of `reaction` in each state, in the patches that it covers."""
        ones = (1.0,) * len(self.switches)
        return np.array(getattr(self, reaction.scales_with) if reaction.scales_with else ones)

    def __str__(self) -> str:
        def span(factors: tuple[float, ...]) -> str:
            first, last = f"{min(factors):g}", f"{max(factors):g}"
            return first if first == last else f"{first} to {last}"

        effect = f"births × {span(self.birth)}, deaths × {span(self.death)}"
        if len(self.switches) == 2 and self.birth[0] == self.death[0] == 1 and self.start is None:
            between, lasting = 1 / self.switches[0][1], 1 / self.switches[1][0]
            return (
                f"spells lasting {lasting:g}, with {between:g} between them: births × "
                f"{self.birth[1]:g}, deaths × {self.death[1]:g}, in {in_words(self.patches)}"
            )
        return f"environment of {len(self.switches)} states: {effect}, in {in_words(self.patches)}"


def _checked_switches(switches: Any) -> Floats:
    try:
        rates = np.array(switches, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("switches must be a square matrix of rates, with equal rows.") from None
    if rates.ndim != 2 or rates.shape[0] != rates.shape[1] or not rates.size:
        raise ValueError(f"switches has shape {rates.shape}: give a square matrix of rates.")
    diagonal = rates.diagonal().copy()
    np.fill_diagonal(rates, 0)
    for i, j in np.argwhere(~(np.isfinite(rates) & (rates >= 0))):
        checked_rate(f"switches[{i}][{j}]", rates[i, j])
    if diagonal.any() and not np.allclose(diagonal, -rates.sum(axis=1), rtol=1e-9, atol=0):
        raise ValueError(
            "the diagonal of switches must be zero, or make each row sum to zero. Its entries are "
            "rates of switching, and not the probabilities of a step."
        )
    return rates


Hazard = Catastrophe | Environment | Noise
