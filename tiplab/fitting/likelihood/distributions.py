"""The distributions that the forward algorithm finds on its way to the likelihood.

`present` is the last filtered distribution, from which every forecast and risk starts.
`one_step_distributions` are the predictions, against which the counts are checked.
"""

import numpy as np

from tiplab._jobs import with_progress
from tiplab.dynamics.grids import Grid
from tiplab.dynamics.marginals import Marginal, marginals_of
from tiplab.dynamics.normal import LARGE, LogNormal
from tiplab.fitting.likelihood.caps import first_caps
from tiplab.fitting.likelihood.choice import FOR_DISTRIBUTIONS, best_grid
from tiplab.fitting.likelihood.counting import counted
from tiplab.fitting.likelihood.emissions import Emissions
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.kalman import as_counted, given_first_count
from tipmodel import Distribution, Floats


def present(likelihood: Likelihood) -> Distribution:
    """The distribution of the true numbers and the environment at the last survey, given them all.

    The surveys must be one series.
    """
    surveys = likelihood.surveys
    if likelihood.observation.hides or not surveys.complete[-1]:
        return _last_filtered(likelihood)
    events = likelihood.model.events
    conditions = events.joint_start()
    if events.environments and not surveys.first[-1]:
        conditions = _last_filtered(likelihood).conditions
    return Distribution.certain(surveys.counts[-1].tolist(), conditions)


def _last_filtered(likelihood: Likelihood) -> Distribution:
    model = likelihood.model
    surveys = likelihood.surveys
    if not likelihood.hidden:  # surveys before the last count of every patch then add nothing
        latest = np.flatnonzero(surveys.complete)[-1]
        surveys = surveys.only(np.arange(latest, len(surveys.times)))
        likelihood = Likelihood(surveys, model, likelihood.observation)
    if surveys.first[-1]:
        return _given_one_survey(likelihood)

    grid = best_grid(likelihood, FOR_DISTRIBUTIONS).grid
    last = len(surveys.times) - 1
    filtered = next(each.filtered for each in likelihood.updates(grid) if each.rows[-1] == last)
    if isinstance(filtered, LogNormal):
        return _of_normal(filtered)
    return _of_vector(grid.within(model), filtered[:, -1])


def _given_one_survey(likelihood: Likelihood) -> Distribution:
    """The posterior from the last survey alone, for which there is nothing to filter."""
    model = likelihood.model
    surveys = likelihood.surveys
    observation = likelihood.observation
    counts = surveys.counts[-1]
    conditions = model.events.joint_start()
    if len(counts) == 1 and counts[0] >= LARGE:
        numbers = _of_normal(given_first_count(counts[0], observation, likelihood.prior))
        return Distribution(numbers.axes, conditions[:, None] * numbers.chances)
    grid = first_caps(likelihood).wider(model).wider(model).wider(model).within(model)
    emissions = Emissions(surveys, observation, grid.axes, conditions)
    last = np.array([len(surveys.times) - 1])
    return _of_vector(grid, emissions.given_alone(last, likelihood.prior))


def _of_normal(normal: LogNormal) -> Distribution:
    counts = normal.own_counts()
    return Distribution([counts], normal.on(counts)[None, :])


def _of_vector(grid: Grid, chances: Floats) -> Distribution:
    axes = grid.axes
    return Distribution(axes, chances.reshape(-1, *map(len, axes)))


def one_step_distributions(
    likelihood: Likelihood, progress: bool = False
) -> dict[tuple[int, int], Marginal]:
    """By row and patch, the distribution of the count that would be made, given the rows before."""
    model = likelihood.model
    observation = likelihood.observation
    # The counts that might have been made reach above all that were, so the grid is raised.
    grid = best_grid(likelihood, FOR_DISTRIBUTIONS).grid
    grid = grid.wider(model).wider(model) if grid.exact else grid.higher().higher()

    found = {}
    rows: list[int] = []
    columns = []
    for update in with_progress(likelihood.updates(grid), None, "steps", progress):
        if isinstance(update.predicted, LogNormal):
            found[update.rows.item(), 0] = as_counted(update.predicted, observation).marginal()
        else:
            rows += update.rows.tolist()
            columns.append(update.predicted)
    if rows:  # those on the chain share one lattice, and so are counted together
        for patch, numbers in enumerate(marginals_of(grid.within(model).axes, np.hstack(columns))):
            pairs = zip(rows, counted(numbers, observation), strict=True)
            found |= {(row, patch): distribution for row, distribution in pairs}
    return dict(sorted(found.items()))
