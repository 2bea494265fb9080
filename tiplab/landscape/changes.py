"""Multiply a landscape's rate constants, or the numbers that its user estimated."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import tipcore as tc
from tiplab.landscape.estimates import NOISE, Numbers, edited
from tiplab.landscape.fields import AnyLandscape, LandscapeFields
from tiplab.landscape.kernel import Kernel, shared_out
from tipmodel import Floats, Hazard, in_order_or

Factors = Mapping[str, Floats]  # for each number, a factor for each patch
_SHARED = ("dispersal", "population")


def checked_factors(given: Mapping[str, ArrayLike], names: Sequence[str]) -> Factors:
    """Each factor as one for each patch. It is 1 for a patch that its labels leave out."""
    checked = {}
    k = len(names)
    for name, each in given.items():
        what = f"the factor for {name}"
        factors = np.array(in_order_or(what, each, names, [1] * k), dtype=float)
        shapes, wanted = ([()], "") if name == "distance" else ([(), (k,)], f" or {k}")
        if factors.shape not in shapes or not (np.isfinite(factors) & (factors >= 0)).all():
            raise ValueError(
                f"{what} is {each!r}: give one number{wanted}, finite and not negative."
            )
        checked[name] = np.broadcast_to(factors, k)
    return checked


def remade(
    landscape: AnyLandscape, model_changes: Mapping[str, Any], **fields: Any
) -> AnyLandscape:
    """A copy with no draws. Automatic caps are found afresh, so they may fall."""
    cap = "auto" if landscape.model.auto_cap else landscape.model.cap
    model = landscape.model.changed(**{"cap": cap, **model_changes})
    return dataclasses.replace(landscape, model=model, **{"draws": (), **fields})


def scaled(landscape: AnyLandscape, factors: Factors, **fields: Any) -> AnyLandscape:
    """`Landscape.scaled`, for one set of numbers."""
    patches = []
    for i, patch in enumerate(landscape.model.patches):
        rates = {n: getattr(patch, n) * factors[n][i] for n in factors if n not in _SHARED}
        patches.append(dataclasses.replace(patch, **rates))
    _, links = links_with(landscape, None, factors["dispersal"])
    start = _rounded(factors["population"] * landscape.start)
    return remade(landscape, dict(patches=patches, dispersal=links), start=start, **fields)


def varied(landscape: AnyLandscape, factors: Factors, **fields: Any) -> AnyLandscape:
    """`Landscape.varied`, for one set of numbers. What it lacks is left alone."""
    ones = np.ones(len(landscape.names))
    distance = None
    if landscape.kernel and "distance" in factors:
        distance = landscape.kernel.distance * factors["distance"][0]
    kernel, links = links_with(landscape, distance, factors.get("dispersal", ones))
    new = [
        {name: x * float(factors[name][i]) for name, x in numbers.items() if name in factors}
        for i, numbers in enumerate(landscape.given)
    ]
    patches, given = patches_with(landscape, new, "with these factors")
    changes = dict(
        patches=patches,
        dispersal=links,
        hazards=noise_times(landscape.model, factors.get(NOISE, ones)),
    )
    start = _rounded(factors.get("population", ones) * landscape.start)
    return remade(landscape, changes, start=start, given=given, kernel=kernel, **fields)


def patches_with(
    landscape: LandscapeFields, new: Sequence[Numbers], how: str
) -> tuple[list[tc.Patch], tuple[Numbers, ...]]:
    """Each patch made again with its `new` numbers, and all of its numbers."""
    patches = []
    given = []
    for i, name in enumerate(landscape.names):
        try:
            patch, numbers = edited(landscape.model.patches[i], landscape.given[i], new[i])
        except ValueError as error:
            raise ValueError(f"{how}, in {name!r} {error}") from None
        patches.append(patch)
        given.append(numbers)
    return patches, tuple(given)


def noise_times(model: tc.Model, factors: Floats) -> list[Hazard]:
    """The hazards, with the sd of all noise in each patch multiplied. Correlations are kept."""
    hazards = list(model.hazards)
    for i, hazard in enumerate(hazards):
        if isinstance(hazard, tc.Noise) and (factors != 1).any():
            where = model.events.patches_of(hazard.placed(len(factors), model.names))
            sd = factors[list(where)] * hazard.sd
            hazards[i] = tc.Noise(sd, hazard.correlation, hazard.patches)
    return hazards


def noise_set(model: tc.Model, sd: Floats) -> list[Hazard]:
    """The hazards with this `sd` in each patch. One that had none gets noise of its own."""
    old = np.sqrt(model.events.noise)
    hazards = noise_times(model, np.divide(sd, old, out=np.ones(len(old)), where=old > 0))
    added = np.where(old > 0, 0, sd)
    return [*hazards, tc.Noise(added)] if added.any() else hazards


def keeping_noise(model: tc.Model, given: list[Hazard]) -> list[Hazard]:
    """The `given` hazards, then the model's noise in the patches for which they give none.

    A list that holds some of the model's own noise was made from its hazards, and is complete.
    """
    noises = [each for each in given if isinstance(each, tc.Noise)]
    if any(noise in model.hazards for noise in noises):
        return given
    count = len(model.patches)
    kept = np.ones(count)
    for noise in noises:
        kept[list(model.events.patches_of(noise.placed(count, model.names)))] = 0
    return given + [h for h in noise_times(model, kept) if isinstance(h, tc.Noise) and h.matters]


def links_with(
    landscape: LandscapeFields, distance: float | None, factors: Floats
) -> tuple[Kernel | None, sparse.csr_array]:
    """The kernel and the links, with any new typical `distance`.

    The links that leave each patch are then multiplied by its factor.
    """
    kernel = landscape.kernel
    links = landscape.model.links
    if kernel and distance is not None:
        kernel = dataclasses.replace(kernel, distance=float(distance))
        links = sparse.csr_array(shared_out(links.sum(axis=1), kernel))
    return kernel, sparse.csr_array(links.multiply(factors[:, None]))


def _rounded(counts: Floats) -> tuple[int, ...]:
    return tuple(round(n) for n in counts)
