"""The distributions that the forward algorithm finds on its way to the likelihood.

`present` is the last filtered distribution, from which every forecast and risk starts.
`one_step_distributions` are the predictions, against which the counts are checked.
"""

import numpy as np

from tiplab._jobs import with_progress
from tiplab.dynamics.marginals import Marginal, marginals_of
from tiplab.dynamics.normal import LARGE, LogNormal
from tiplab.fitting.likelihood.caps import first_caps, raised
from tiplab.fitting.likelihood.choice import FOR_DISTRIBUTIONS, best_grid
from tiplab.fitting.likelihood.filter import Emissions, Likelihood
from tiplab.fitting.likelihood.kalman import as_counted, given_first_count
from tiplab.fitting.likelihood.observation import counted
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
    last = len(surveys.times) - 1
    counts = surveys.counts[last]
    filtered: Floats | LogNormal
    if not surveys.first[last]:
        grid = best_grid(likelihood, FOR_DISTRIBUTIONS).grid
        filtered = next(each.filtered for each in likelihood.updates(grid) if each.rows[-1] == last)
    elif len(counts) == 1 and counts[0] >= LARGE:  # from one survey there is nothing to filter
        filtered = given_first_count(counts[0], likelihood.observation, likelihood.prior)
    else:
        grid = raised(model, first_caps(likelihood).caps, times=3)
        filtered = Emissions(likelihood, grid).given_alone(np.array([last]), likelihood.prior)

    if isinstance(filtered, LogNormal):
        axis = filtered.own_counts()
        return Distribution([axis], np.outer(model.events.joint_start(), filtered.on(axis)))
    axes = grid.within(model).axes
    return Distribution(axes, filtered[:, -1].reshape(-1, *map(len, axes)))


def one_step_distributions(
    likelihood: Likelihood, progress: bool = False
) -> dict[tuple[int, int], Marginal]:
    """By row and patch, the distribution of the count that would be made, given the rows before."""
    model = likelihood.model
    observation = likelihood.observation
    # The counts that might have been made reach above all that were, so the grid is raised.
    grid = best_grid(likelihood, FOR_DISTRIBUTIONS).grid
    grid = raised(model, grid.caps, times=2) if grid.exact else grid.higher().higher()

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
            pairs = zip(rows, counted({observation: numbers}), strict=True)
            found |= {(row, patch): distribution for row, distribution in pairs}
    return dict(sorted(found.items()))
