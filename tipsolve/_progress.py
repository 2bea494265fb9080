"""The one progress bar: a line on stderr that says how far some work has got."""

import itertools
import sys
import time
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import TypeVar

T = TypeVar("T")


def tracked(
    steps: Iterable[T],
    label: str,
    show: bool,
    costs: Sequence[float] | None = None,
    *,
    total: int | None = None,
    done: float = 0,
    delay: float = 0,
) -> Iterator[T]:
    """Yield each step. If `show`, report the share done and the time left.

    Parameters
    ----------
    costs : sequence of float, optional
        The work of each step, if they differ.
    total, done : int
        How many there are in all, if `steps` has no length, and how many were done beforehand.
        With no total the steps are only counted.
    delay : float
        Nothing is shown for so many seconds, so that quick work stays silent.
    """
    if not show:
        yield from steps
        return
    if total is None and isinstance(steps, Sized):
        total = len(steps) + int(done)
    whole = (sum(costs) if costs else total) or 1
    started = time.monotonic()
    before = done
    shown = (-1, -1)
    width = 0

    def report() -> None:
        nonlocal shown, width
        spent = time.monotonic() - started
        percent = int(100 * min(done / whole, 1) + 1e-9)
        if spent < delay or (percent, int(spent)) == shown:
            return
        line = f"{label}: {percent}%" + ("" if costs else f" ({done:,.0f}/{whole:,})")
        if total is None:
            line = f"{label}: {done:,.0f} in {spent:.0f} s"
        elif before < done < whole and spent > 1:
            line += f", {spent * (whole - done) / (done - before):,.0f} s left"
        print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
        shown = (percent, int(spent))
        width = len(line)

    try:
        report()
        for step, cost in zip(steps, costs or itertools.repeat(1), strict=False):
            yield step
            done += cost
            report()
    finally:
        if width:
            print(file=sys.stderr, flush=True)
