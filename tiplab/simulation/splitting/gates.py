"""Where a target can be entered from the usual counts, found by asking it about trial states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tipmodel import Counts, Flags, Floats

_POINTS = 257  # states tried along a line: every count, for patches of up to 256 animals
_MOST_GATES = 64  # enough for "any one of fifty patches". Each adds to the cost of every step.


@dataclass(frozen=True)
class Gate:
    """A corner of the target: each patch at or beyond its count, on the side that it must go.

    `sides` holds −1 for a patch that must decline, +1 for one that must rise, and 0 for a free one.
    """

    counts: Floats
    sides: Counts


@dataclass(frozen=True)
class Goal:
    """Where a passage ends: a test of states, given one a row, and the gates into them."""

    holds: Callable[[Counts], Flags]
    gates: list[Gate]


def shortfall_gate(usual: Floats, below: int, watched: Flags) -> Gate:
    """The gate to a `watched` total under `below`, at which its patches have shrunk alike."""
    shrunk = usual * (below - 1) / (usual[watched].sum() or 1)
    return Gate(np.where(watched, shrunk, usual), np.where(watched, -1, 0))


def gates_into(
    inside: Callable[[Counts], Flags], usual: Floats, cap: Counts, known: Counts
) -> list[Gate]:
    """The distinct gates on the lines from `usual` to far corners, and to `known` target states."""
    home = np.minimum(np.rint(usual).astype(np.int64), cap)
    alone = np.eye(len(home), dtype=bool)
    corners = [0 * home, cap, *known]
    for patch, rest in ((0, home), (cap, home), (cap, 0), (0, cap)):
        corners.extend(np.where(alone, patch, rest))

    gates: dict[bytes, Gate] = {}
    for corner in corners:
        if len(gates) == _MOST_GATES:
            break
        entry = _first_inside(inside, home, corner)
        if entry is None:
            continue
        for i in np.flatnonzero(entry != home):  # no patch should go further than it has to
            nearer = _first_inside(inside, np.where(alone[i], home, entry), entry)
            entry = entry if nearer is None else nearer
        gates[entry.tobytes()] = Gate(entry.astype(float), np.sign(entry - home))
    return list(gates.values())


def _first_inside(inside: Callable[[Counts], Flags], origin: Counts, end: Counts) -> Counts | None:
    """The first state of the target on the line from `origin` to `end`, if there is one."""
    while True:
        shares = np.linspace(0, 1, _POINTS)[:, None]
        line = origin + np.rint(shares * (end - origin)).astype(np.int64)
        hits = np.flatnonzero(inside(line))
        if not hits.size:
            return None
        if hits[0] == 0 or np.abs(end - origin).max() < _POINTS:
            return np.array(line[hits[0]])
        origin, end = line[hits[0] - 1], line[hits[0]]
