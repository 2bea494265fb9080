"""Ordinary year-to-year variation: environmental stochasticity, alone or shared among patches."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import distance as spatial

from tipmodel.checks import checked_fraction, checked_positive, checked_rate, is_finite_number
from tipmodel.labels import (
    Labels,
    Names,
    all_labels,
    are_numbers,
    in_order,
    labelled_coordinates,
    labels_of,
    positions,
    square_in_order,
)
from tipmodel.places import Where, checked_patches, in_words, matched_patches, positions_of
from tipmodel.types import Floats

Matrix = tuple[tuple[float, ...], ...]

_ROUNDING = 5e-5  # the most by which a correlation moves when it is rounded to four places
_NEGLIGIBLE = 1e-9  # a smaller flaw in a correlation matrix is that of floats, and is left


@dataclass(frozen=True)
class Fading:
    """A correlation that fades with the distance x between patches, as `at_zero` × exp(−x/d).

    Give it to `Noise`, in a landscape whose patches have coordinates.

    Parameters
    ----------
    distance : float
        d, in the unit of the coordinates.
    at_zero : float
        The correlation of two patches that lie side by side.
    coordinates : sequence of (x, y), DataFrame or mapping, optional
        Where each patch of the model lies. A DataFrame, or a mapping such as a NetworkX layout,
        is matched to the patches by label. A landscape fills in its own.
    labels : tuple, optional
        Those of `coordinates`, kept until a model has matched them. Leave it out.
    """

    distance: float
    at_zero: float = 1
    coordinates: Matrix | None = dataclasses.field(default=None, repr=False)
    labels: Labels | None = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "distance", checked_positive("distance", self.distance))
        object.__setattr__(self, "at_zero", checked_fraction("at_zero", self.at_zero))
        if self.coordinates is not None:
            places, labels = labelled_coordinates("coordinates", self.coordinates)
            object.__setattr__(self, "coordinates", tuple(map(tuple, places.tolist())))
            object.__setattr__(self, "labels", labels or self.labels)

    def matched(self, names: Names) -> Fading:
        """The same correlation, with labelled coordinates in the order of these `names`."""
        if self.labels is None or self.coordinates is None:
            return self
        order = positions("coordinates", self.labels, names)
        return Fading(self.distance, self.at_zero, tuple(self.coordinates[i] for i in order))

    def matrix(self, count: int) -> Floats:
        """The correlation of every pair of a model's `count` patches."""
        if self.coordinates is None or len(self.coordinates) != count:
            raise ValueError(
                f"a correlation that fades with distance needs the coordinates of all {count} "
                "patches: put the noise in a landscape that has them, or give a matrix."
            )
        apart = spatial.cdist(self.coordinates, self.coordinates)
        return np.where(np.eye(count), 1, self.at_zero * np.exp(-apart / self.distance))


@dataclass(frozen=True, init=False)
class Noise:
    """Ordinary good and bad years, which field biologists call environmental stochasticity.

    It adds nothing to the expected change of n animals, and sd² n(n − 1) to its variance in a unit
    of time. The log of a large population then grows at r − sd²/2, with standard deviation sd in
    a unit of time. Uncorrelated, it is two more events, +1 and −1, each at the rate
    sd² n(n − 1)/2, so every exact solver takes it. Correlated noise must be simulated.

    Parameters
    ----------
    sd : float, or one for each patch
        The environmental standard deviation. A Series or a mapping names its own patches.
    correlation : float, matrix or Fading
        That of log growth between large patches. A matrix has a row for each patch covered.
        It may be singular, and rounded to four places or more.
    patches : sequence of int or str, optional
        As in `Catastrophe`. A list in `sd` and a matrix follow their order.

    Examples
    --------
    >>> print(Noise(0.25, correlation=0.5))
    noise with sd 0.25, correlation 0.5, in every patch
    """

    sd: float | tuple[float, ...]
    correlation: float | Matrix | Fading
    patches: Where

    def __init__(
        self, sd: ArrayLike, correlation: ArrayLike | Fading = 0, patches: Where = None
    ) -> None:
        labels = _labels_of_patches(sd, correlation)
        where = checked_patches(labels if patches is None else patches)
        order = labels if patches is None else where
        spread = _checked_sd(in_order("sd", sd, order))
        shared = _checked_correlation(square_in_order("correlation", correlation, order))
        vars(self).update(sd=spread, correlation=shared, patches=where)

    @property
    def matters(self) -> bool:
        """Whether it can change anything."""
        return bool(np.any(self.sd))

    def among(self, coordinates: Sequence[Sequence[float]]) -> Noise:
        """The same noise in a model whose patches lie at `coordinates`."""
        if not isinstance(self.correlation, Fading):
            return self
        places = tuple(map(tuple, coordinates))
        fading = dataclasses.replace(self.correlation, coordinates=places, labels=None)
        return dataclasses.replace(self, correlation=fading)

    def matched(self, count: int, names: Names) -> Noise:
        """The same noise, with the labels of its arguments matched to `count` patches' `names`."""
        noise = self
        if isinstance(self.correlation, Fading) and self.correlation.labels is not None:
            noise = dataclasses.replace(self, correlation=self.correlation.matched(names))
        if not isinstance(self.patches, Labels):
            return noise
        where = matched_patches("the noise", self.patches, count, names)
        noise = dataclasses.replace(noise, patches=where)
        if not isinstance(where, tuple) or len(where) != count or not are_numbers(self.patches):
            return noise
        # In the model's own order it needs no labels, so a landscape may give the nodes names.
        order = np.argsort(noise.placed(count, names).patches)  # type: ignore[arg-type]
        sd = np.take(noise.sd, order) if isinstance(noise.sd, tuple) else noise.sd
        shared: Any = noise.correlation
        if isinstance(shared, tuple):
            shared = np.array(shared)[np.ix_(order, order)]
        return Noise(sd, shared)

    def placed(self, count: int, names: Names) -> Noise:
        """The noise with its patches as positions, in the order given, and an sd for each."""
        noise = self.matched(count, names)
        where = positions_of(noise.patches, count, names, "noise")
        k = len(where)
        shared = noise.correlation
        if isinstance(self.sd, tuple) and len(self.sd) != k:
            raise ValueError(f"sd has {len(self.sd)} entries: give one, or one a patch ({k}).")
        if isinstance(shared, tuple) and len(shared) != k:
            raise ValueError(f"correlation has {len(shared)} rows: give one a patch ({k}).")
        if isinstance(shared, float) and shared * (k - 1) < -1:
            least = -1 / (k - 1)
            if shared < least - _ROUNDING:
                raise ValueError(
                    f"correlation is {shared:g}: every pair of {k} patches cannot be correlated "
                    f"below {least:.4g}."
                )
            shared = least
        return Noise(np.broadcast_to(self.sd, k), shared, where)

    def covariance(self, count: int) -> Floats:
        """That of log growth in a unit of time, among all `count` patches. It must be `placed`."""
        where = np.array(self.patches)
        shared = self.correlation
        block = np.ix_(where, where)
        given = shared.matrix(count)[block] if isinstance(shared, Fading) else np.array(shared)
        covariance = np.zeros((count, count))
        covariance[block] = np.where(np.eye(len(where)), 1, given) * np.outer(self.sd, self.sd)
        return covariance

    def __str__(self) -> str:
        first, last = f"{np.min(self.sd):g}", f"{np.max(self.sd):g}"
        shared = self.correlation
        if isinstance(shared, Fading):
            together = f"correlation {shared.at_zero:g} × exp(−distance/{shared.distance:g})"
        elif isinstance(shared, tuple):
            together = "correlated by a matrix"
        else:
            together = f"correlation {shared:g}" if shared else "uncorrelated"
        span = first if first == last else f"{first} to {last}"
        return f"noise with sd {span}, {together}, in {in_words(self.patches, 'every patch')}"


