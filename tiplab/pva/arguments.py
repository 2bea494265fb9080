"""Checks on what the caller gives."""

import numbers
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tiplab._jobs import checked_executor
from tiplab.landscape import Landscape
from tiplab.simulation.arguments import Seed
from tipmodel import checked_fraction, checked_whole

Method = Literal["auto", "exact", "simulation"]
Used = Literal["exact", "coarse lattice", "simulation"]
Goal = Literal["risk", "minimum"]


def require_landscape(landscape: object) -> None:
    if not isinstance(landscape, Landscape):
        hint = " Did you mean its .landscape?" if hasattr(landscape, "landscape") else ""
        raise TypeError(
            f"landscape is a {type(landscape).__name__}: give the result of read_landscape, "
            f"or tiplab.Landscape(model, names, start).{hint}"
        )


def require_animals(landscape: Landscape) -> None:
    """Refuse a landscape that waits for its first immigrants: it would be lost at time 0."""
    if not any(landscape.start) and landscape.model.refills:
        raise ValueError(
            "the landscape has no animals today, but immigrants will come, so it has no "
            "population to lose yet. For the risk once animals have come, give the founders, as "
            "in landscape.changed(start=...). To compare releases, give rank_actions "
            'kinds="add animals". For the wait until animals settle, use tiplab.first_passage.'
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
