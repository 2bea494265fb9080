"""The one list of all that can happen in a model."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import sparse

from tipmodel.checks import checked_rate, is_finite_number
from tipmodel.hazards import Catastrophe, Environment, Hazard
from tipmodel.labels import Names, in_order, labels_of, square_in_order
from tipmodel.noise import Noise
from tipmodel.patch import Patch
from tipmodel.reactions import NoiseEvent, Reaction
from tipmodel.types import Floats


@dataclass(frozen=True, eq=False)
class Events:
    """All that can happen in a model. What can change nothing is left out.

    It serves the solvers and simulators of this library, and its attributes may change.

    Attributes
    ----------
    reactions : tuple of tuples of Reaction
        Those of each patch, with the two events of its noise if it has any.
    links : sparse array
        Entry [i, j] is each animal's rate of moving from patch i to patch j.
    catastrophes : tuple of Catastrophe
    environments : tuple of Environment
    others : tuple
        The remaining hazards, such as Noise. In all three, ``patches`` is a tuple of positions.
    """

    reactions: tuple[tuple[Reaction, ...], ...]
    links: sparse.csr_array
    catastrophes: tuple[Catastrophe, ...]
    environments: tuple[Environment, ...]
    others: tuple[Hazard, ...]

    @classmethod
    def of(
        cls,
        patches: Sequence[Patch],
        links: sparse.csr_array,
        hazards: Sequence[Hazard],
        names: Names,
    ) -> Events:
        """The events of these checked parts. Patches that are alike share their reactions."""
        k = len(patches)
        located = (each.placed(k, names) for each in hazards)
        threats = tuple(each for each in located if each.matters)
        shared: dict[tuple[int, float], tuple[Reaction, ...]] = {}
        keys = list(zip(map(id, patches), _variances(threats, k).tolist(), strict=True))
        for patch, key in zip(patches, keys, strict=True):
            if key not in shared:
                shared[key] = patch.reactions + NoiseEvent.pair(key[1])
        return cls(
            tuple(shared[key] for key in keys),
            links,
            tuple(each for each in threats if isinstance(each, Catastrophe)),
            tuple(each for each in threats if isinstance(each, Environment)),
            tuple(each for each in threats if not isinstance(each, Catastrophe | Environment)),
        )

    @property
    def hazards(self) -> tuple[Hazard, ...]:
        """Those of every kind."""
        return *self.catastrophes, *self.environments, *self.others

    @property
    def conditions(self) -> int:
        """The number of joint states of the environments, which is 1 if there are none."""
        return math.prod(len(each.switches) for each in self.environments)

    @functools.cached_property
    def noise(self) -> Floats:
        """The environmental variance of each patch: the sum of sd² over its noises."""
        return _variances(self.hazards, len(self.reactions))

    @functools.cached_property
    def noise_correlation(self) -> Floats | None:
        """The correlation of the noise between patches, or None if there is none."""
        k = len(self.reactions)
        shared = [h for h in self.hazards if isinstance(h, Noise) and h.correlation != 0]
        if k == 1 or not shared:
            return None
        covariance = np.where(np.eye(k), 0, sum(each.covariance(k) for each in shared))
        sd = np.sqrt(np.where(self.noise > 0, self.noise, 1))
        return covariance / np.outer(sd, sd) + np.eye(k) if covariance.any() else None

    def require_known(self, who: str, *kinds: type, correlated: bool = False) -> None:
        """Refuse a hazard of any kind but these, so that `who` cannot ignore it in silence.

        Correlated noise is refused too, unless `correlated`.
        """
        for each in self.hazards:
            if not isinstance(each, kinds):
                raise ValueError(f"{who} cannot take a hazard of the kind {type(each).__name__}.")
        if not correlated and self.noise_correlation is not None:
            raise ValueError(
                f"{who} cannot take correlated Noise, which is no list of single events: "
                "simulate the model, or set its correlation to 0."
            )

    @staticmethod
    def patches_of(hazard: Hazard) -> tuple[int, ...]:
        """The positions of the patches that one of the listed hazards covers."""
        return cast(tuple[int, ...], hazard.patches)

    def factors(self, patch: int, reaction: Reaction) -> list[Floats]:
        """For each environment, what multiplies this patch's reaction in each of its states."""
        return [
            each.factors(reaction) if patch in self.patches_of(each) else np.ones(len(each.birth))
            for each in self.environments
        ]

    def joint_factors(self, patch: int, reaction: Reaction) -> Floats:
        """The product of `factors` in each joint state of the environments, in C order."""
        return joint(self.factors(patch, reaction))

    def joint_start(self) -> Floats:
        """The probability of each joint state of the environments at time 0."""
        return joint([each.law() for each in self.environments])

    def joint_switches(self) -> sparse.csr_array:
        """The rates between the joint states of the environments, which switch one at a time."""
        rates = sparse.csr_array((1, 1))
        for each in self.environments:
            own = sparse.csr_array(np.array(each.switches))
            rates = sparse.csr_array(sparse.kronsum(own, rates))
        rates.eliminate_zeros()
        return rates