def _labels_of_patches(sd: Any, correlation: Any) -> Labels | None:
    """The labels of `sd`, unless only those of `correlation` say more than 0, 1, 2, …."""
    for given in (sd, correlation):
        if labels_of(given):
            return all_labels(given)
    if hasattr(correlation, "columns") and labels_of(correlation.T):
        return Labels(correlation.columns)
    return all_labels(sd) or all_labels(correlation)


def _checked_sd(given: Any) -> float | tuple[float, ...]:
    if np.ndim(given) == 0:
        return checked_rate("the sd of noise", given)
    if np.ndim(given) > 1 or len(given) == 0:
        what = "empty" if np.size(given) == 0 else f"a table of shape {np.shape(given)}"
        raise ValueError(f"the sd of noise is {what}: give one number, or one for each patch.")
    return tuple(checked_rate("the sd of noise", each) for each in given)


def _checked_correlation(given: Any) -> float | Matrix | Fading:
    if isinstance(given, Fading):
        return given
    if np.ndim(given) == 0:
        if not is_finite_number(given) or abs(given) > 1:
            raise ValueError(
                f"correlation is {given!r}: give a number from −1 to 1, a matrix, or "
                "Fading(distance) for one that falls with distance."
            )
        return float(given)
    matrix = np.array(given, dtype=float)
    square = matrix.ndim == 2 and matrix.shape == matrix.T.shape and matrix.size > 0
    if not square or not np.isfinite(matrix).all():
        raise ValueError(f"correlation has shape {matrix.shape}: give a square matrix of numbers.")
    return tuple(map(tuple, _without_rounding(matrix).tolist()))


def _without_rounding(matrix: Floats) -> Floats:
    """A true correlation matrix, if `matrix` could be one that was rounded.

    Moving each of the k − 1 correlations in a row by up to ε lowers no eigenvalue by more than
    (k − 1)ε. Negative eigenvalues within that bound are set to zero, and the result is rescaled
    to have ones on its diagonal.
    """
    flaw = max(abs(matrix - matrix.T).max() / 2, abs(matrix.diagonal() - 1).max())
    if flaw > _ROUNDING + _NEGLIGIBLE:
        raise ValueError("a correlation matrix must be symmetric, with ones on its diagonal.")
    symmetric = (matrix + matrix.T) / 2
    least = np.linalg.eigvalsh(symmetric)[0]
    if max(flaw, -least) <= _NEGLIGIBLE:
        return matrix
    if least < -(len(matrix) - 1) * _ROUNDING - _NEGLIGIBLE:
        raise ValueError(
            f"no patches can have these correlations: the matrix has the negative eigenvalue "
            f"{least:.3g}. Give them to four places or more, bring them nearer to zero, or use "
            "Fading(distance)."
        )
    values, vectors = np.linalg.eigh(symmetric)
    root = vectors * np.sqrt(np.maximum(values, 0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return np.where(np.eye(len(matrix)), 1, np.clip(root @ root.T, -1, 1))
