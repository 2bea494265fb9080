"""The patches that a hazard covers: as the user gives them, and as positions in a model."""

import difflib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tipmodel.checks import checked_whole
from tipmodel.labels import Keys, Labels, Names, are_numbers, positions

Where = Sequence[int | str] | int | str | None


def checked_patches(patches: Any) -> tuple[int | str, ...] | None:
    """Positions and names. A name that is a tuple, like a lattice's nodes, becomes its text.

    `Labels` are left as they are, since only a model can tell what they mean.
    """
    if patches is None:
        return None
    given = list(patches) if np.iterable(patches) and not isinstance(patches, str) else [patches]
    if not given:
        raise ValueError("patches is empty: name at least one, or give None for all of them.")
    if isinstance(patches, Labels):
        return patches
    return tuple(
        str(each)
        if isinstance(each, str | tuple)
        else checked_whole("a position in patches", each, 0)
        for each in given
    )


def matched_patches(name: str, labels: Labels, count: int, names: Names) -> Where:
    """The patches that these labels mean, in their order, in a form that is not ambiguous.

    An index with an entry for every patch is matched as for any other argument. Otherwise the
    labels are names if they all can be, and else numbers are positions.
    """
    by_text = {str(each): i for i, each in enumerate(names or ())}
    numbers = are_numbers(labels)
    if numbers and len(labels) == count and not isinstance(labels, Keys):
        found = np.argsort(positions(name, labels, names)).tolist()
    elif all(str(label) in by_text for label in labels):
        found = [by_text[str(label)] for label in labels]
    elif labels == tuple(range(len(labels))) and not isinstance(labels, Keys):
        return None  # row numbers, but too few or too many, as `Noise.placed` will say
    else:
        return checked_patches(list(labels))
    known = list(by_text)
    return tuple(i if numbers and by_text.get(str(i), i) == i else known[i] for i in found)


def in_words(patches: Where, everywhere: str = "all patches at once") -> str:
    """Checked patches as a model prints them."""
    if not isinstance(patches, tuple):
        return everywhere
    if isinstance(patches, Labels):
        return ", ".join(map(str, patches))
    return ", ".join(each if isinstance(each, str) else f"patch {each + 1}" for each in patches)


def positions_of(patches: Where, count: int, names: Names, kind: str) -> list[int]:
    """The position of each of the checked `patches`, in their order, for a hazard of this `kind`.

    A number that is the position of one patch and the name of another is refused, unless a
    number beside it can only be a name.
    """
    if not isinstance(patches, tuple):
        return list(range(count))
    known: list[Hashable] = list(names or ())
    by_text = {str(name): i for i, name in enumerate(known)}
    if len(patches) > 1 and patches in known:
        raise ValueError(
            f"the {kind} has patches={patches!r}, which may be several positions or the name of "
            f"one patch. Give a list of names, such as patches=[{patches!r}]."
        )
    too_high = any(isinstance(each, int) and each >= count for each in patches)
    if too_high and all(str(each) in by_text for each in patches):
        patches = tuple(map(str, patches))
    found: list[int] = []
    for each in patches:
        named = by_text.get(str(each))
        if isinstance(each, str) and named is None:
            close = difflib.get_close_matches(each, by_text, n=1)
            hint = f"The patches are {known}." if known else "Give its position, from 0."
            hint = f"Did you mean {close[0]!r}?" if close else hint
            raise ValueError(f"the {kind} names the unknown patch {each!r}. {hint}")
        if isinstance(each, int) and named is None and each >= count:
            raise ValueError(
                f"the {kind} names the unknown patch {each}: positions run from 0 to {count - 1}."
            )
        if isinstance(each, int) and named not in (None, each) and each < count:
            raise ValueError(
                f"the {kind} has the patch {each}, which is the name of one patch and the position "
                f"of another. Give the name as text: '{each}' for the first, or "
                f"{str(known[each])!r} for the second."
            )
        position = int(each) if named is None else named
        if position in found:
            raise ValueError(f"the {kind} names patch {each!r} twice.")
        found.append(position)
    return found
