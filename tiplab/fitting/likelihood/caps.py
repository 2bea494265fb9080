"""The caps under which every count is followed, and the error that they leave.

Most models have a cap far above any size that matters to the likelihood. So the caps start just
above the counts, and rise until two things hold: higher caps give the same terms, and those higher
caps are hardly met. Agreement alone would prove nothing, since two low caps both make a distant
extinction certain.
"""

import math

import numpy as np

from tiplab.dynamics.grids import Grid, litters
from tiplab.estimate import Measured
from tiplab.fitting.likelihood.filter import Choice, Likelihood
from tipmodel import OPEN_CAP, under_rising_caps

_GROWTH = 1.2  # of the caps at each try, which makes a dense pass take 1.7 times as long
_GROWTH_WITH_NOISE = 1.5  # since noise has long tails
_LEAST_RISE = 6  # animals beyond one litter, so that even small caps really differ
_HARDLY_MET = 1e-8  # a path that meets a cap is still followed nearly rightly, so this is ample
_ROUNDING = 1e-12  # of one term


def first_caps(likelihood: Likelihood) -> Grid:
    """The most animals that the counts suggest, with two standard deviations to spare."""
    observation = likelihood.observation
    room = math.exp(2 * observation.count_error) / observation.detection
    pairs = zip(likelihood.surveys.most, litters(likelihood.model), strict=True)
    return Grid(tuple(int((n + 2 * math.sqrt(n) + 3) * room) + litter for n, litter in pairs))


def high_enough(likelihood: Likelihood, first: Grid, tolerance: float, budget: float) -> Choice:
    """The lowest caps, from `first` up, that move the log-likelihood by less than `tolerance`.

    The `budget` is for a pass under those caps. The higher ones that check them may take twice it.
    """
    model = likelihood.model
    tolerance += _ROUNDING * len(likelihood.surveys.times)
    tried: list[Grid] = []

    def solve(caps: tuple[int, ...]) -> tuple[Choice, float]:
        """The caps of the try before, if these confirm them."""
        grid = Grid(caps)
        terms = likelihood.terms(grid, 2 * budget if tried else budget)
        value = Measured(terms.sum())
        if tried:
            change = float(abs(terms - likelihood.terms(tried[-1])).sum())
            if change < tolerance and meeting_cap(likelihood, grid) < max(tolerance, _HARDLY_MET):
                return Choice(tried[-1], value), change
        tried.append(grid)
        has_every_state = not model.auto_cap and np.greater_equal(caps, model.cap).all()
        return Choice(grid, value), 0.0 if has_every_state else math.inf

    # The caps are not cut to the model's own, since a search goes on to use them with other models.
    return under_rising_caps(
        solve,
        first.caps,
        [OPEN_CAP for _ in first.caps],
        growth=_GROWTH_WITH_NOISE if model.events.noise.any() else _GROWTH,
        least_rise=np.add(litters(model), _LEAST_RISE),
        tolerance=tolerance,
    )


def meeting_cap(likelihood: Likelihood, grid: Grid) -> float:
    """The log-likelihood that is due to paths which meet the grid's cap.

    When it is small, it is the probability of such a path, given the counts.
    """
    return float(abs(likelihood.terms(grid) - likelihood.terms(grid.stopping())).sum())
