"""A model's own events as tables, which is all that the simulator in the page knows of it."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import tipcore as tc
import tipsolve
from tipmodel import Events, Reaction, State, StateSpace, Target, settling_sizes

_MOST_COUNTS = 5000  # of a cap: each count takes a row of a table
_DIGITS = 6  # of a rate, whose rounding no run could ever show
_SCALED_BY = {None: 0, "birth": 1, "death": 2}  # the order of the factors in simulator.js
_UNSEEN = 1e-4  # the share of a distribution that its picture may leave out on the right


class Parts:
    """Pieces of JSON, each kept once however many patches and settings share it."""

    def __init__(self) -> None:
        self._positions: dict[str, int] = {}

    def add(self, part: object) -> int:
        """The position of `part` in the list."""
        return self._positions.setdefault(json.dumps(part), len(self._positions))

    def listed(self) -> list[Any]:
        return [json.loads(text) for text in self._positions]


def rounded(values: ArrayLike, digits: int = _DIGITS) -> list[float]:
    """Numbers that are short when written."""
    numbers = (float(f"{value:.{digits}g}") for value in np.ravel(values))
    return [int(x) if x.is_integer() and abs(x) < 1e9 else x for x in numbers]


def full_sizes(model: tc.Model, start: State) -> list[int]:
    """What a click refills each patch to: the size at which it settles, or the largest start."""
    fallback = max(1, *model.counts(start))
    sizes = settling_sizes(model.patches)
    return [min(cap, round(size) or fallback) for size, cap in zip(sizes, model.cap, strict=True)]


def exported(model: tc.Model, start: State, parts: Parts) -> dict[str, Any]:
    """The model as `unpack` in run.js reads it.

    A patch is a table of rates and a list of links. Links give the offset to each neighbour, so
    that all the inner patches of a row or a lattice are of one kind.
    """
    events = model.events
    events.require_known("a live model", tc.Catastrophe, tc.Environment, tc.Noise)
    if max(model.cap) > _MOST_COUNTS:
        raise ValueError(
            f"a live model cannot take a cap of {max(model.cap):,}: it lists the rates at every "
            f"count, up to {_MOST_COUNTS:,}. Give cap as a number."
        )
    tables: dict[object, int] = {}
    kinds: dict[int, int] = {}
    patches = []
    for i, full in enumerate(full_sizes(model, start)):
        own = events.reactions[i]
        cap = model.cap[i]
        key = id(own), cap, full
        if key not in tables:
            tables[key] = parts.add(_table(own, cap, full))
        kind = parts.add([tables[key], parts.add(_links(events, i))])
        patches.append(kinds.setdefault(kind, len(kinds)))
    return {
        "kinds": parts.add(list(kinds)),
        "patches": parts.add(patches),
        "environments": [
            {name: getattr(each, name) for name in ("switches", "birth", "death", "patches")}
            | {"law": each.law().tolist()}
            for each in events.environments
        ],
        "catastrophes": [
            {name: getattr(each, name) for name in ("rate", "survival", "patches")}
            for each in events.catastrophes
        ],
    }


def _table(reactions: tuple[Reaction, ...], cap: int, full: int) -> dict[str, Any]:
    return {
        "cap": cap,
        "full": full,
        "changes": [each.change for each in reactions],
        "scaledBy": [_SCALED_BY[each.scales_with] for each in reactions],
        "rates": [rounded(each.rates(np.arange(cap + 1), cap)) for each in reactions],
    }


def _links(events: Events, patch: int) -> dict[str, Any]:
    row = slice(*events.links.indptr[patch : patch + 2])
    offsets = events.links.indices[row] - patch
    return {"offsets": offsets.tolist(), "rates": rounded(events.links.data[row])}


def exact_distribution(model: tc.Model) -> list[float]:
    """The long-run share of time at each total."""
    if not model.refills:
        raise ValueError(
            "a histogram needs a model that refills, or in the long run it is always empty: give "
            "a patch some immigration."
        )
    space = StateSpace(model)
    space.require_solvable()
    shares = tipsolve.stationary(tc.generator(model)).reshape(space.conditions, -1).sum(axis=0)
    totals = np.bincount(np.indices(model.shape).sum(axis=0).ravel(), shares)
    return rounded(totals[: totals.cumsum().searchsorted(1 - _UNSEEN) + 2], 4)


def exact_recovery(
    model: tc.Model, start: State, recovery: Target, collapse: Target
) -> dict[str, Any]:
    """The states that end a trial either way, extinction among them, and the chance of recovery."""
    chance = tc.hitting_probability(model, start, recovery, collapse, stop_when_empty=True)
    space = StateSpace(model)
    wins, losses = (
        set((space.select(name, states) % model.size).tolist())
        for name, states in (("recovery", recovery), ("collapse", collapse))
    )
    if model.index(start) in wins | losses | {0}:
        raise ValueError("start already ends the trial: begin between recovery and collapse.")
    return {
        "probability": chance,
        "recoveries": [model.state(index) for index in sorted(wins)],
        "collapses": [model.state(index) for index in sorted(losses | ({0} - wins))],
    }
