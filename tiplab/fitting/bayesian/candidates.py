"""The standard models that `fit_counts` compares, and their priors.

Each is `Patch.from_life_history` with `Noise`. Crowding acts on births, so that the lifespan which
the user gives is that of the animals at every size. Crowding that killed would shorten their lives,
and the faster turnover would make a steady population swing more than such counts do.

A model's parameters are functions of independent standard normal variables z, so that the prior is
the distribution of z. The priors are broad, and are fitted to no collection of counts. Their unit
of time is the usual gap between seasons of counting, or a tenth of the lifespan if that is longer.

=================== =====================================================================
environmental sd    half-Cauchy, with the median 0.2
count error         the same
r − sd²/2           trend: Cauchy about 0, with quartiles at ±0.1
                    regulation: lognormal about 1/lifespan, since long lives go with slow growth
the usual size L    lognormal, about the upper counts; K = L r/(r − sd²/2), as noise lowers the mean
threshold A         A/L is Beta(1, 3), with the median 0.2
immigration         lognormal; it is there only if animals follow a count of zero
=================== =====================================================================
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

import tipcore as tc
from tipmodel import OPEN_CAP, Floats

#: The prior chance of each model: regulation at even odds, and then a threshold likewise.
PRIOR_WEIGHTS = {"trend": 0.5, "regulation": 0.25, "Allee threshold": 0.25}
#: The most that the sd or the count error may be: each year would then be a factor of 20.
MOST_SD = 3.0
#: The shortest unit of the priors, in lifespans. Counting more often does not make a population
#: change faster.
_SHORTEST_UNIT = 0.1
_USUAL_SD = 0.2  # Cauchy's long tail leaves a sixth of the prior above 0.6
_USUAL_TREND = 0.1  # a change of 10% in one unit
_MOST_TREND = 3.0  # a factor of 20 in one unit
_SPREAD_OF_GROWTH = 1.25  # of its logarithm: 95% lies within a factor of 12
_MOST_GROWTH = 5.0  # a population that recovers faster has forgotten each count by the next
_FURTHEST_Z = 6  # the prior has 1e-9 beyond this, so a proposal's wild points are held here
_SPREAD_OF_IMMIGRATION = 1.5  # of its logarithm: 95% lies within a factor of 20


class LifeHistory(NamedTuple):
    """One set of parameters. A trend has a capacity of ``inf``."""

    growth_rate: float = 0
    carrying_capacity: float = math.inf
    allee_threshold: float = 0
    environmental_sd: float = 0
    immigration: float = 0

    def model(self, lifespan: float, automatic: bool = False) -> tc.Model:
        """The patch and its noise. A decline faster than deaths allow shortens the lives."""
        r, K, A, sd, immigration = self
        lifespan = min(lifespan, -1 / r) if r < 0 else lifespan
        patch = tc.Patch.from_life_history(
            r, lifespan, K, A, regulation="births", immigration=immigration
        )
        return tc.Model([patch], 0, "auto" if automatic else OPEN_CAP, hazards=[tc.Noise(sd)])


def chance_of_sd_below(sd: Floats) -> Floats:
    """The distribution function of the prior for an sd or a count error."""
    return np.asarray(np.arctan(sd / _USUAL_SD) / math.atan(MOST_SD / _USUAL_SD))


def _cauchy(share: float, scale: float, most: float) -> float:
    """The quantile of a half-Cauchy distribution cut off at `most`. It is odd in `share`."""
    return scale * math.tan(share * math.atan(most / scale))


@dataclass(frozen=True)
class Prior:
    """The scales that the priors take from the animal and from the survey.

    Attributes
    ----------
    unit : float
        The unit of time.
    log_size, spread : float
        The mean and the standard deviation of ln L.
    arrivals : float
        The median immigration in one unit, or 0 for a closed population.
    """

    lifespan: float
    unit: float
    log_size: float
    spread: float
    arrivals: float

    @classmethod
    def of(cls, counts: Floats, lifespan: float, gap: float, detection: float) -> "Prior":
        """L is centred between the typical count and the highest, and is wider than all of them."""
        logs = np.log((counts + 1) / detection)
        returns = counts[1:][(counts[:-1] == 0) & (counts[1:] > 0)]
        arrivals = math.sqrt(np.median(returns) / detection) / 2 if returns.size else 0.0
        unit = max(gap, _SHORTEST_UNIT * lifespan)
        return cls(lifespan, unit, (logs.mean() + logs.max()) / 2, 1 + logs.std(), arrivals)

    def parameters(self, name: str) -> list[str]:
        """Those that this model estimates, in the order of z. The count error is apart."""
        # Each model has the parameters of the one before it, and one more.
        regulated = ["carrying_capacity", "allee_threshold"][: list(PRIOR_WEIGHTS).index(name)]
        immigration = ["immigration"] if self.arrivals else []
        return ["environmental_sd", "growth_rate", *regulated, *immigration]

    def life_history(self, name: str, point: Floats) -> LifeHistory:
        """The parameters of a model at the point z."""
        held = np.clip(point, -_FURTHEST_Z, _FURTHEST_Z).tolist()
        z = dict(zip(self.parameters(name), held, strict=True))
        share = {key: float(special.ndtr(value)) for key, value in z.items()}
        sd = _cauchy(share["environmental_sd"], _USUAL_SD, MOST_SD) / math.sqrt(self.unit)
        inflow = self.arrivals * math.exp(_SPREAD_OF_IMMIGRATION * z.get("immigration", 0))
        if name == "trend":
            trend = _cauchy(2 * share["growth_rate"] - 1, _USUAL_TREND, _MOST_TREND) / self.unit
            return LifeHistory(trend + sd**2 / 2, math.inf, 0, sd, inflow / self.unit)
        growth = math.exp(_SPREAD_OF_GROWTH * z["growth_rate"]) / max(self.lifespan, self.unit)
        growth /= 1 + growth * self.unit / _MOST_GROWTH
        r = growth + sd**2 / 2
        size = math.exp(self.log_size + self.spread * z["carrying_capacity"])
        threshold = size * (1 - (1 - share.get("allee_threshold", 0)) ** (1 / 3))
        return LifeHistory(r, size * r / growth, threshold, sd, inflow / self.unit)
