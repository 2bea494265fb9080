"""What a landscape implies, in a biologist's terms."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import tipcore as tc
from tipmodel import OPEN_CAP, Hazard, positions_of

_MOST_LISTED = 8


def describe(model: tc.Model, names: Sequence[str], start: Sequence[int]) -> list[str]:
    """Lines for each of a few patches, or ranges over many, and then the hazards."""
    k, links = len(names), model.links.nnz
    lines = [f"Landscape of {k} patch{'es' * (k != 1)} and {links:,} link{'s' * int(links != 1)}"]
    leaving = model.links.sum(axis=1)
    if k > _MOST_LISTED:
        lines += [f"  {line}" for line in _ranges(model, names, start)]
        lines += [f"  each animal leaves at rate {_span(leaving)}"] * bool(links)
    else:
        for i, name in enumerate(names):
            moves = f", each leaving at rate {leaving[i]:.3g}" * bool(leaving[i])
            lines.append(f"  {name}: population {start[i]}, {_cap(model, i)}{moves}")
            lines += [f"    {line}" for line in model.patches[i].demography.lines()]
    lines += [f"  {_named(hazard, names)}" for hazard in model.hazards[:_MOST_LISTED]]
    if more := model.hazards[_MOST_LISTED:]:
        lines.append(f"  and {len(more)} more in .model.hazards")
    return lines


def _cap(model: tc.Model, i: int) -> str:
    """A patch's cap in words. Beside a patch with none, an automatic cap means nothing."""
    if model.auto_cap and max(model.cap) >= OPEN_CAP:
        unlimited = model.cap[i] >= OPEN_CAP and model.patches[i].ceiling == math.inf
        return "no cap" if unlimited else "automatic cap"
    return "no cap" if model.cap[i] >= OPEN_CAP else f"cap {model.cap[i]}"


def _ranges(model: tc.Model, names: Sequence[str], start: Sequence[int]) -> list[str]:
    each = [patch.demography for patch in model.patches]
    capacities, thresholds, below, sinks = [], [], [], []
    for name, n, implied in zip(names, start, each, strict=True):
        zeros = implied.zero_growth
        if implied.lifespan_at_capacity is not None:
            capacities.append(zeros[-1])
            zeros = zeros[:-1]
        if zeros:
            thresholds.append(zeros[-1])
            below += [name] * (0 < n < zeros[-1])
        sinks += [name] * (implied.greatest_growth <= 0)
    crowded = [d.lifespan_at_capacity for d in each if d.lifespan_at_capacity is not None]
    parts = {
        f"population {sum(start):,} in all, and {_span(start)} a patch": True,
        f"lifespan {_span(d.lifespan for d in each)} alone"
        + f" and {_span(crowded)} at capacity" * bool(crowded): True,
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
    return ", ".join(names[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)


def _named(hazard: Hazard, names: Sequence[str]) -> str:
    if not isinstance(hazard.patches, tuple):
        return str(hazard)
    struck = [names[i] for i in positions_of(hazard.patches, len(names), names, "hazard")]
    return str(dataclasses.replace(hazard, patches=some(struck)))
