"""The numbers that a user gave for a landscape, and how to move each of them."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import tipcore as tc
from tiplab.landscape import Landscape
from tipmodel import Floats

_OF_HAZARD = "the hazard's other numbers, the patches, the populations and the links"


class Number(NamedTuple):
    """One of the user's numbers, in every patch or in the one named.

    `times` takes a factor and a landscape, and gives the landscape with the number multiplied.
    """

    name: str
    patch: str
    held_fixed: str
    times: Callable[[float, Landscape], Landscape]

    @property
    def label(self) -> str:
        return f"{self.name} in {self.patch}" if self.patch else self.name


def numbers_of(landscape: Landscape, wanted: Iterable[str] | None, by_patch: bool) -> list[Number]:
    """Those of the landscape's numbers that are `wanted`, or all that are not zero."""
    kinds = tc.Catastrophe, tc.Environment, tc.Noise
    landscape.model.events.require_known("landscape_elasticities", *kinds, correlated=True)
    offered = [*_own(landscape, by_patch), *_of_hazards(landscape), *_of_noise(landscape)]
    known = list(dict.fromkeys(each.name for each in offered))
    names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    if not names or any(name not in known for name in names):
        raise ValueError(f"numbers is {names}: choose one or more of this landscape's, {known}.")
    return [each for each in offered if each.name in names]


def _own(landscape: Landscape, by_patch: bool) -> Iterator[Number]:
    def times(name: str, where: Floats | int, factor: float, given: Landscape) -> Landscape:
        return given.varied(**{name: factor**where})

    values = landscape.estimates.assign(dispersal=landscape.model.links.sum(axis=1))
    for name in landscape.variables:
        held = landscape.held_fixed(name)
        if not by_patch or name not in values:
            yield Number(name, "", held, functools.partial(times, name, 1))
            continue
        for patch in values.index[values[name].abs() > 0]:
            there = functools.partial(times, name, (values.index == patch).astype(float))
            yield Number(name, patch, f"{held}; every other patch", there)


def _of_hazards(landscape: Landscape) -> Iterator[Number]:
    """The numbers of catastrophes and environments. Those alike but for their patches are one."""
    hazards = landscape.model.hazards
    kinds = [
        None if isinstance(x, tc.Noise) else dataclasses.replace(x, patches=None) for x in hazards
    ]

    def times(
        kind: Any, field: str, where: Any, power: int, factor: float, given: Landscape
    ) -> Landscape:
        value = (np.array(getattr(kind, field)) * factor ** (power * np.array(where))).tolist()
        return given.changed(
            hazards=[
                dataclasses.replace(each, **{field: value}) if its == kind else each
                for each, its in zip(hazards, kinds, strict=True)
            ]
        )

    for kind in dict.fromkeys(each for each in kinds if each is not None):
        several = len({each for each in kinds if type(each) is type(kind)}) > 1
        which = f" (hazard {kinds.index(kind) + 1})" if several else ""
        for name, (field, where, power) in _parts(kind).items():
            if np.any(np.array(getattr(kind, field)) * where):
                moved = functools.partial(times, kind, field, where, power)
                yield Number(name + which, "", _OF_HAZARD, moved)


def _parts(hazard: tc.Catastrophe | tc.Environment) -> dict[str, tuple[str, Any, int]]:
    """A hazard's numbers: for each its field, its entries there, and their power of it."""
    if isinstance(hazard, tc.Catastrophe):
        return {"catastrophe rate": ("rate", 1, 1), "catastrophe survival": ("survival", 1, 1)}
    factors = {f"{x}s": (x, np.not_equal(getattr(hazard, x), 1), 1) for x in ("birth", "death")}
    if len(hazard.switches) == 2 and hazard.birth[0] == hazard.death[0] == 1:
        return {
            "time between spells": ("switches", [[1], [0]], -1),
            "length of spells": ("switches", [[0], [1]], -1),
            **{f"factor on {name} in spells": part for name, part in factors.items()},
        }
    return {
        "environment's rate of switching": ("switches", 1, 1),
        **{f"environment's factors on {name}": part for name, part in factors.items()},
    }


def _of_noise(landscape: Landscape) -> Iterator[Number]:
    """The correlation of each noise. Its sd is among the patches' own numbers."""
    hazards = landscape.model.hazards

    def times(
        place: int, noise: tc.Noise, field: str, factor: float, given: Landscape
    ) -> Landscape:
        shared: Any = noise.correlation
        if isinstance(shared, tc.Fading):
            shared = dataclasses.replace(shared, **{field: getattr(shared, field) * factor})
        elif np.ndim(shared):
            shared = np.where(np.eye(len(shared)), 1, np.multiply(shared, factor))
        else:
            shared *= factor
        moved = dataclasses.replace(noise, correlation=shared)
        return given.changed(hazards=[*hazards[:place], moved, *hazards[place + 1 :]])

    shared = [(i, x) for i, x in enumerate(hazards) if isinstance(x, tc.Noise) and x.correlation]
    for i, noise in shared if landscape.model.events.noise_correlation is not None else ():
        fields = {"correlation of noise": "at_zero"}
        if isinstance(noise.correlation, tc.Fading):
            fields["distance of correlation"] = "distance"
        for name, field in fields.items():
            label = f"{name} (hazard {i + 1})" if len(shared) > 1 else name
            yield Number(label, "", _OF_HAZARD, functools.partial(times, i, noise, field))
