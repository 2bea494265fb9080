"""Checks on what the caller gives, and the one form in which the analyses take it."""

import numbers
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from tiplab._jobs import checked_executor
from tiplab.landscape import Landscape
from tiplab.landscape.summary import some
from tiplab.simulation.arguments import Seed
from tipmodel import Model, State, checked_fraction, checked_rate, checked_whole

Method = Literal["auto", "exact", "simulation"]
Used = Literal["exact", "coarse lattice", "simulation"]
Goal = Literal["risk", "minimum"]


class Fitted(Protocol):
    """The result of `fit` or of `fit_counts`."""

    def landscape(self, *, start: Any, progress: bool) -> Landscape: ...


class Loss(NamedTuple):
    """What counts as a loss. Every method takes these three as keywords.

    Attributes
    ----------
    below : int
        The population is lost once its total is under this.
    of : tuple of int, or None
        The positions of the counts in that total, or None for all of them.
    since : float
        Nothing before this time counts.
    """

    below: int = 1
    of: tuple[int, ...] | None = None
    since: float = 0.0


def as_landscape(
    given: Landscape | Fitted | Model, start: State | None, progress: bool
) -> Landscape:
    """The first argument of an analysis as a landscape. A `start` holds in all its draws."""
    if isinstance(given, Model):
        if start is None:
            raise TypeError(
                "landscape is a Model, which does not say how many animals there are today. Give "
                "start, with a count for each patch."
            )
        return Landscape(given, start=given.unbounded_counts(start))
    if isinstance(given, Landscape):
        if start is None:
            return given
        return given.changed(population=given.model.unbounded_counts(start))
    if callable(getattr(given, "landscape", None)):
        return given.landscape(start=start, progress=progress)
    hint = " Did you mean its .landscape?" if hasattr(given, "landscape") else ""
    raise TypeError(
        f"landscape is a {type(given).__name__}: give a Landscape, the result of fit or "
        f"fit_counts, or a Model with start.{hint}"
    )


def checked_loss(
    landscape: Landscape, below: int, of: object = None, since: float | None = None
) -> Loss:
    """The `Loss` that these arguments of `risk_curve` describe."""
    return Loss(
        checked_whole("below", below, 1),
        None if of is None else _watched(of, landscape.names),
        0.0 if since is None else checked_rate("since", since),
    )


def _watched(of: Any, names: Sequence[str]) -> tuple[int, ...] | None:
    """The positions of one patch or of several, or None if that is all of them."""
    one = isinstance(of, str) or not np.iterable(of) or (isinstance(of, tuple) and str(of) in names)
    positions = [_position(each, names) for each in ([of] if one else of)]
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"of is {of!r}: give one or more patches, and each only once.")
    return tuple(sorted(positions)) if len(positions) < len(names) else None


def _position(patch: Any, names: Sequence[str]) -> int:
    """Where a patch is. A number is a position, unless the patches are named by numbers."""
    if str(patch) in names:
        return names.index(str(patch))
    numbered = any(name.isdigit() for name in names)
    whole = isinstance(patch, int | np.integer) and not isinstance(patch, bool)
    if whole and not numbered and 0 <= patch < len(names):
        return int(patch)
    allowed = some([repr(name) for name in names])
    by_position = "" if numbered else f", or their positions from 0 to {len(names) - 1}"
    raise ValueError(f"of holds the unknown patch {patch!r}: choose from {allowed}{by_position}.")


def require_animals(landscape: Landscape) -> None:
    """Refuse a landscape that waits for its first immigrants: it would be lost at time 0."""
    if not any(landscape.start) and landscape.model.refills:
        raise ValueError(
            "the landscape has no animals today, but immigrants will come, so it has no "
            "population to lose yet. For the risk once animals have come, give the founders as "
            'start, or give risk_curve a time as since. To compare releases, give kinds="add '
            'animals" to rank_actions. For the wait until animals settle, use first_passage.'
        )


def require_goal(measure: object) -> None:
    if measure not in ("risk", "minimum"):
        raise ValueError(f'measure is {measure!r}: give "risk" or "minimum".')


@dataclass(frozen=True)
class Controls:
    """The arguments that every analysis shares, as `rank_actions` describes them."""

    method: Method
    confidence: float
    refine: int
    seed: int
    executor: Executor | None
    progress: bool

    def __post_init__(self) -> None:
        if self.method not in ("auto", "exact", "simulation"):
            raise ValueError(
                f'method is {self.method!r}: give "auto", "exact" or "simulation". '
                'risk_curve alone also takes "splitting".'
            )
        vars(self).update(
            refine=checked_whole("refine", self.refine, 1),
            confidence=checked_fraction("confidence", self.confidence),
            executor=checked_executor(self.executor),
        )
        if not 0.5 <= self.confidence < 1:
            raise ValueError(
                f"confidence is {self.confidence:g}: give at least 0.5 and below 1, like 0.95."
            )


def seed_of(rng: Seed) -> int:
    """A whole number that can be written down, and given as `rng` to repeat the runs."""
    drawn = int(np.random.default_rng(rng).integers(10**12))
    return int(rng) if isinstance(rng, numbers.Integral) else drawn
