"""A patch in the numbers that its user estimated: a life history, thresholds, or constants."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import tipcore as tc

#: The arguments from which a patch is made. All are numbers but for a life history's regulation.
Numbers = Mapping[str, Any]

NOISE = "environmental_sd"  # what tables and factors call the sd of a patch's Noise
OPTIONAL_NUMBERS = ("allee_threshold", "harvest", "immigration")  # a life history's, if not 0

_RATES = [field.name for field in dataclasses.fields(tc.Patch) if field.type == "float"]
_PAPER_CONSTANTS = ("cooperation", "competition", "birth", "death")
_LIFE_HISTORY = ("growth_rate", "lifespan", "carrying_capacity", *OPTIONAL_NUMBERS)
_NO_REACTIONS = tc.Patch(0, 0, 0, 0)

PATCH_NUMBERS = tuple(dict.fromkeys([*_LIFE_HISTORY, *_RATES]))  # in any of the three forms


def patch_from(numbers: Numbers, like: tc.Patch = _NO_REACTIONS) -> tc.Patch:
    """The patch with these numbers. Where they are constants, `like` gives the rest."""
    if "growth_rate" in numbers:
        return tc.Patch.from_life_history(**numbers)
    if "carrying_capacity" in numbers:
        return tc.Patch.from_thresholds(**numbers)
    return dataclasses.replace(like, **numbers)


def edited(patch: tc.Patch, numbers: Numbers, new: Numbers) -> tuple[tc.Patch, Numbers]:
    """The patch and its `numbers` with some `new` ones, as if its table had been edited.

    Thresholds have no room for a constant such as harvest, so a patch that is given one is
    described by its constants from then on.
    """
    if all(numbers.get(name) == value for name, value in new.items()):
        return patch, numbers
    if "growth_rate" in numbers:
        known = [*_LIFE_HISTORY, "regulation"]
    elif _are_constants(numbers):
        known = _RATES
    elif new.keys() <= set(_RATES) and new.keys() - numbers.keys():
        known = _RATES
        numbers = _constants(patch)
    else:
        known = list(numbers)
    for name in new.keys() - known:
        raise ValueError(f"there is no {name}: the patch is described by {', '.join(numbers)}.")
    numbers = {**numbers, **new}
    if "growth_rate" in numbers and numbers.get("carrying_capacity") == math.inf:
        del numbers["carrying_capacity"]
    return patch_from(numbers, patch), numbers


def numbers_of(patch: tc.Patch, given: Numbers) -> dict[str, Any]:
    """`given` if it describes the patch, or else its life history, or else its constants."""
    if given and patch_from(given, patch) == patch:
        return {**given, **_constants(patch)} if _are_constants(given) else {**given}
    return _life_history(patch) or _constants(patch)


def _constants(patch: tc.Patch) -> dict[str, float]:
    return {name: getattr(patch, name) for name in _RATES if getattr(patch, name)}


def _are_constants(numbers: Numbers) -> bool:
    return "growth_rate" not in numbers and "carrying_capacity" not in numbers


def _life_history(patch: tc.Patch) -> dict[str, Any]:
    """The inverse of `Patch.from_life_history`, or nothing if no life history gives the patch."""
    r = patch.birth - patch.death
    d = patch.death
    sizes = _threshold_and_capacity(patch, r, d) if d else None
    if sizes is None:
        return {}
    found = dict(
        growth_rate=r, lifespan=1 / d, carrying_capacity=sizes[1], allee_threshold=sizes[0]
    )
    numbers: dict[str, Any] = {name: float(f"{value:.13g}") for name, value in found.items()}
    if patch.birth_crowding or (r > 0 and sizes[1] == patch.ceiling != math.inf):
        numbers["regulation"] = "births" if patch.birth_crowding else "ceiling"
    numbers |= dict(harvest=patch.harvest, immigration=patch.immigration)
    numbers = {n: x for n, x in numbers.items() if x not in (0, math.inf) or n == "growth_rate"}
    try:
        rebuilt = patch_from(numbers)
    except ValueError:  # as when the threshold would lie above the ceiling
        return {}
    rates = {name: getattr(patch, name) for name in _RATES}
    tiny = {"birth": 1e-12 * d}  # with no births, r + d is rounding alone
    close = all(
        math.isclose(getattr(rebuilt, name), rate, abs_tol=tiny.get(name, 0))
        for name, rate in rates.items()
    )
    same = close and dataclasses.replace(rebuilt, **rates, ceiling=patch.ceiling) == patch
    return numbers if same and (rebuilt.ceiling is None) == (patch.ceiling is None) else {}


def _threshold_and_capacity(patch: tc.Patch, r: float, d: float) -> tuple[float, float] | None:
    """A and K. Under crowding they are the roots of κn² − (r − κθ)n + dθ."""
    if patch.ceiling is not None:
        return patch.mate_finding * d / r if r > 0 else 0, patch.ceiling
    crowding = patch.crowding or patch.birth_crowding
    if min(r, crowding) <= 0:
        return None
    total = r / crowding - patch.mate_finding
    product = d * patch.mate_finding / crowding
    if total <= 2 * math.sqrt(product) * (1 + 1e-9):
        return None
    K = (total + math.sqrt(total**2 - 4 * product)) / 2
    return product / K, K


def as_row(name: str, patch: tc.Patch, numbers: Numbers) -> dict[str, str | float]:
    """The patch as a row of a table of patches."""
    if _are_constants(numbers):
        numbers = {rate: getattr(patch, rate) for rate in _PAPER_CONSTANTS}
        if patch_from(numbers) != patch:
            raise ValueError(f"no table of patches can describe {name!r}, which is {patch!r}.")
    return {"name": name, **numbers}
