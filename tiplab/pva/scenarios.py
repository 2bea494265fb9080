"""What an analysis asks, and the models that must be solved or simulated to answer it."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiplab._jobs import with_progress
from tiplab.landscape import Landscape
from tiplab.pva.arguments import Loss
from tiplab.pva.flows import moving_flows, own_flows
from tipmodel import OPEN_CAP, Floats, Model, Start

#: A model, and the counts from which it starts.
Scenario = tuple[Model, tuple[int, ...]]

#: A changed model is simulated under twice today's automatic caps, if its chance of climbing
#: there from one and a half times them is under `_UNSEEN`. It hardly ever gets even that far.
_ROOM = 2
_PART_WAY = 1.5
_UNSEEN = 1e-6


class Change(NamedTuple):
    """Something done to a landscape. Its `label` completes the words "if we"."""

    label: str
    apply: Callable[[Landscape], Scenario]


NOTHING = Change("do nothing", lambda landscape: (landscape.model, landscape.start))


@dataclass(frozen=True, eq=False)
class Study:
    """What becomes of a landscape after each of some changes.

    Attributes
    ----------
    times : array
        When the risk is wanted, in any order. Other measures are for the latest.
    loss : Loss
        What the risk is the risk of.
    initial : distribution, optional
        It takes the place of the landscape's start, and the risk must then be solved.
    """

    landscape: Landscape
    times: Floats
    loss: Loss
    changes: Sequence[Change] = (NOTHING,)
    initial: Start | None = None

    @property
    def draws(self) -> Sequence[Landscape]:
        """The equally likely versions of the landscape. One with no draws is its only version."""
        return self.landscape.draws or (self.landscape,)

    def to_solve(self, progress: bool) -> list[list[Scenario]]:
        """A row for each draw, with a scenario for each change."""
        return self._table(len(self.draws), False, progress)

    def to_simulate(self, draws: int, progress: bool) -> list[list[Scenario]]:
        """The same for the first few draws, under caps that may be higher than they need be."""
        if self.initial is not None:
            raise ValueError(
                "start is a distribution, which only the exact method takes, and this risk would "
                "be simulated. Give one count for each patch as start. If the model is small "
                'enough to solve, you can also give method="exact".'
            )
        return self._table(draws, len(self.changes) > 1, progress)

    def _table(self, draws: int, roomy: bool, progress: bool) -> list[list[Scenario]]:
        def scenarios() -> Iterator[Scenario]:
            for draw in itertools.islice(self.draws, draws):
                make = Headroom(draw).applied if roomy else functools.partial(applied, draw)
                yield from map(make, self.changes)

        width = len(self.changes)
        made = list(with_progress(scenarios(), draws * width, "scenario", progress))
        return [made[first : first + width] for first in range(0, len(made), width)]


def applied(landscape: Landscape, change: Change) -> Scenario:
    """The scenario after a change. Automatic caps rise to suit it."""
    try:
        model, start = change.apply(landscape)
        model = model if change is NOTHING else model.covering(start)
    except ValueError as error:
        raise ValueError(f"if we {change.label}, {error}") from None
    if passed := [cap for count, cap in zip(start, model.cap, strict=True) if count > cap]:
        raise ValueError(
            f"to {change.label} would pass its cap of {passed[0]}. "
            'Add fewer animals, raise cap, or use cap="auto".'
        )
    return model, start


class Headroom:
    """Makes many changes to one landscape, without finding automatic caps for each.

    Finding them takes as long as hundreds of runs, and a simulation loses nothing by caps that
    are too high. So today's are doubled, and found again only for a change that could reach them.
    """

    def __init__(self, landscape: Landscape) -> None:
        self._today = self._roomy = landscape
        if landscape.model.auto_cap:
            self._caps = np.array(landscape.model.cap)
            doubled = np.maximum(self._caps, np.minimum(_ROOM * self._caps, OPEN_CAP))
            self._roomy = landscape.changed(cap=doubled.tolist())
            self._flows = self._own_flows(landscape.model, range(len(self._caps)))

    def applied(self, change: Change) -> Scenario:
        """The scenario after a change."""
        if self._today.model.auto_cap:
            try:
                model, start = change.apply(self._roomy)
            except ValueError:  # the way below either finds room, or says what is wrong
                pass
            else:
                if self._is_enough(model, start):
                    return model, start
        return applied(self._today, change)

    def _is_enough(self, model: Model, start: tuple[int, ...]) -> bool:
        """Whether every patch declines steeply well below its cap, even with the others as full."""
        today = self._today.model
        if model.hazards != today.hazards or (start > self._caps).any():
            return False
        changed = [i for i, patch in enumerate(model.patches) if patch is not today.patches[i]]
        flows = self._flows.copy()
        flows[:, changed] = self._own_flows(model, changed)
        gains, losses = flows + moving_flows(model.events, _PART_WAY * self._caps)
        # A chain whose gains are q times its losses climbs m steps with a chance of about q^m.
        steepest = _UNSEEN ** (1 / ((_ROOM - _PART_WAY) * self._caps))
        return bool(((gains <= steepest * losses) | (self._caps >= OPEN_CAP)).all())

    def _own_flows(self, model: Model, patches: Iterable[int]) -> Floats:
        counts = _PART_WAY * self._caps
        flows = [own_flows(model.patches[i].reactions, model.events, i, counts[i]) for i in patches]
        return np.reshape(flows, (-1, 2)).T
