"""A model whose patches have names and present populations."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tiplab.landscape import changes as edits
from tiplab.landscape import remarks
from tiplab.landscape.draws import each_draw
from tiplab.landscape.estimates import NOISE, as_row
from tiplab.landscape.fields import LandscapeFields
from tiplab.landscape.following import following, made_certain
from tiplab.landscape.places import (
    fading_correlations,
    require_clear_unit,
)
from tiplab.landscape.ranges import DRAWS, draws_from, range_columns
from tiplab.landscape.summary import describe
from tiplab.landscape.values import NUMBERS, checked_values, with_values
from tipmodel import in_order_or

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Landscape(LandscapeFields):
    """Named patches, their links, their hazards and their populations today.

    `read_landscape` makes one from tables. ``Landscape(model, start=counts)`` wraps any model in
    one. Printing it shows what its patches imply. Wherever it takes a value for each patch, a
    pandas Series or a dict is matched by name.

    Attributes
    ----------
    model : tipcore.Model
        It is given the landscape's names.
    names : tuple of str
        One for each patch, in the model's order. By default they are the model's own, or
        "patch 1", "patch 2" and so on if it has none. Names of any other kind, such as a graph's
        nodes, are kept as text, and a label matches a name if their texts agree.
    start : tuple of int
        The number of animals in each patch.
    notes : tuple of str
        What was assumed or ignored. Printing the landscape shows them, and so does every
        analysis of it.
    coordinates : tuple of (x, y), or None
        Where each patch lies.
    unit_unstated : bool
        Whether the coordinates came from columns headed only x and y, and so could be degrees.
    given : tuple of dict
        The numbers from which each patch was made, which `estimates` shows. Those that no longer
        describe their patch are replaced.
    kernel : Kernel or None
        What decides where emigrants settle, for as long as the links agree with it.
    draws : sequence of Landscape
        The uncertainty of the numbers, as equally likely landscapes with the same patches. It is
        empty if they are taken as certain. All else describes the best estimate. A fit's
        ``landscape()`` and `with_ranges` make draws. To give your own, list pairs of a model and a
        start, in random order, with their hazards in the order of `model`'s.
    """

    draws: "Sequence[Landscape]" = field(default=(), hash=False, kw_only=True)

    @property
    def best(self) -> "Landscape":
        """The landscape with its numbers taken as certain, and so with no draws."""
        return self._with(draws=()) if self.draws else self

    @property
    def estimates(self) -> "pd.DataFrame":
        """The user's own numbers, with a row for each patch and NaN for one that it lacks.

        They are the columns of its table. A patch made by hand has its life history, if
        `Patch.from_life_history` could have made it, and otherwise its constants that are not 0.
        ``environmental_sd`` is that of all the noise in a patch, however it was given.
        """
        import pandas as pd

        table = pd.DataFrame(list(self.given), pd.Index(self.names, name="name"))
        numbers = {name: float for name in table.columns if name != "regulation"}
        return table.astype(numbers).assign(**self._beside_the_patches())

    def tables(self) -> "tuple[pd.DataFrame, pd.DataFrame]":
        """A table of the patches and a list of the links, as `read_landscape` takes them.

        They hold the sd of each patch's noise, and the ranges of its numbers. No table can hold
        the caps, the other hazards, a fit's draws, or ranges given with ``together=False``. To
        keep the hazards and the noise's correlation, give the same `hazards` when you read them.

        Raises
        ------
        ValueError
            If a patch has reactions that no table can give, as it may after `scaled`.
        """
        import pandas as pd

        rows = [
            as_row(*each) for each in zip(self.names, self.model.patches, self.given, strict=True)
        ]
        patches = pd.DataFrame(rows).assign(**self._beside_the_patches(), **range_columns(self))
        if self.coordinates is not None:
            patches[["x", "y"]] = np.array(self.coordinates)
        rates = self.model.links.tocoo()
        names = np.array(self.names, dtype=object)
        links = {"from": names[rates.row], "to": names[rates.col], "rate": rates.data}
        return patches, pd.DataFrame(links)

    def with_ranges(
        self,
        *,
        draws: int = DRAWS,
        together: bool = True,
        rng: int | np.random.Generator | None = 0,
        **ranges: Any,
    ) -> "Landscape":
        """A copy whose numbers are uncertain, which `viability` and `rank_actions` allow for.

        Each draw takes each number evenly from its range, apart from the other numbers. The present
        values stay the best estimates, and must lie in the ranges.

        Parameters
        ----------
        **ranges : (low, high), or a dict from patches' names to such pairs
            For any number that `varied` takes, in its own unit: `dispersal` is each animal's rate
            of leaving. Each end is one number, or one for each patch. A landscape with one
            catastrophe also has `catastrophe_rate` and `catastrophe_survival`.
        draws : int
            How many. A landscape that has draws keeps them, and adds these ranges to each.
        together : bool
            Whether a draw is high or low in all patches at once, as for a trait of the species.
            If each patch was estimated by itself give False, and their errors will partly cancel.
        rng : int or Generator
            The seed of the draws. It is fixed by default, so that a landscape is always the same.

        Examples
        --------
        >>> import tipcore as tc
        >>> dogs = tc.Patch.from_life_history(0.25, 4, carrying_capacity=60)
        >>> reserve = Landscape(tc.Model([dogs], 0, "auto"), ["north"], [30])
        >>> unsure = reserve.with_ranges(growth_rate=(-0.1, 0.3), draws=8)
        >>> sum(draw.given[0]["growth_rate"] < 0 for draw in unsure.draws)
        2
        """
        note = remarks.on_ranges(ranges, together and len(self.names) > 1)
        made = draws_from(self, ranges, draws, together, rng)
        return self._with(draws=made, notes=(*self.notes, note))

    def changed(self, **changes: Any) -> "Landscape":
        """A copy with some parts replaced, or with some of its numbers set.

        All else is kept. Each number that you replace is the same in every draw, and those that
        you pass on as they were keep their uncertainty.

        Parameters
        ----------
        start, patches : one for each patch, or a dict from the names of some
        dispersal, cap
            As in `Model`. Automatic caps are found again, and a `cap` in numbers is a ceiling.
        hazards : sequence of Catastrophe, Environment or Noise
            They replace the catastrophes and the environments. A patch keeps its noise, as it
            keeps the other numbers of its row, unless a `Noise` among them covers it.
        **numbers : float, one for each patch, or a dict from the names of some
            Any number of a table of patches, such as `harvest`, `carrying_capacity` (None for no
            limit) or `environmental_sd`, as if the table had been edited. Also a kernel's
            `distance`, and a single catastrophe's `catastrophe_rate` and `catastrophe_survival`.

        Examples
        --------
        >>> import tipcore as tc
        >>> pair = Landscape(tc.two_patch(0.51, 0.51, D=0.5), ("east", "west"), (1, 10))
        >>> pair.changed(hazards=[tc.Catastrophe(0.1, 0.5, "west")]).model.hazards
        (Catastrophe(rate=0.1, survival=0.5, patches=('west',)),)
        >>> [patch.harvest for patch in pair.changed(harvest={"west": 0.1}).model.patches]
        [0.0, 0.1]
        """
        if unknown := changes.keys() - {*_PARTS, *NUMBERS}:
            raise TypeError(
                f"{min(unknown)!r} cannot be changed: give {', '.join(_PARTS)}, or a number such "
                "as harvest, carrying_capacity or environmental_sd."
            )
        parts = {name: changes.pop(name) for name in _PARTS if name in changes}
        new = self._with_parts(parts) if parts else self
        if changes:
            values = checked_values(new, changes)
            how = "with these numbers"
            new = with_values(
                new, values, how, draws=each_draw(new.draws, with_values, values, how)
            )
        return new._with(notes=(*self.notes, *remarks.on_change(made_certain(self, new))))

    def _with_parts(self, parts: dict[str, Any]) -> "Landscape":
        """`changed`, for its start and the arguments of its model."""
        start = in_order_or("start", parts.pop("start", self.start), self.names, self.start)
        if "patches" in parts:
            own = self.model.patches
            parts["patches"] = in_order_or("patches", parts["patches"], self.names, own)
        listed = None
        if "hazards" in parts:
            given = parts["hazards"]
            given = list(given) if np.iterable(given) else [given]
            listed = len(given)
            parts["hazards"] = edits.keeping_noise(self.model, given)
        new = edits.remade(self, parts, start=start)
        if self.unit_unstated and self.coordinates and not fading_correlations(self.model.hazards):
            for fading in fading_correlations(new.model.hazards):
                require_clear_unit(self.coordinates, fading.distance, "correlation")
        cap = None
        if "cap" in parts:
            cap = "auto" if new.model.auto_cap else new.model.cap
        return new._with(draws=each_draw(self.draws, following, self.best, new, cap, listed))

    def scaled(
        self,
        *,
        birth: ArrayLike = 1,
        cooperation: ArrayLike = 1,
        death: ArrayLike = 1,
        competition: ArrayLike = 1,
        dispersal: ArrayLike = 1,
        population: ArrayLike = 1,
    ) -> "Landscape":
        """A copy with rate constants multiplied by factors, and the other constants held fixed.

        So the thresholds move. To change the numbers that you estimated, use `varied`.

        Each factor is one number, one for each patch, or a dict from the names of some. That for
        `dispersal` applies to the links that leave the patch. Populations are rounded to whole
        animals. Every draw is multiplied alike.

        Examples
        --------
        >>> import tipcore as tc
        >>> pair = Landscape(tc.two_patch(0.51, 0.51, D=0.5), ("east", "west"), (1, 10))
        >>> pair.scaled(population=[3, 0.5]).start
        (3, 5)
        """
        rates = dict(birth=birth, cooperation=cooperation, death=death, competition=competition)
        given = rates | dict(dispersal=dispersal, population=population)
        factors = edits.checked_factors(given, self.names)
        return edits.scaled(self, factors, draws=each_draw(self.draws, edits.scaled, factors))

    @property
    def variables(self) -> tuple[str, ...]:
        """The numbers that `varied` can multiply, leaving out any that are 0 in every patch."""
        moves = self.model.links.nnz
        shared = {
            NOISE: self.model.events.noise.any(),
            "population": any(self.start),
            "dispersal": moves,
            "distance": moves and self.kernel,
        }
        found = [name for each in (*self.given, shared) for name, value in each.items() if value]
        return tuple(name for name in dict.fromkeys(found) if name != "regulation")

    def varied(self, **factors: ArrayLike) -> "Landscape":
        """A copy with the user's own numbers multiplied by factors, to see how much they matter.

        Each patch is made again from its `estimates`, as if its table had been edited. So a
        longer `lifespan` leaves the growth rate, the threshold and the capacity as they were.
        `held_fixed` says this in words. Every draw is multiplied alike.

        Parameters
        ----------
        **factors : float, one for each patch, or a dict from the names of some
            For any number in `estimates`; a patch that lacks the number is left alone. Also for
            `dispersal`, on the links that leave the patch, and for a kernel's `distance`, which
            takes one factor. Populations are rounded to whole animals.

        Examples
        --------
        >>> import tipcore as tc
        >>> dogs = tc.Patch.from_life_history(0.25, 4, carrying_capacity=60)
        >>> reserve = Landscape(tc.Model([dogs], 0, "auto"), ["north"], [30])
        >>> reserve.varied(lifespan=1.5).given[0]
        {'growth_rate': 0.25, 'lifespan': 6.0, 'carrying_capacity': 60.0}
        """
        for name in factors:
            self._require_variable(name)
        checked = edits.checked_factors(factors, self.names)
        return edits.varied(self, checked, draws=each_draw(self.draws, edits.varied, checked))

    def held_fixed(self, name: str) -> str:
        """What stays as it was when `varied` changes the number `name`, in words."""
        self._require_variable(name)
        if name in _HELD_FIXED:
            return _HELD_FIXED[name]
        beside = [other for numbers in self.given if name in numbers for other in numbers]
        others = [other for other in dict.fromkeys(beside) if other != name]
        return ", ".join([*others, "the populations and the links"])

    def _require_variable(self, name: str) -> None:
        known = [*dict.fromkeys(n for numbers in self.given for n in numbers if n != "regulation")]
        known += [*self._beside_the_patches(), "dispersal"]
        if self.kernel:
            known.append("distance")
        if name not in known:
            raise ValueError(
                f"this landscape has no number {name!r}: it has {', '.join(known)}. To multiply "
                "a rate constant, use scaled. To set a number that is zero, use changed."
            )

    def _beside_the_patches(self) -> dict[str, Any]:
        """The columns of the table that are no part of a `Patch`."""
        sd = np.sqrt(self.model.events.noise)
        return ({NOISE: sd} if sd.any() else {}) | {"population": self.start}

    def _with(self, **fields: Any) -> "Landscape":
        """A copy with other draws or notes, which need not find its caps again."""
        twin = copy.copy(self)
        vars(twin).update(fields)
        twin._renew_notes()
        return twin

    def __repr__(self) -> str:
        lines = [*describe(self.model, self.names, self.start), *self.notes]
        if self.draws:
            lines.append(remarks.on_draws(len(self.draws)))
        return "\n".join(lines)


_PARTS = ("start", "patches", "dispersal", "hazards", "cap")
_HELD_FIXED = {
    "population": "every rate",
    NOISE: "the expected growth, and the correlation between patches",
    "dispersal": "the patches, and the shares of emigrants that go to each",
    "distance": "the patches, and the rate at which animals leave each",
}
