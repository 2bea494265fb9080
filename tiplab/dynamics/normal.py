"""One large population, whose logarithm is followed as a normal variable.

A lattice must be finer than one year's chance, and without noise that is one part in 10⁴ of a
population of 10⁸. But x = ln n is then very nearly normal. With the drift m, the variance v and
the third moment u of the reactions, x has in a unit of time

    the drift μ = m/n − v/2n²,   the variance w = v/n²,   the third moment t = u/n³.

Its mean a, variance V and third cumulant C then obey the equations of moment closure,

    da/dt = μ + μ″V/2,   dV/dt = 2μ′V + w + w″V/2,   dC/dt = 3μ′C + 3μ″V² + 3w′V + t,

where primes are derivatives in x, taken as differences over a ± √(3V), the nodes of Gauss–Hermite
quadrature.

References
----------
Whittle (1957), On the use of the normal approximation in the treatment of stochastic processes.
J. R. Stat. Soc. B 19, 268–281.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import tipcore as tc
from tiplab.dynamics.averaging import ROUGH_ERROR, Draw
from tiplab.dynamics.marginals import Marginal
from tiplab.dynamics.transitions import TooCostlyError
from tipmodel import OPEN_CAP, Floats
from tipmodel.lattice import jump_moments, sampled

#: From this count up the approximation is tried. Chance alone then skews x by about 0.07 a year.
LARGE = 200
_SPACING = 0.01  # of the table of μ, w and t in x, which is linear in n as logistic growth is
_REACH = 5.0  # how far in x the table goes beyond the counts
_FEWEST = 10  # animals at the foot of the table: below that, μ, w and t mean little
_STRIDE = 0.2  # a Runge–Kutta step times the fastest rate: its error is about 0.2⁵/120
_MOST_STEPS = 5_000  # over one gap, which is a quarter of a second
_STEADY = 0.01  # the sd of x in a gap, under which a lattice would need too many nodes
_SURELY = 1 - 1e-9  # the share of a start that must be large, since x cannot show extinction
_CLEAR = 6  # standard deviations of x that must lie between it and zero or the cap
_LEAST_VARIANCE = 1e-24  # stands for that of a number which is certain
_LEGS = 4  # into which a forecast cuts each gap, to see that x stays clear of zero and the cap
#: The ends of a 95% band move by these times the skewness and the excess kurtosis, in standard
#: deviations. They are (z² − 1)/6 and (z³ − 3z)/24 at z = 1.96, from the Cornish–Fisher expansion.
_BY_SKEWNESS, _BY_KURTOSIS = 0.47, 0.07
#: That expansion fails for a start with two peaks. A flat one has an excess kurtosis of −1.2, and
#: two equal spikes have −2.
_LEAST_KURTOSIS = -1.5
#: The standard scores at which a normal distribution is sampled: twenty to a standard deviation,
#: out to where a chance of 1e-15 lies beyond.
SCORES = np.linspace(-8, 8, 321)


class LogNormal(NamedTuple):
    """The mean, the variance and the third cumulant of the logarithm of a number."""

    mean: float
    variance: float
    third: float = 0.0

    @classmethod
    def of(cls, counts: Floats, chances: Floats) -> "LogNormal":
        """Those of a distribution that has next to no weight at zero."""
        logs = np.log(np.maximum(counts, 1))
        chances = chances / chances.sum()
        mean = float(logs @ chances)
        return cls(mean, *(float((logs - mean) ** k @ chances) for k in (2, 3)))

    @property
    def skewness(self) -> float:
        """The third cumulant, in standard deviations cubed."""
        return float(self.third / self.variance**1.5) if self.variance else 0.0

    def own_counts(self) -> Floats:
        """A lattice of whole numbers that is fine enough for this distribution, and covers it."""
        return np.unique(np.rint(np.exp(self.mean + SCORES * math.sqrt(self.variance))))

    def on(self, counts: Floats) -> Floats:
        """Its chance at each count of a lattice."""
        variance = max(self.variance, _LEAST_VARIANCE)
        n = np.maximum(counts, 0.25)
        density = np.exp(-((np.log(n) - self.mean) ** 2) / (2 * variance))
        density /= n * math.sqrt(2 * math.pi * variance)
        mean = np.array([math.exp(self.mean + variance / 2)])
        chances = sampled(counts, density[:, None], mean, mean**2 * math.expm1(variance))[:, 0]
        if not chances.any():  # it is narrower than one animal, or beyond the lattice
            chances[abs(counts - mean).argmin()] = 1
        return np.asarray(chances / chances.sum())

    def marginal(self) -> Marginal:
        """The distribution of the count, on `own_counts`."""
        counts = self.own_counts()
        return Marginal(counts, self.on(counts))


def is_smooth(model: tc.Model) -> bool:
    """Whether the model is one patch with no hazard but noise, so that x has no sudden jumps."""
    return len(model.patches) == 1 and all(type(h) is tc.Noise for h in model.events.hazards)


class MomentEquations:
    """The equations for a, V and C, for numbers around `low` to `high`.

    Each of the `halvings` halves both the spacing of the table and the step in time.
    """

    def __init__(self, model: tc.Model, low: float, high: float, halvings: int = 0) -> None:
        self._spacing = _SPACING / 2**halvings
        self._stride = _STRIDE / 2**halvings
        top = high * math.exp(_REACH) if model.auto_cap else model.cap[0]
        self._ends = max(math.log(low) - _REACH, math.log(_FEWEST)), math.log(min(top, high * 1e6))
        self._n = n = np.exp(np.arange(*self._ends, self._spacing))
        drift, variance, third = jump_moments(model.events, n)[:, 0]
        self._w = variance / n**2
        self._t = third / n**3
        self._mu = drift / n - self._w / 2

    def _slopes(self, a: float, V: float, C: float) -> tuple[float, float, float, float]:
        """The time derivatives of a, V and C, and the fastest rate of change."""
        delta = min(max(math.sqrt(3 * max(V, 0)), self._spacing), _REACH)
        x = min(max(a, self._ends[0]), self._ends[1])
        nodes = math.exp(x - delta), math.exp(x), math.exp(x + delta)
        mu_low, mu, mu_high = np.interp(nodes, self._n, self._mu).tolist()
        w_low, w, w_high = np.interp(nodes, self._n, self._w).tolist()
        t = float(self._t[min(int((x - self._ends[0]) / self._spacing), len(self._t) - 1)])
        slope = (mu_high - mu_low) / (2 * delta)
        curvature = (mu_high - 2 * mu + mu_low) / delta**2
        return (
            mu + curvature * V / 2,
            2 * slope * V + w + (w_high - 2 * w + w_low) / delta**2 * V / 2,
            3 * (slope * C + curvature * V**2 + (w_high - w_low) / (2 * delta) * V) + t,
            abs(mu) + abs(slope),
        )

    def advance(self, start: LogNormal, time: float) -> LogNormal:
        """The cumulants after this time, by the classical Runge–Kutta method.

        A gap between counts takes only a few steps, which cost less than setting up `solve_ivp`.
        """
        state = list(start)
        for _ in range(_MOST_STEPS):
            if time <= 0:
                return LogNormal(state[0], max(state[1], 0), state[2])
            *first, rate = self._slopes(*state)
            step = time if rate * time <= self._stride else self._stride / rate
            slopes = [first]
            for part in (step / 2, step / 2, step):
                ahead = [y + part * k for y, k in zip(state, slopes[-1], strict=True)]
                slopes.append(list(self._slopes(*ahead)[:3]))
            state = [
                y + step * (k1 + 2 * k2 + 2 * k3 + k4) / 6
                for y, k1, k2, k3, k4 in zip(state, *slopes, strict=True)
            ]
            time -= step
        raise TooCostlyError(
            f"one gap between counts would take over {_MOST_STEPS:,} steps at these rates. Check "
            "that the times are in the unit of the rates."
        )


def normal_forecast(
    draws: Sequence[Draw], gaps: Floats
) -> tuple[list[list[LogNormal]], float] | None:
    """For each draw, x after each of the `gaps` in turn, and the error of their mixture's band.

    A lattice does badly where chance is slight, beside the count or beside the trend. This is for
    those cases, and returns None for others. It also does if x does not stay nearly normal.
    """
    if not gaps.any() or not _chance_is_slight(draws[len(draws) // 2], gaps[gaps > 0][0]):
        return None
    forecasts = []
    shifts = []
    for draw in draws:
        if not (normals := _while_large(draw, gaps)):
            return None
        forecasts.append(normals)
        # The fourth cumulant is taken to stay as it is at the start.
        now = Marginal.of(draw.start)
        logs = Marginal(np.log(np.maximum(now.counts, 1)), now.chances)
        fourth = logs.moment(4) - 3 * logs.moment(2) ** 2
        _, variance, third = np.transpose(normals)
        variance = np.maximum(variance, _LEAST_VARIANCE)
        if fourth < _LEAST_KURTOSIS * max(logs.moment(2), variance[gaps > 0].min()) ** 2:
            return None
        by_skewness = _BY_SKEWNESS * abs(third) / variance
        shifts.append(by_skewness + _BY_KURTOSIS * abs(fourth) / variance**1.5)

    weights = [draw.weight for draw in draws]
    means, variances, _ = np.transpose(forecasts, (2, 0, 1))
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=weights)
    width = 4 * np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
    error = (np.average(shifts, axis=0, weights=weights) / width)[gaps.cumsum() > 0].max()
    return (forecasts, float(error)) if error < ROUGH_ERROR else None


def _chance_is_slight(draw: Draw, time: float) -> bool:
    """Whether its sd in this time is under 1% of the count, or under the trend."""
    size = max(Marginal.of(draw.start).mean, 1)
    if not is_smooth(draw.model) or size < LARGE:
        return False
    drift, variance, _ = jump_moments(draw.model.events, np.array([size])).ravel() * time
    return bool(math.sqrt(variance) < max(_STEADY * size, abs(drift)))


def _while_large(draw: Draw, gaps: Floats) -> list[LogNormal]:
    """x after each gap, or nothing if it comes near zero, a ceiling or the cap."""
    model = draw.model
    now = Marginal.of(draw.start)
    if not is_smooth(model) or now.band(_SURELY)[0] < LARGE:
        return []
    cap = OPEN_CAP if model.auto_cap else model.cap[0]
    ceiling = min(model.patches[0].ceiling or math.inf, cap)
    normal = LogNormal.of(now.counts, now.chances)
    normals = []
    centre = math.inf
    for gap in gaps.tolist():
        for _ in range(_LEGS):
            if abs(normal.mean - centre) > 1:  # the table of rates follows the population
                centre = normal.mean
                equations = MomentEquations(model, math.exp(centre), math.exp(centre))
            normal = equations.advance(normal, gap / _LEGS)
            reach = _CLEAR * math.sqrt(normal.variance)
            if not math.log(_FEWEST) + reach < normal.mean < math.log(ceiling) - reach:
                return []
        normals.append(normal)
    return normals
