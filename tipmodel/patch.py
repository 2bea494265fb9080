"""A patch: its rate constants, and the reactions that they stand for."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from tipmodel.checks import checked_positive, checked_rate, checked_whole, is_finite_number
from tipmodel.demography import Demography
from tipmodel.reactions import RateLaw, Reaction
from tipmodel.types import Floats

Regulation = Literal["deaths", "births", "ceiling"]

_MOST_CAPACITY = 1e150  # the rate constants come from its square, which must be a float


@dataclass(frozen=True, repr=False)
class Patch:
    """The reactions inside one patch that holds n animals.

    The first four are the paper's. Give the rest by keyword.

    Parameters
    ----------
    birth : float
        μ. Litters of `b` arrive at rate μn.
    cooperation : float
        λ. Litters of `a` arrive at rate λn(n − 1)/2.
    death : float
        γ. One animal dies at rate γn.
    competition : float
        τ. Competition kills `c` animals at rate τn(n − 1)(n − 2)/6.
    a, b, c : int
        The sizes of these jumps. Three animals compete, so `c` is at most 3.
    mate_finding : float
        The count at which half the animals find a mate. It multiplies the rate of `birth` by
        n/(n + mate_finding).
    crowding : float
        One animal dies at rate crowding × n².
    harvest : float
        One animal is taken at rate harvest × n.
    immigration : float
        One animal arrives from outside at this rate, whatever n is.
    extra : sequence of Reaction
        Reactions of your own.
    birth_crowding : float
        The rate of `birth` falls by birth_crowding × n², but not below zero.
    ceiling : float, optional
        There is no `birth` from this count up. ``math.inf`` sets no limit either, but says that
        unbounded growth is meant, so that an automatic cap does not refuse it.
    """

    # No field is keyword-only, so that Patch(*dataclasses.astuple(patch)) is a copy.
    birth: float
    cooperation: float
    death: float
    competition: float
    a: int = 1
    b: int = 1
    c: int = 1
    mate_finding: float = 0
    crowding: float = 0
    harvest: float = 0
    immigration: float = 0
    extra: Sequence[Reaction] = ()
    birth_crowding: float = 0
    ceiling: float | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name = field.name
            value = getattr(self, field.name)
            if field.type == "float":
                object.__setattr__(self, name, checked_rate(name, value))
            elif field.type == "int":
                object.__setattr__(self, name, checked_whole(name, value, 1))
        if self.ceiling not in (None, math.inf):
            object.__setattr__(self, "ceiling", checked_positive("ceiling", self.ceiling))
        if self.c > 3:
            raise ValueError(f"c is {self.c}: three animals compete, so c must be 1, 2 or 3.")
        extra = tuple(self.extra) if np.iterable(self.extra) else (self.extra,)
        if not all(isinstance(each, Reaction) for each in extra):
            raise TypeError(f"extra is {self.extra!r}: give a list of Reaction objects.")
        object.__setattr__(self, "extra", extra)

    def _listed(self, always: int) -> tuple[Reaction, ...]:
        """The first `always` reactions, then all others that can happen.

        A new kind of built-in reaction needs a row here and a field above, and nothing else.
        """
        births = RateLaw(self.birth, 1, False, self.mate_finding, self.birth_crowding, self.ceiling)
        rows: list[tuple[str, int, RateLaw, Literal["birth", "death"] | None]] = [
            ("birth", self.b, births, "birth"),
            ("cooperation", self.a, RateLaw(self.cooperation, 2, groups=True), "birth"),
            ("death", -1, RateLaw(self.death, 1), "death"),
            ("competition", -self.c, RateLaw(self.competition, 3, groups=True), None),
            ("crowding", -1, RateLaw(self.crowding, 2), None),
            ("harvest", -1, RateLaw(self.harvest, 1), None),
            ("immigration", 1, RateLaw(self.immigration, 0), None),
        ]
        built_in = (
            Reaction(name, change, law, scales_with=factor)
            for i, (name, change, law, factor) in enumerate(rows)
            if law.constant or i < always
        )
        return (*built_in, *self.extra)

    @property
    def reactions(self) -> tuple[Reaction, ...]:
        """The built-in reactions whose constant is not 0, and those of `extra`."""
        return self._listed(always=0)

    @property
    def jumps(self) -> tuple[int, ...]:
        """The change in n at a birth, a cooperative birth, a death and a competition event.

        Those of any other `reactions` follow.
        """
        return tuple(reaction.change for reaction in self._listed(always=4))

    def propensities(self, n: ArrayLike) -> Floats:
        """The rates of the reactions at the counts `n`, one row each, as in `jumps`."""
        return np.array([reaction.rates(n) for reaction in self._listed(always=4)])

    @property
    def demography(self) -> Demography:
        """The lifespan, greatest growth rate and sizes of zero growth that the reactions imply."""
        return Demography.of(self.reactions)

    @classmethod
    def from_thresholds(
        cls, allee_threshold: float, carrying_capacity: float, birth: float, death: float
    ) -> Patch:
        """The paper's patch whose mean field declines below A and above K, and grows between.

        With s = (death − birth)/(AK), cooperation is 2s(A + K) and competition is 6s.
        `birth` and `death` are the rates for one animal living alone.

        A and K belong to the mean field. In the stochastic model, expected growth is zero where
        m² − (A + K + 1)m + AK = 0, with m = n − 1. If K is far above A, the rates near K are far
        above `death`. Print the patch to see both, and consider `from_life_history`.

        Examples
        --------
        >>> Patch.from_thresholds(10, 50, birth=0.5, death=1.0).cooperation
        0.12
        """
        A = checked_rate("the Allee threshold", allee_threshold)
        K = checked_rate("the carrying capacity", carrying_capacity)
        decline = checked_rate("the death rate", death) - checked_rate("the birth rate", birth)
        if not 0 < A < K:
            raise ValueError(
                f"the Allee threshold ({A:g}) must be above zero and below the carrying capacity "
                f"({K:g}): the population grows only between the two."
            )
        if decline <= 0:
            raise ValueError(
                f"the death rate ({death:g}) must exceed the birth rate ({birth:g}), or a small "
                "population would not decline and there would be no Allee threshold. Give the "
                "rates of an animal living alone, or give cooperation and competition directly."
            )
        _require_countable(K)
        s = decline / (A * K)
        return cls(birth, 2 * s * (A + K), death, 6 * s)

    @classmethod
    def from_life_history(
        cls,
        growth_rate: float,
        lifespan: float,
        carrying_capacity: float | None = None,
        allee_threshold: float = 0,
        *,
        regulation: Regulation = "deaths",
        harvest: float = 0,
        immigration: float = 0,
    ) -> Patch:
        """The patch whose expected growth is zero at exactly A and K, and positive between.

        With d = 1/lifespan, crowding is κ = 2r/(A + K + √((A + K)² + 4AKr/d)), and mate finding is
        θ = κAK/d. With A = 0 the first two rows are the logistic model.

        ========== ================================================ ========
        regulation births with n animals                            deaths
        ========== ================================================ ========
        "deaths"   (r + d) n²/(n + θ)                               dn + κn²
        "births"   the same less κn², and never below 0             dn
        "ceiling"  (r + d) n²/(n + Ar/d) below K, and none from K   dn
        ========== ================================================ ========

        With no capacity, or with r ≤ 0, nothing is crowded and the last row applies. So a
        population that declines does so at one rate up to K. With r ≤ 0, A has no effect.

        Parameters
        ----------
        growth_rate : float
            r, with mates plentiful and no crowding. The greatest realised growth is lower. It may
            be negative, down to −d, where nothing is born.
        lifespan : float
            The mean life of an animal that is neither crowded nor harvested.
        carrying_capacity, allee_threshold : float
            K and A, with 0 ≤ A < K. K may be None.
        regulation : "deaths", "births" or "ceiling"
            What stops growth at K.
        harvest, immigration : float
            As in `Patch`. They come on top, and move the sizes at which growth is zero.

        Examples
        --------
        >>> dogs = Patch.from_life_history(0.25, 4, carrying_capacity=60, allee_threshold=6)
        >>> [round(size, 6) for size in dogs.demography.zero_growth]
        [6.0, 60.0]
        """
        d = 1 / checked_positive("lifespan", lifespan)
        r = _checked_growth_rate(growth_rate, d)
        unlimited = carrying_capacity is None or carrying_capacity == math.inf
        K = math.inf if unlimited else checked_positive("carrying_capacity", carrying_capacity)
        A = checked_rate("allee_threshold", allee_threshold)
        if A >= K:
            raise ValueError(
                f"the Allee threshold ({A:g}) must be below the carrying capacity ({K:g}): the "
                "population grows only between the two."
            )
        if regulation not in get_args(Regulation):
            raise ValueError(f'regulation is {regulation!r}: give "deaths", "births" or "ceiling".')
        plain = functools.partial(cls, r + d, 0, d, 0, harvest=harvest, immigration=immigration)
        if regulation == "ceiling" or unlimited or r <= 0:
            return plain(mate_finding=A * max(r, 0) / d, ceiling=K)
        _require_countable(K)
        crowding = 2 * r / (A + K + math.sqrt((A + K) ** 2 + 4 * A * K * r / d))
        if regulation == "births":
            return plain(mate_finding=crowding * A * K / d, birth_crowding=crowding)
        return plain(mate_finding=crowding * A * K / d, crowding=crowding)

    def _given(self) -> dict[str, object]:
        """The fields that differ from their defaults."""
        values = {field: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    @property
    def summary(self) -> str:
        """The constants, in one line."""
        given = self._given()
        given.pop("extra", None)
        if self.ceiling == math.inf:
            del given["ceiling"]
        parts = [f"{name} {value:g}" for name, value in given.items()]
        return ", ".join(parts + [f"{each.name} ({each.change:+})" for each in self.extra])

    def __repr__(self) -> str:
        text = ", ".join(f"{name}={value!r}" for name, value in self._given().items())
        return f"Patch({text})".replace("ceiling=inf", "ceiling=float('inf')")

    def __str__(self) -> str:
        return f"Patch: {self.summary}\n" + "\n".join(f"  {x}" for x in self.demography.lines())


def settling_sizes(patches: Sequence[Patch]) -> list[float]:
    """The largest size at which each patch's growth is zero, or 0 if there is none."""
    alike = {id(patch): patch for patch in patches}  # a network may repeat one many times
    sizes = {key: max(patch.demography.zero_growth, default=0) for key, patch in alike.items()}
    return [sizes[id(patch)] for patch in patches]


def _require_countable(capacity: float) -> None:
    if capacity > _MOST_CAPACITY:
        raise ValueError(
            f"the carrying capacity is {capacity:g}, which is too large to compute with: counts "
            "are exact only up to 1e+15 animals. Lower it, or give a life history with no "
            "capacity if no limit is meant."
        )


def _checked_growth_rate(growth_rate: float, death: float) -> float:
    if not is_finite_number(growth_rate):
        checked_rate("growth_rate", growth_rate)  # which says what is wrong
    if growth_rate < -death * (1 + 1e-12):  # −1/lifespan may be rounded otherwise than ours
        raise ValueError(
            f"growth_rate is {growth_rate:g}, but with a lifespan of {1 / death:g} a population "
            f"with no births at all declines only at {death:.3g}. Raise growth_rate, or shorten "
            "lifespan."
        )
    return max(float(growth_rate), -death)
