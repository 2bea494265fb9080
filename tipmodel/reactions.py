"""A reaction: one kind of change to the count in a patch, and its rate."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tipmodel.checks import checked_whole
from tipmodel.types import Floats


@dataclass(frozen=True)
class RateLaw:
    """The rate of a built-in reaction: `constant` × nᵒʳᵈᵉʳ × n/(n + `mate_finding`).

    With `groups`, the number of distinct groups of `order` animals stands in place of the power.
    That much is convex in n, and its mean field is a ratio of polynomials. Two things regulate
    births: `less` × n² is taken off, down to zero, and the rate is zero from `ceiling` up.
    """

    constant: float
    order: int
    groups: bool = False
    mate_finding: float = 0.0
    less: float = 0.0
    ceiling: float | None = None

    def __call__(self, n: Floats) -> Floats:
        ways = np.ones_like(n)
        for j in range(self.order):
            ways = ways * np.maximum(n - j, 0) / (j + 1) if self.groups else ways * n
        return self._regulated(self.constant * ways * self._mated(n), n)

    @property
    def leading(self) -> float:
        """The coefficient of nᵒʳᵈᵉʳ when n is large."""
        return self.constant / math.factorial(self.order) if self.groups else self.constant

    def smooth(self, size: Floats) -> Floats:
        """The rate in the mean field, where n(n − 1) becomes n²."""
        return self._regulated(self.leading * size**self.order * self._mated(size), size)

    @property
    def greatest(self) -> float:
        """A bound on a regulated rate at any count, which is ``inf`` for any other."""
        top = math.inf if self.ceiling is None else self.ceiling
        if self.less and self.order == 1:  # the top of the parabola constant × n − less × n²
            return min(self.constant * top, self.constant**2 / (4 * self.less))
        return self.constant * top**self.order

    def _regulated(self, rate: Floats, n: Floats) -> Floats:
        if self.less:
            rate = np.maximum(rate - self.less * n * n, 0)
        return rate if self.ceiling is None else np.where(n < self.ceiling, rate, 0.0)

    def _mated(self, n: Floats) -> Floats | float:
        return n / (n + self.mate_finding) if self.mate_finding else 1.0


@dataclass(frozen=True)
class Reaction:
    """One kind of event within a patch. Give your own to `Patch`, in `extra`.

    Parameters
    ----------
    name : str
        What to call it in messages.
    change : int
        The animals that it adds, or removes if negative. An event that would pass the cap, or
        go below zero, does not happen.
    rate : function
        Takes an array of counts, as floats, and returns the rate at each. The mean field also
        calls it between whole numbers.
    scales_with : "birth", "death" or None
        Which factor of an `Environment` multiplies the rate, if either.

    Examples
    --------
    >>> predation = Reaction("predation", -1, lambda n: 3 * n / (n + 10))
    >>> predation.rates([0, 10, 20])
    array([0. , 1.5, 2. ])
    """

    name: str
    change: int
    rate: Callable[[Floats], ArrayLike]
    _: KW_ONLY
    scales_with: Literal["birth", "death"] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"a reaction's name is {self.name!r}: give a string.")
        change = checked_whole(f"the change of reaction {self.name!r}", self.change, -math.inf)
        if not change:
            raise ValueError(f"the change of reaction {self.name!r} is 0: it would do nothing.")
        object.__setattr__(self, "change", change)
        if not callable(self.rate):
            raise TypeError(
                f"the rate of reaction {self.name!r} is {self.rate!r}: give a function of the "
                "counts, such as lambda n: 0.1 * n."
            )
        if self.scales_with not in ("birth", "death", None):
            raise ValueError(f'scales_with is {self.scales_with!r}: give "birth", "death" or None.')

    @property
    def is_noise(self) -> bool:
        """Whether it is one of the two events, +1 and −1, that a model's `Noise` adds."""
        return isinstance(self, NoiseEvent)

    def rates(self, n: ArrayLike, cap: float = math.inf) -> Floats:
        """The rate at each of the counts `n`: zero where the event does not fit in 0 to `cap`.

        Raises ValueError if the function gives a negative number, NaN or the wrong shape.
        """
        counts = np.asarray(n, dtype=float)
        fits = (counts + self.change >= 0) & (counts + self.change <= cap)
        return self._checked(counts, np.where(fits, self.unchecked_rates(counts), 0))

    def smooth_rates(self, sizes: ArrayLike) -> Floats:
        """The rate in the mean field, at sizes that need not be whole."""
        rho = np.asarray(sizes, dtype=float)
        if isinstance(self.rate, RateLaw):
            return self.rate.smooth(rho)
        possible = (rho > 0) | (self.change > 0)
        return self._checked(rho, np.where(possible, self.unchecked_rates(rho), 0))

    def unchecked_rates(self, n: Floats) -> Floats:
        """Whatever numbers the function gives, in the shape of `n`."""
        with np.errstate(all="ignore"):
            if isinstance(self.rate, RateLaw):
                return self.rate(n)
            given = self._called(n.flatten())
            # One number is a constant rate, unless it is a sum or the like over the counts.
            if given.ndim == 0 and np.array_equal(given, self._called(np.append(n, n + 1)), True):
                return np.full(n.shape, given)
        if given.shape != (n.size,):
            raise ValueError(
                f"the rate of reaction {self.name!r} was given {n.size} counts, and returned "
                f"shape {given.shape}: it must return one rate for each count."
            )
        return given.reshape(n.shape)

    def _called(self, n: Floats) -> Floats:
        try:
            given: Any = np.asarray(self.rate(n))
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(
                f"the rate of reaction {self.name!r} failed on an array of counts ({error}). It "
                "must take an array of floats: use np.where for if, and np.exp for math.exp."
            ) from error
        if given.dtype.kind not in "biuf":
            raise ValueError(
                f"the rate of reaction {self.name!r} returned {given.dtype}: it must return real "
                "numbers."
            )
        return np.asarray(given, dtype=float)

    def _checked(self, n: Floats, rates: Floats) -> Floats:
        if (valid := (rates >= 0) & (rates < math.inf)).all():
            return rates
        if isinstance(self.rate, RateLaw):
            raise OverflowError("a rate passes the largest float: use a shorter unit of time.")
        rate = rates[~valid][0]
        count = n[~valid][0]
        raise ValueError(
            f"the rate of reaction {self.name!r} is {'NaN' if np.isnan(rate) else f'{rate:g}'} "
            f"with {count:g} animals: a rate must be finite and not negative."
        )


class NoiseEvent(Reaction):
    """A step up or down that is owed to `Noise`, and is neither a birth nor a death."""

    @classmethod
    def pair(cls, variance: float) -> tuple[Reaction, ...]:
        """The two events of this environmental variance, each at variance × n(n − 1)/2."""
        law = RateLaw(variance, 2, groups=True)
        return (cls("noise", +1, law), cls("noise", -1, law)) if variance else ()
