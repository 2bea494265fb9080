"""The emission probabilities of the hidden Markov model: P(y | n) for each survey and state."""

from collections.abc import Sequence

import numpy as np

from tiplab.dynamics.transitions import SMALLEST
from tiplab.fitting.likelihood.first_number import FirstNumber
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Counts, Flags, Floats


class Emissions:
    """Those of some surveys, on states that are ordered as the rows of the generator.

    `axes` has the counts that are followed in each patch, and `conditions` has the chance of each
    state of the environment at the start of a series.
    """

    def __init__(
        self, surveys: Surveys, observation: Observation, axes: Sequence[Floats], conditions: Floats
    ) -> None:
        self._axes = axes
        self._conditions = conditions
        # For each patch, a table with a column for each different count, and each row's column.
        pairs = zip(surveys.distinct_counts, axes, strict=True)
        self._tables = [observation.chances(counts, axis) for (counts, _), axis in pairs]
        self._columns = [columns for _, columns in surveys.distinct_counts]

    def rule_out(self, masks: Sequence[Flags]) -> None:
        """Give no survey a chance from these counts of each patch."""
        for table, mask in zip(self._tables, masks, strict=True):
            table[mask] = 0

    def of(self, rows: Counts) -> Floats:
        """A column for each of these surveys. It is the same in every environment."""
        chances = self._given_numbers(rows)
        conditions = len(self._conditions)
        return chances if conditions == 1 else np.tile(chances, (conditions, 1))

    def given_alone(self, rows: Counts, prior: FirstNumber) -> Floats:
        """The distribution of the state, given each of these surveys and nothing earlier."""
        weights = prior.on(self._axes[0])
        for axis in self._axes[1:]:
            weights = np.outer(weights, prior.on(axis)).ravel()
        posterior = self._given_numbers(rows) * weights[:, None]
        posterior /= np.maximum(posterior.sum(axis=0), SMALLEST)
        return (self._conditions[:, None, None] * posterior).reshape(-1, len(rows))

    def _given_numbers(self, rows: Counts) -> Floats:
        """P(y | n) for each combination of numbers. The patches are counted independently."""
        chances = self._tables[0][:, self._columns[0][rows]]
        for table, columns in zip(self._tables[1:], self._columns[1:], strict=True):
            chances = (chances[:, None] * table[:, columns[rows]]).reshape(-1, len(rows))
        return chances
