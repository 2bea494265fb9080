"""Read and set a landscape's numbers by name, as `Landscape.changed` and its ranges do."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.landscape import changes
from tiplab.landscape.estimates import NOISE, OPTIONAL_NUMBERS, PATCH_NUMBERS
from tiplab.landscape.fields import AnyLandscape, LandscapeFields
from tipmodel import Floats, checked_rate, checked_whole, in_order_or, is_finite_number

_OF_THE_CATASTROPHE = {"catastrophe_rate": "rate", "catastrophe_survival": "survival"}
ONE_FOR_ALL = ("distance", *_OF_THE_CATASTROPHE)
NUMBERS = (*PATCH_NUMBERS, "population", NOISE, *ONE_FOR_ALL)

#: For each number, a value for each patch, with NaN for a patch that keeps its own.
Values = Mapping[str, Floats]


def present_values(landscape: LandscapeFields) -> dict[str, Floats]:
    """Each of the landscape's numbers in each patch, or NaN where the patch has none."""
    model = landscape.model
    zeros = dict.fromkeys(OPTIONAL_NUMBERS, 0.0)
    full = [{**zeros, **own} if "growth_rate" in own else own for own in landscape.given]
    names = dict.fromkeys(name for numbers in full for name in numbers if name != "regulation")
    found: dict[str, Any] = {name: [each.get(name, np.nan) for each in full] for name in names}
    found |= {"population": landscape.start, NOISE: np.sqrt(model.events.noise)}
    if model.links.nnz:
        leaving = model.links.sum(axis=1)
        found["dispersal"] = np.where(leaving > 0, leaving, np.nan)
    if landscape.kernel:
        found["distance"] = landscape.kernel.distance
    if len(struck := [h for h in model.hazards if isinstance(h, tc.Catastrophe)]) == 1:
        found |= {name: getattr(struck[0], part) for name, part in _OF_THE_CATASTROPHE.items()}
    return {name: np.broadcast_to(np.array(x, dtype=float), len(full)) for name, x in found.items()}


def checked_values(landscape: LandscapeFields, given: Mapping[str, Any]) -> Values:
    """Each number as one for each patch, from one for all, a list, or labelled values for some."""
    names = landscape.names
    values = {}
    for name, value in given.items():
        if name in ONE_FOR_ALL:
            if name not in present_values(landscape):
                lacking = "kernel" if name == "distance" else "single catastrophe"
                raise ValueError(f"{name} cannot be set: this landscape has no {lacking}.")
            checked_rate(name, value)
        listed = in_order_or(name, value, names, [...] * len(names))
        listed = list(listed) if np.ndim(listed) else [listed] * len(names)
        if len(listed) != len(names):
            raise ValueError(
                f"{name} has {len(listed)} entries: give one, one a patch ({len(names)}), or a "
                "dict from the names of some patches."
            )
        values[name] = np.array([np.nan if x is ... else _checked(name, x) for x in listed])
    return values


def _checked(name: str, value: Any) -> float:
    if name == "population":
        return checked_whole(name, value, 0)
    if name == "carrying_capacity" and value in (None, np.inf):
        return np.inf
    if name == "growth_rate" and is_finite_number(value):
        return float(value)
    return checked_rate(name, value)


def with_values(landscape: AnyLandscape, values: Values, how: str, **fields: Any) -> AnyLandscape:
    """A copy with these values. `how` begins the message if a patch cannot have them."""
    model_changes, own = parts_with(landscape, values, how)
    return changes.remade(landscape, model_changes, **own, **fields)


def parts_with(
    landscape: LandscapeFields, values: Values, how: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of the model, and the fields of the landscape, that have these values."""
    model = landscape.model
    present = present_values(landscape)
    shared = present.keys() - PATCH_NUMBERS
    now = {name: present[name] for name in shared}
    now |= {n: np.where(np.isnan(x), present[n], x) for n, x in values.items() if n in shared}

    own = {name: x for name, x in values.items() if name in PATCH_NUMBERS}
    new = [
        {name: float(x[i]) for name, x in own.items() if not np.isnan(x[i])}
        for i in range(len(landscape.names))
    ]
    patches, given = changes.patches_with(landscape, new, how)

    distance = now["distance"][0] if "distance" in values and landscape.kernel else None
    factors = np.ones(len(landscape.names))
    if "dispersal" in values and "dispersal" in present:
        factors = np.nan_to_num(now["dispersal"] / present["dispersal"])
    kernel, links = changes.links_with(landscape, distance, factors)

    struck = {part: now[n][0] for n, part in _OF_THE_CATASTROPHE.items() if n in now}
    hazards = [
        dataclasses.replace(hazard, **struck) if isinstance(hazard, tc.Catastrophe) else hazard
        for hazard in changes.noise_set(model, now[NOISE])
    ]
    start = tuple(int(n) for n in now["population"])
    return (
        dict(patches=patches, dispersal=links, hazards=hazards),
        dict(start=start, given=given, kernel=kernel),
    )
