"""One line on stderr that says how far a solve has got."""

import sys
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def tracked(
    steps: Sequence[T], label: str, show: bool, costs: Sequence[float] | None = None
) -> Iterator[T]:
    """Yield each step, and if `show`, report the share of their `costs` that is done."""
    if not show:
        yield from steps
        return
    costs = costs or [1] * len(steps)
    total, done, shown = sum(costs), 0.0, -1
    try:
        for step, cost in zip(steps, costs, strict=True):
            if (percent := int(100 * done / total)) != shown:
                print(f"\r{label}: {percent}%", end="", file=sys.stderr, flush=True)
                shown = percent
            yield step
            done += cost
        print(f"\r{label}: 100%", end="", file=sys.stderr)
    finally:
        print(file=sys.stderr, flush=True)
