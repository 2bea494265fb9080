"""From the distribution of the true number to that of the count that would be made."""

import math
from collections.abc import Sequence

import numpy as np

from tiplab.dynamics.marginals import Marginal, cell_edges
from tiplab.fitting.likelihood.observation import (
    MOST_SUMMED,
    Observation,
)
from tipmodel import Floats
from tipmodel.lattice import coarse_counts, has_every_count, widths

_TAIL_SPACING = 0.02  # of the counts that count error adds above the highest true number
_MOST_IN_TAIL = 100  # of those counts, which is 16 to a standard deviation
_HIGHEST = 1e15  # whole numbers are exact as floats up to here
_TAILS = 6  # standard deviations of count error that they cover, which leaves out 1e-9


def counted(numbers: Sequence[Marginal], observation: Observation) -> list[Marginal]:
    """The distributions of the counts, from some of the true number that share one lattice."""
    if not observation.hides:
        return list(numbers)
    present = numbers[0].counts
    found = countable(present, observation)
    chances = np.column_stack([each.chances for each in numbers])
    seen = counting(present, found, observation) @ chances
    return [Marginal(found, column) for column in seen.T]


def countable(present: Floats, observation: Observation) -> Floats:
    """A lattice for the counts that could be made of these numbers."""
    p = observation.detection
    top = float(present[-1])
    if has_every_count(present) and top <= MOST_SUMMED:
        found = np.arange(top + 1)
    else:
        found = np.unique(np.rint(p * present))
    reach = _TAILS * math.sqrt(observation.log_variance(max(p * top, 1)))
    highest = min(top * math.exp(reach), _HIGHEST) if observation.count_error else top
    spacing = max(_TAIL_SPACING, reach / _MOST_IN_TAIL)
    return np.union1d(found, coarse_counts(highest, spacing, bottom=found[-1]))


def counting(present: Floats, found: Floats, observation: Observation) -> Floats:
    """The chance of a count in each cell of `found` (rows), from each number `present`."""
    edges = cell_edges(found)
    edges[[0, -1]] = -0.5, np.inf
    # A coarse count stands for a range of numbers, which has a variance of its own.
    blur = (widths(present) ** 2 - 1) / 12 / np.maximum(present, 1) ** 2
    return observation.between(edges[:-1], edges[1:], present, blur).T
