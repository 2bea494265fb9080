"""What a landscape holds, and the checks that make its parts agree."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeVar

import numpy as np

import tipcore as tc
from tiplab.landscape import remarks
from tiplab.landscape.draws import Draws
from tiplab.landscape.estimates import Numbers, numbers_of
from tiplab.landscape.kernel import Kernel, shared_out
from tiplab.landscape.places import checked_coordinates, located
from tipmodel import checked_model, in_order


@dataclass(frozen=True, repr=False)
class LandscapeFields:
    """The fields of `Landscape`, which describes them, without its methods.

    The modules that change a landscape need only these, so they need not import the class whose
    methods call them.
    """

    model: tc.Model
    names: tuple[str, ...] = ()
    start: tuple[int, ...] = ()
    _: KW_ONLY
    notes: tuple[str, ...] = field(default=(), compare=False)
    coordinates: Sequence[Sequence[float]] | None = field(default=None, compare=False)
    unit_unstated: bool = field(default=False, compare=False)
    given: tuple[Numbers, ...] = field(default=(), compare=False)
    kernel: Kernel | None = field(default=None, compare=False)
    draws: Sequence[Any] = field(default=(), hash=False)  # of the same class as this

    def __post_init__(self) -> None:
        model = checked_model(self.model)
        if self.start is None or (isinstance(self.start, tuple) and not self.start):
            raise TypeError(
                "a Landscape needs the number of animals in each patch. Give "
                "Landscape(model, start=counts), or Landscape(model, names, counts)."
            )
        renamed = _checked_names(self.names, model)
        start = in_order("start", self.start, renamed or model.names)
        names = renamed or _names_of(model)
        coordinates = checked_coordinates(self.coordinates, names)
        hazards = located(model.hazards, coordinates)
        if (model.names, model.hazards) != (names, hazards):
            model = model.changed(names=names, hazards=hazards)
        model = model.covering(start)
        given = self.given if len(self.given) == len(names) else ({},) * len(names)
        vars(self).update(
            model=model,
            names=names,
            start=model.counts(start),
            coordinates=coordinates,
            given=tuple(map(numbers_of, model.patches, given)),
            kernel=self.kernel if _follows(model, self.kernel) else None,
        )
        vars(self).update(draws=_checked_draws(self))
        self._renew_notes()

    def _renew_notes(self) -> None:
        """Drop the notes that have ceased to hold, and add those that the numbers call for."""
        notes = [
            *remarks.lasting(self.notes, has_draws=bool(self.draws)),
            *remarks.on_patches(self.names, self.given),
            *remarks.on_distances(self.kernel, self.model.hazards),
        ]
        vars(self).update(notes=tuple(dict.fromkeys(notes)))


#: A function that takes one of these returns a copy of the same class.
AnyLandscape = TypeVar("AnyLandscape", bound=LandscapeFields)


def _names_of(model: tc.Model) -> tuple[str, ...]:
    """The model's names as text. Without any, its patches count from 1, as it prints them."""
    if model.names is None:
        return tuple(f"patch {i}" for i in range(1, len(model.patches) + 1))
    return _checked_names(model.names, model)


def _checked_names(given: Iterable[object] | None, model: tc.Model) -> tuple[str, ...]:
    """The names as text, or an empty tuple if none are given."""
    names = () if given is None else tuple(map(str, given))
    if not names:
        return ()
    k = len(model.patches)
    if isinstance(given, str) or len(names) != k or len(set(names)) != k:
        raise ValueError(f"names is {given!r}: give a list of {k} different names, one a patch.")
    own = None if model.names is None else tuple(map(str, model.names))
    if own is not None and own != names and set(own) == set(names):
        raise ValueError(f"names is {names!r}, but the model's order is {model.names!r}.")
    return names


def _follows(model: tc.Model, kernel: Kernel | None) -> bool:
    """Whether emigrants settle as the kernel says."""
    if kernel is None or np.shape(kernel.distances) != model.links.shape:
        return False
    expected = shared_out(model.links.sum(axis=1), kernel)
    return np.allclose(model.links.toarray(), expected, rtol=1e-9, atol=1e-300)


def _checked_draws(landscape: AnyLandscape) -> Sequence[AnyLandscape]:
    """The draws as landscapes, of which those given as pairs are made when first needed."""
    if isinstance(landscape.draws, Draws):
        return landscape.draws
    given = tuple(landscape.draws)
    k = len(landscape.names)
    for draw in given:
        if isinstance(draw, LandscapeFields):
            fits = draw.names == landscape.names and not draw.draws
        else:
            pair = isinstance(draw, tuple | list) and len(draw) == 2
            fits = pair and len(checked_model(draw[0]).patches) == k
        if not fits:
            raise ValueError(
                f"each of draws must be a model of {k} patch(es) and its start, or a Landscape "
                "with the same names and no draws of its own."
            )
    make = functools.partial(
        type(landscape),
        names=landscape.names,
        coordinates=landscape.coordinates,
        kernel=landscape.kernel,
    )
    return Draws(len(given), functools.partial(_as_draw, given, make)) if given else ()


def _as_draw(given: Sequence[Any], make: Any, i: int) -> Any:
    draw = given[i]
    return draw if isinstance(draw, LandscapeFields) else make(draw[0], start=draw[1])
