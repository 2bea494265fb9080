"""Uncertainty about a landscape's numbers, as a set of landscapes that are equally likely."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, overload

_Landscape = TypeVar("_Landscape")


class Draws(Sequence[_Landscape]):
    """So many landscapes, each made by `make(i)` when it is first needed.

    Finding the caps of hundreds of draws takes far longer than changing one landscape, and many
    changed landscapes are only printed, or analysed by their first few draws.

    If the draws come from ranges, `corners` are the two landscapes with every number at the low
    and at the high end. They are changed with the draws, so the ranges can be read off them.
    """

    def __init__(
        self, count: int, make: Callable[[int], _Landscape], corners: Sequence[_Landscape] = ()
    ) -> None:
        self._count = count
        self._make = make
        self.corners = corners

    @functools.cached_property
    def _made(self) -> dict[int, _Landscape]:
        return {}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> _Landscape: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[_Landscape, ...]: ...
    def __getitem__(self, index: int | slice) -> _Landscape | tuple[_Landscape, ...]:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(self._count)[index])
        i = range(self._count)[index]
        if i not in self._made:
            try:
                self._made[i] = self._make(i)
            except ValueError as error:
                raise ValueError(f"in draw {i + 1} of the landscape's numbers, {error}") from None
        return self._made[i]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Draws | tuple) and tuple(self) == tuple(other)

    def __repr__(self) -> str:
        return f"<{self._count:,} equally likely landscapes>"


def each_draw(
    draws: Sequence[_Landscape], change: Callable[..., _Landscape], *arguments: Any
) -> Sequence[_Landscape]:
    """`change(draw, *arguments)` for every draw."""
    if not draws:
        return ()
    corners = each_draw(corners_of(draws), change, *arguments)
    return Draws(len(draws), functools.partial(_changed, draws, change, arguments), corners)


def corners_of(draws: Sequence[_Landscape]) -> Sequence[_Landscape]:
    """The `corners` of draws from ranges, and none for any others."""
    return draws.corners if isinstance(draws, Draws) else ()


def _changed(
    draws: Sequence[_Landscape], change: Callable[..., _Landscape], arguments: Any, i: int
) -> _Landscape:
    return change(draws[i], *arguments)
