"""What a landscape implies, in a biologist's terms."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import tipcore as tc
from tipmodel import OPEN_CAP, Hazard, positions_of

_MOST_LISTED = 8  # patches or hazards that get lines of their own
_MOST_NAMED = 4  # patches in one sentence


def describe(model: tc.Model, names: Sequence[str], start: Sequence[int]) -> list[str]:
    """Lines for each of a few patches, or ranges over many, and then the hazards."""
    links = model.links.nnz
    lines = [
        f"Landscape of {_counted(len(names), 'patch', 'patches')} and "
        f"{_counted(links, 'link', 'links')}"
    ]
    leaving = model.links.sum(axis=1)
    if len(names) > _MOST_LISTED:
        lines += [f"  {line}" for line in _ranges(model, names, start)]
        if links:
            lines.append(f"  each animal leaves at rate {_span(leaving)}")
    else:
        for i, name in enumerate(names):
            moves = f", each leaving at rate {leaving[i]:.3g}" if leaving[i] else ""
            lines.append(f"  {name}: population {start[i]}, {_cap(model, i)}{moves}")
            lines += [f"    {line}" for line in model.patches[i].demography.lines()]
    lines += [f"  {_named(hazard, names)}" for hazard in model.hazards[:_MOST_LISTED]]
    if more := model.hazards[_MOST_LISTED:]:
        lines.append(f"  and {len(more)} more in .model.hazards")
    return lines


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"


def _cap(model: tc.Model, i: int) -> str:
    """A patch's cap in words. Beside a patch with none, an automatic cap means nothing."""
    if model.auto_cap and max(model.cap) >= OPEN_CAP:
        unlimited = model.cap[i] >= OPEN_CAP and model.patches[i].ceiling == math.inf
        return "no cap" if unlimited else "automatic cap"
    return "no cap" if model.cap[i] >= OPEN_CAP else f"cap {model.cap[i]}"


def _ranges(model: tc.Model, names: Sequence[str], start: Sequence[int]) -> list[str]:
    """Lines that give the span of each number over the patches."""
    each = [patch.demography for patch in model.patches]
    capacities = []
    thresholds = []
    below = []
    sinks = []
    for name, n, implied in zip(names, start, each, strict=True):
        zeros = implied.zero_growth
        if implied.lifespan_at_capacity is not None:
            capacities.append(zeros[-1])
            zeros = zeros[:-1]
        if zeros:
            thresholds.append(zeros[-1])
            if 0 < n < zeros[-1]:
                below.append(name)
        if implied.greatest_growth <= 0:
            sinks.append(name)
    crowded = [d.lifespan_at_capacity for d in each if d.lifespan_at_capacity is not None]
    at_capacity = f" and {_span(crowded)} at capacity" if crowded else ""
    parts = {
        f"population {sum(start):,} in all, and {_span(start)} a patch": True,
        f"lifespan {_span(d.lifespan for d in each)} alone{at_capacity}": True,
        f"greatest growth rate {_span(d.greatest_growth for d in each)}": True,
        f"patches settle at {_span(capacities)} animals": capacities,
        f"{len(thresholds)} decline below a threshold of {_span(thresholds)}": thresholds,
        f"below it today: {some(below)}": below,
        f"with no growth at any size: {some(sinks)}": sinks,
    }
    return [line for line, applies in parts.items() if applies]


def _span(values: Iterable[float]) -> str:
    ends = sorted(values)
    words = [f"{x:,.0f}" if 100 <= x < 1e9 else f"{x:.3g}" for x in ends[:1] + ends[-1:]]
    return " to ".join(dict.fromkeys(words))


def some(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    first = ", ".join(names[:_MOST_NAMED])
    more = len(names) - _MOST_NAMED
    return f"{first} and {more:,} more" if more > 0 else first


def _named(hazard: Hazard, names: Sequence[str]) -> str:
    if not isinstance(hazard.patches, tuple):
        return str(hazard)
    struck = [names[i] for i in positions_of(hazard.patches, len(names), names, "hazard")]
    return str(dataclasses.replace(hazard, patches=some(struck)))