def _variances(hazards: Sequence[Hazard], count: int) -> Floats:
    variances = np.zeros(count)
    for each in hazards:
        if isinstance(each, Noise):
            variances[list(Events.patches_of(each))] += np.square(each.sd)
    return variances


def joint(vectors: Sequence[Floats]) -> Floats:
    """Every product of one entry from each vector."""
    return functools.reduce(lambda a, b: np.outer(a, b).ravel(), vectors, np.ones(1))


def checked_parts(
    patches: Any, dispersal: Any, hazards: Any, names: Any, per_patch: Any = None
) -> tuple[tuple[Patch, ...], sparse.csr_array, tuple[Hazard, ...], Names]:
    """The parts of a model, checked, and in one order. `per_patch` may lend its labels."""
    if names is None:
        names = _shared_labels(patches, dispersal, per_patch)
    elif isinstance(names, str) or not np.iterable(names):
        raise ValueError(f"names is {names!r}: give a list, with one name for each patch.")
    names = None if names is None else tuple(names)
    listed = tuple(in_order("patches", patches, names)) if np.iterable(patches) else ()
    if not listed or not all(isinstance(patch, Patch) for patch in listed):
        raise ValueError(f"patches is {patches!r}: give a list of one or more Patch objects.")
    if names is not None and not len(names) == len(set(names)) == len(listed):
        raise ValueError(f"the names are {names!r}: give {len(listed)} different ones.")
    threats = tuple(hazards) if np.iterable(hazards) else (hazards,)
    if not all(isinstance(each, Hazard) for each in threats):
        raise TypeError(
            f"hazards is {hazards!r}: give a list of Noise, Catastrophe or Environment."
        )
    links = _checked_links(square_in_order("dispersal", dispersal, names), len(listed))
    return listed, links, threats, names


def _shared_labels(patches: Any, dispersal: Any, per_patch: Any) -> Names:
    """The names that labelled input gives, if it is clear which patch has which."""
    if (names := labels_of(patches)) is not None:
        return names
    header = labels_of(dispersal.T) if hasattr(dispersal, "columns") else None
    names = labels_of(dispersal) or header
    other = labels_of(per_patch)
    if names and other and names != other and set(names) == set(other):
        raise ValueError(
            f"dispersal lists the patches as {list(names)}, and another argument as "
            f"{list(other)}, so it is unclear which is which. Give names, in the order of patches."
        )
    return names or (other if other and isinstance(other[0], str) else None)


def _checked_links(dispersal: Any, k: int) -> sparse.csr_array:
    """Dispersal in one form, whatever form it came in, so that equal rates compare equal."""
    if sparse.issparse(dispersal) and dispersal.shape == (k, k) and dispersal.dtype.kind in "iuf":
        links = sparse.csr_array(dispersal, dtype=float, copy=True)
    elif is_finite_number(dispersal) and (dispersal == 0 or k == 1):
        checked_rate("dispersal", dispersal)
        return sparse.csr_array((k, k))
    else:
        links = sparse.csr_array(_dense_rates(dispersal, k))
    links.sum_duplicates()
    links.eliminate_zeros()
    rows = np.repeat(np.arange(k), np.diff(links.indptr))
    for bad in np.flatnonzero(~(np.isfinite(links.data) & (links.data >= 0))):
        checked_rate(f"dispersal[{rows[bad]}][{links.indices[bad]}]", links.data[bad])
    if (rows == links.indices).any():
        raise ValueError("the diagonal of dispersal must be zero: no patch disperses to itself.")
    return links


def _dense_rates(dispersal: Any, k: int) -> Floats:
    given = dispersal.toarray() if sparse.issparse(dispersal) else dispersal
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "iuf"):
        given = np.array(given, dtype=object)
    if given.ndim == 0:
        given = checked_rate("dispersal", given.item()) * (1 - np.eye(k))
    if given.shape != (k, k):
        raise ValueError(f"dispersal has shape {given.shape}: give one rate, or {k} × {k} rates.")
    if given.dtype == object and not set(map(type, given.flat)) <= {int, float}:
        for (i, j), rate in np.ndenumerate(given):
            checked_rate(f"dispersal[{i}][{j}]", rate)
    return np.array(given, dtype=float)
