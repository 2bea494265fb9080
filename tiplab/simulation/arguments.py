"""The arguments that every simulation takes: a start, a number of runs, a seed and a limit."""

from collections.abc import Sequence

import numpy as np

import tipsolve
from tipmodel import Counts, Flags, Model, State, checked_model, checked_whole

Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

#: The default bound on the events of one run.
MAX_EVENTS = 1_000_000
#: More runs than this are refused. Their standard error would be 10⁻⁴ of one run's spread.
MOST_RUNS = 10**8


class EventLimitError(RuntimeError):
    """A run used up `max_events` before it could give the answer asked for."""


def prepared(model: Model, start: State) -> tuple[Model, Counts]:
    """The model with any automatic caps raised to suit `start`, and `start` in its order."""
    model = checked_model(model).covering(start)
    if sum(model.shape) >= 2**62:
        raise ValueError(f"cap is {max(model.cap)}: the caps must add up to less than 2⁶².")
    return model, np.array(model.counts(start), dtype=np.int64)


def watched_patches(of: Sequence[int] | None, count: int) -> Flags:
    """For each of so many patches, whether it is among the positions `of`. None means all."""
    if of is None:
        return np.ones(count, dtype=bool)
    positions = np.asarray(of)
    listed = positions.ndim == 1 and positions.size and positions.dtype.kind in "iu"
    if not (listed and np.isin(positions, range(count)).all()):
        raise ValueError(f"of is {of!r}: give a list of positions of patches, 0 to {count - 1}.")
    return np.isin(range(count), positions)


def checked_runs(runs: int, numbers: int = 0) -> int:
    """`runs`, if there are not too many, and so many `numbers` for each would fit in memory."""
    runs = checked_whole("runs", runs, 1)
    if runs > MOST_RUNS:
        raise ValueError(
            f"runs is {runs:,}, and the limit is {MOST_RUNS:,}. For a risk too small to see in "
            'that many, use risk_curve with method="splitting".'
        )
    if (needed := 8 * runs * numbers) > (limit := tipsolve.memory_limit()):
        raise ValueError(
            f"the results of {runs:,} runs would take {needed / 1e9:,.1f} GB, and the limit is "
            f"{limit / 1e9:g} GB. Ask for fewer runs or times, or use tipsolve.set_memory_limit."
        )
    return runs
