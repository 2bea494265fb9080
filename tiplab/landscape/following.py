"""Carry a change of the best estimate over to a draw, which keeps every number left alone."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.landscape import changes
from tiplab.landscape.estimates import OPTIONAL_NUMBERS, Numbers, edited
from tiplab.landscape.fields import AnyLandscape, LandscapeFields
from tiplab.landscape.values import present_values
from tipmodel import Hazard

#: What a life history has where it does not say.
_UNSAID = dict(carrying_capacity=np.inf, regulation="deaths") | dict.fromkeys(OPTIONAL_NUMBERS, 0.0)


def following(
    draw: AnyLandscape, old: AnyLandscape, new: AnyLandscape, cap: Any, hazards: int | None
) -> AnyLandscape:
    """The draw with each number in which `new` differs from `old`, and its own for all others.

    `cap` is None if it was not changed. `hazards` is how many were given, if any list was.
    """
    own = draw.model
    before, after = old.model, new.model
    patches, given = zip(*(_patch(draw, old, new, i) for i in range(len(draw.names))), strict=True)
    differ = before.links != after.links
    links = own.links - own.links.multiply(differ) + after.links.multiply(differ)
    parts = dict(patches=patches, dispersal=links)
    if hazards is not None:
        parts["hazards"] = _hazards(own, before, after, hazards)
    if cap is not None:
        parts["cap"] = cap
    counts = zip(draw.start, old.start, new.start, strict=True)
    start = [mine if a == b else b for mine, a, b in counts]
    return changes.remade(draw, parts, start=start, given=given)


def _patch(
    draw: LandscapeFields, old: LandscapeFields, new: LandscapeFields, i: int
) -> tuple[tc.Patch, Numbers]:
    """Patch i of the draw, and its numbers."""
    own, before, after = (each.model.patches[i] for each in (draw, old, new))
    if own == before:
        return after, new.given[i]
    if before == after:
        return own, draw.given[i]
    mine, was, now = (each.given[i] for each in (draw, old, new))
    if all("growth_rate" in numbers for numbers in (mine, was, now)):
        was, now = ({**_UNSAID, **numbers} for numbers in (was, now))
        if now["growth_rate"] <= 0:  # its constants then say nothing of these, but a draw may grow
            now |= {name: was[name] for name in ("allee_threshold", "regulation")}
        return edited(own, mine, {name: x for name, x in now.items() if not _same(x, was[name])})
    return _merged(own, before, after), mine


def _same(a: Any, b: Any) -> bool:
    """Numbers that were worked out from a patch's constants keep 13 digits."""
    return bool(a == b or (not isinstance(a, str) and np.isclose(a, b, rtol=1e-12, atol=0)))


def _merged(own: Any, old: Any, new: Any) -> Any:
    """The dataclass `own`, with the fields in which `new` differs from `old`."""
    fields = {field.name: getattr(new, field.name) for field in dataclasses.fields(new)}
    return dataclasses.replace(own, **{n: x for n, x in fields.items() if x != getattr(old, n)})


def _hazards(own: tc.Model, old: tc.Model, new: tc.Model, count: int) -> list[Hazard]:
    """The draw's hazards, if the first `count` of `new`'s were given in place of `old`'s.

    Hazards correspond by position. A draw may lack the last few, or have more.
    """
    given = new.hazards[:count]
    pairs = list(zip(old.hazards, [*own.hazards, *[None] * len(old.hazards)], strict=False))
    found: list[Hazard] = []
    for hazard in given:
        same = [pair for pair in pairs if pair[0] == hazard]
        alike = [pair for pair in pairs if pair[0] not in given and _is_edit_of(hazard, pair[0])]
        if not same and not alike:
            found.append(hazard)
            continue
        pair = (same or alike)[0]
        pairs.remove(pair)
        if pair[1] is not None:
            found.append(_merged(pair[1], pair[0], hazard) if not same else pair[1])
    extra = own.hazards[len(old.hazards) :]
    if any(isinstance(each, tc.Noise) and each in old.hazards for each in given):
        return [*found, *extra]
    found = changes.keeping_noise(own, found)
    if given:
        found += [each for each in extra if not isinstance(each, tc.Noise)]
    # Noise that was given again with the sd that it had, as to correlate it, keeps the draw's sd.
    unchanged = np.isclose(old.events.noise, new.events.noise, rtol=1e-12, atol=0)
    model = own.changed(hazards=found, cap=1)
    variance = np.where(unchanged & (old.events.noise > 0), own.events.noise, model.events.noise)
    return changes.noise_set(model, np.sqrt(variance))


def _is_edit_of(new: Hazard, old: Hazard) -> bool:
    """Whether a catastrophe or an environment is an old one with only some numbers changed."""
    if isinstance(new, tc.Catastrophe) and isinstance(old, tc.Catastrophe):
        return new.patches == old.patches or (new.rate, new.survival) == (old.rate, old.survival)
    if isinstance(new, tc.Environment) and isinstance(old, tc.Environment):
        return new.patches == old.patches and len(new.switches) == len(old.switches)
    return False


def made_certain(old: LandscapeFields, new: LandscapeFields) -> Sequence[str]:
    """The numbers that are uncertain in `old`, and that `new` replaces in some patch."""
    if not old.draws:
        return []
    before, after, drawn = map(present_values, (old, new, old.draws[0]))

    def differs(other: Any, name: str) -> Any:
        values = other.get(name, before[name])
        return ~np.isclose(values, before[name], rtol=1e-9, atol=0, equal_nan=True)

    return [name for name in before if (differs(after, name) & differs(drawn, name)).any()]
