"""Coarse grids, for a lone patch with too many animals to follow one by one, and their errors.

There are two approximations. A coarse lattice suits any model, but must be finer than the chance
variation over one gap. A normal approximation (`kalman`) suits any size, but only large counts,
and a model with no sudden jumps. One grid may use both, each for some of the gaps.

The error of a grid is measured by computing again on its refinement, which has half the spacing
and half the time step. The normal approximation adds its own estimate of what it leaves out.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from tiplab.dynamics.grids import Grid, coarse_grid, litters, local_scales
from tiplab.dynamics.normal import LARGE, is_smooth
from tiplab.fitting.likelihood.filter import TOO_MUCH, Choice, Likelihood
from tiplab.fitting.likelihood.schedule import normal_rows
from tipmodel import Flags
from tipmodel.lattice import widths

_SPACING = 0.16  # of a first lattice away from the counts, where little of the likelihood lies
_MOST_HALVINGS = 5  # of a first lattice: by then only the smallest are still affordable
_STALLED = 0.8  # halving should at least halve the error, so one that keeps this share is the last
_MOST_RISE = 10  # of the log count over the highest seen, so that wild noise keeps a lattice small
_HEADROOM = 10  # animals, since among a few a rise in the log means little


def coarse_grids(likelihood: Likelihood) -> list[Grid]:
    """The grids to try, cheapest first.

    They take the normal approximation for all the gaps that allow it, then only for those between
    counts that are ten times as large, and then for none.
    """
    model = likelihood.model
    surveys = likelihood.surveys
    lattice = _lattice(likelihood, ~surveys.first)
    reaches_fixed_cap = not model.auto_cap and lattice.caps == model.cap
    if reaches_fixed_cap or not is_smooth(model):
        return [lattice]
    grids: list[Grid] = []
    for least in LARGE, 10 * LARGE:
        normal = normal_rows(surveys, least)
        if not normal.any() or (grids and (normal == normal_rows(surveys, LARGE)).all()):
            break
        others = ~normal & ~surveys.first
        grid = _lattice(likelihood, others) if others.any() else Grid(lattice.caps)
        grids.append(dataclasses.replace(grid, normal_from=least))
    return [*grids, lattice]


def _lattice(likelihood: Likelihood, rows: Flags) -> Grid:
    """One for the gaps that end in these rows, with room for four standard deviations above."""
    model = likelihood.model
    surveys = likelihood.surveys
    observation = likelihood.observation
    counts = surveys.counts[rows | np.roll(rows, -1), 0]
    low, high = (np.array([counts.min(), counts.max()]) + 1) / observation.detection
    size = high if model.auto_cap else min(high, model.cap[0])

    # The standard deviations of ln n at that size: by chance in the longest gap, and in counting.
    by_chance = local_scales(model, np.array([size]), float(surveys.gaps.max()))[0][0] / size
    in_counting = math.sqrt(observation.log_variance(high * observation.detection))
    rise = min(4 * math.hypot(by_chance, in_counting), _MOST_RISE)
    top = high * math.exp(rise) + _HEADROOM + litters(model)[0]
    return coarse_grid(model, min(low, size), size, top, surveys.usual_gap, _SPACING)


def with_refinement(likelihood: Likelihood, grid: Grid) -> tuple[Choice, Choice]:
    """A grid and its refinement, each with the difference between them as its error.

    For the refinement that is cautious, since the error falls as the spacing or its square. A
    lattice too coarse for the comparison to mean anything has an infinite error.
    """
    finer = grid.refined()
    changes = likelihood.terms(grid) - likelihood.terms(finer)
    # The changes may cancel in their sum by luck, so their root sum of squares counts too.
    difference = max(abs(float(changes.sum())), float(np.linalg.norm(changes)))
    error = difference + likelihood.normal_error(finer)

    def measured(each: Grid) -> Choice:
        own_error = error if _resolves_chance(likelihood, each) else math.inf
        return Choice(each, float(likelihood.terms(each).sum()), own_error)

    return measured(grid), measured(finer)


def _resolves_chance(likelihood: Likelihood, grid: Grid) -> bool:
    """Whether the lattice is finer than the standard deviation of each count that it predicts."""
    model = likelihood.model
    surveys = likelihood.surveys
    observation = likelihood.observation
    rows = ~normal_rows(surveys, grid.normal_from) & ~surveys.first
    if not rows.any():
        return True
    axis = grid.within(model).axes[0]
    seen = surveys.counts[rows, 0] + 1
    sizes = np.minimum(seen / observation.detection, axis[-1])
    by_chance = local_scales(model, sizes, surveys.usual_gap)[0]
    spread = np.hypot(by_chance, sizes * np.sqrt(observation.log_variance(seen)))
    return bool((np.interp(sizes, axis, widths(axis)) <= np.maximum(spread, 2)).all())


def refinements(
    likelihood: Likelihood, grid: Grid, budget: float
) -> Iterator[tuple[Choice, Choice]]:
    """Ever finer pairs of grids, for as long as they are affordable and their errors fall."""
    last_error = math.inf
    while True:
        rough, fine = with_refinement(likelihood, grid)
        yield rough, fine
        grid = fine.grid
        if fine.error > _STALLED * last_error or grid.halvings == _MOST_HALVINGS:
            return
        last_error = fine.error
        try:
            likelihood.seconds(grid.refined(), budget)
        except TOO_MUCH:
            return
