"""The caps under which every count is followed, and the error that they leave.

Most models have a cap far above any size that matters to the likelihood. So the caps start just
above the counts, and rise until two things hold: higher caps give the same terms, and those higher
caps are hardly met. Agreement alone would prove nothing, since two low caps both make a distant
extinction certain.
"""

import math
from collections.abc import Sequence

import numpy as np

import tipcore as tc
from tiplab.dynamics.grids import Grid, litters
from tiplab.fitting.likelihood.filter import Choice, Likelihood
from tipmodel import OPEN_CAP, under_rising_caps

#: The caps rise by one part in so many, which makes a dense pass take 1.7 times as long. With noise
#: they rise faster, since it has long tails.
_PARTS, _PARTS_WITH_NOISE = 5, 2
_LEAST_RISE = 6  # animals beyond one litter, so that even small caps really differ
_HARDLY_MET = 1e-8  # a path that meets a cap is still followed nearly rightly, so this is ample
_ROUNDING = 1e-12  # of one term


def first_caps(likelihood: Likelihood) -> Grid:
    """The most animals that the counts suggest, with two standard deviations to spare."""
    observation = likelihood.observation
    room = math.exp(2 * observation.count_error) / observation.detection
    pairs = zip(likelihood.surveys.most, litters(likelihood.model), strict=True)
    return Grid(tuple(int((n + 2 * math.sqrt(n) + 3) * room) + litter for n, litter in pairs))


def raised(model: tc.Model, caps: Sequence[int], times: int = 1) -> Grid:
    """The grid of every count, under caps that have risen so many `times`."""
    higher = np.array(caps)
    for _ in range(times):
        higher += np.maximum(higher // _parts(model), _LEAST_RISE) + litters(model)
    return Grid(tuple(higher.tolist()))


def _parts(model: tc.Model) -> int:
    return _PARTS_WITH_NOISE if model.events.noise.any() else _PARTS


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
        value = float(terms.sum())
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
        growth=1 + 1 / _parts(model),
        least_rise=np.add(litters(model), _LEAST_RISE),
        tolerance=tolerance,
    )


def meeting_cap(likelihood: Likelihood, grid: Grid) -> float:
    """The log-likelihood that is due to paths which meet the grid's cap.

    When it is small, it is the probability of such a path, given the counts.
    """
    return float(abs(likelihood.terms(grid) - likelihood.terms(grid.stopping())).sum())


def on_likelihood_cap(likelihood: Likelihood, grid: Grid, least: float) -> list[str]:
    """A note, if raising the model's own fixed cap changes the log-likelihood by `least`."""
    model = likelihood.model
    if model.auto_cap or all(np.less(grid.caps, model.cap)):
        return []
    own = grid.within(model)
    higher = raised(model, own.caps) if own.exact else own.higher()
    try:
        other = model.changed(cap=higher.caps)
        terms = Likelihood(likelihood.surveys, other, likelihood.observation).terms(higher)
    except ValueError:  # the user's own reaction ends at the cap, which is part of the model
        return []
    change = terms.sum() - likelihood.terms(grid).sum()
    if abs(change) < least:
        return []
    return [cap_note("likelihood", model, higher, f"log-likelihood by {change:+.3g}")]


def cap_note(what: str, model: tc.Model, higher: Grid, change: str) -> str:
    """The note that raising a model's fixed cap to that of `higher` makes this `change`."""
    old = ", ".join(map(str, model.cap))
    new = ", ".join(map(str, np.maximum(higher.caps, model.cap)))
    return (
        f"The cap affects the {what}: raising it from {old} to {new} changes the {change}. "
        "Raise it, unless it is meant as a real limit."
    )
