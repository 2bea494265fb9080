"""The order in which the forward algorithm takes the surveys.

It works in *rounds*. Each round predicts some rows together, as the columns of one array, so that
one matrix product serves them all. The order depends on no parameter, so it is worked out once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Counts, Flags, Floats


class Round(NamedTuple):
    """Rows that are predicted together.

    Attributes
    ----------
    rows : array of int
    gaps : array
        The time over which each column is carried.
    starts : array of int, optional
        The surveys from which the columns start afresh. Without them, the columns go on from the
        round before.
    kept : array of int, optional
        The columns of the round before that go on, if some series ended there.
    copies : array of int, optional
        The column that predicts each row, if rows share columns.
    normal : bool
        Whether the round is taken by the normal approximation.
    """

    rows: Counts
    gaps: Floats
    starts: Counts | None = None
    kept: Counts | None = None
    copies: Counts | None = None
    normal: bool = False


class Schedule(NamedTuple):
    """The `rounds`, and what decides the cost of those that are taken on a chain.

    `calls` is their number, and `gaps` has the time over which each of their columns is carried.
    """

    rounds: list[Round]
    calls: int
    gaps: Floats


@functools.lru_cache(maxsize=32)  # a search asks for the same one at every step
def schedule_for(surveys: Surveys, hidden: bool, normal_from: float) -> Schedule:
    """The rounds for these surveys.

    `hidden` says whether even a count of every patch leaves the state unknown. If it does not, the
    filter can start afresh from such a count. `normal_from` is as in `Grid`.
    """
    fresh = surveys.first if hidden else surveys.complete
    if math.isinf(normal_from):
        rounds = _side_by_side(surveys, fresh)
    else:
        rounds = one_by_one(surveys.gaps, surveys.first, fresh, normal_rows(surveys, normal_from))
    gaps = [each.gaps for each in rounds if not each.normal]
    return Schedule(rounds, len(gaps), np.concatenate([np.zeros(0), *gaps]))


def normal_rows(surveys: Surveys, normal_from: float) -> Flags:
    """The rows whose count, like the one before it, is large enough for the normal method."""
    large = surveys.counts[:, 0] >= normal_from
    return large & np.roll(large, 1) & ~surveys.first


def one_by_one(gaps: Floats, first: Flags, fresh: Flags, normal: Flags) -> list[Round]:
    """A round for each row but the `first` of a series. After a `fresh` row, it starts afresh."""
    rounds = []
    for row in np.flatnonzero(~first).tolist():
        rows = np.array([row])
        starts = rows - 1 if fresh[row - 1] else None
        rounds.append(Round(rows, gaps[rows], starts, normal=bool(normal[row])))
    return rounds


def _side_by_side(surveys: Surveys, fresh: Flags) -> list[Round]:
    """As few rounds as can be: round k has every row that lies k rows after a `fresh` one."""
    positions = np.arange(len(fresh))
    last_fresh = np.maximum.accumulate(np.where(fresh, positions, 0))
    predicted = np.flatnonzero(~surveys.first)
    depths = predicted - last_fresh[predicted - 1]

    # In the first round, rows with the same counts before and the same gap share one prediction.
    rows = predicted[depths == 1]
    problems = np.column_stack([surveys.counts[rows - 1], surveys.gaps[rows]])
    _, distinct, copies = np.unique(problems, axis=0, return_index=True, return_inverse=True)
    shared = rows[distinct]
    rounds = [Round(rows, surveys.gaps[shared], starts=shared - 1, copies=copies.ravel())]

    for depth in range(2, depths.max() + 1):
        earlier = rounds[-1].rows
        rows = predicted[depths == depth]
        kept = np.searchsorted(earlier, rows - 1) if len(rows) < len(earlier) else None
        rounds.append(Round(rows, surveys.gaps[rows], kept=kept))
    return rounds
