"""The limit on the memory that one solve may take."""

import contextlib
import math
import numbers
import os
from pathlib import Path

_USUAL_LIMIT = 4e9
_SHARE = 0.5  # of the memory that the process may use; Python and a notebook need the rest
#: Where Linux shows a container's allowance, such as Binder's: control groups 2, and then 1.
_ALLOWANCES = Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _default_limit() -> float:
    """4 GB, or half the memory of the machine or of its container if that is less."""
    available = [math.inf]
    if hasattr(os, "sysconf"):
        available.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if allowance := os.environ.get("MEM_LIMIT", ""):  # set by JupyterHub, on which Binder runs
        with contextlib.suppress(ValueError):
            available.append(int(allowance) or math.inf)
    for file in _ALLOWANCES:
        with contextlib.suppress(OSError, ValueError):  # it is missing, or says "max"
            available.append(int(file.read_text(encoding="ascii")))
    return min(_USUAL_LIMIT, _SHARE * min(available))


_limit = _default_limit()


class TooLargeError(ValueError):
    """A solve would pass `memory_limit`. It is raised before the memory is taken."""


def memory_limit() -> float:
    """The most bytes that one solve may take, which `set_memory_limit` changes.

    It begins as 4 GB, or as half the memory of the machine or of its container if that is less.
    """
    return _limit


def set_memory_limit(limit: float) -> float:
    """Set `memory_limit` for this process, in bytes, and return the value that it had."""
    global _limit
    if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or not float(limit) > 0:
        raise ValueError(f"the limit is {limit!r}: give a positive number of bytes, such as 16e9.")
    before = _limit
    _limit = float(limit)
    return before


def require_memory(states: int, needed: float) -> None:
    """Raise TooLargeError if `needed` bytes, for a chain of this many states, pass the limit."""
    if needed > _limit:
        count = f"{states:,}" if states < 10**18 else f"about 10^{math.log10(states):.0f}"
        raise TooLargeError(
            f"the model is too large to solve: its {count} states would need about "
            f"{_bytes(needed)} of memory, and the limit is {_bytes(_limit)}. Lower the cap, use "
            "fewer patches, simulate it with tiplab.simulate, or raise the limit with "
            "tipsolve.set_memory_limit."
        )


def _bytes(amount: float) -> str:
    for power, unit in enumerate(["bytes", "kB", "MB", "GB", "TB", "PB"]):
        if amount < 999 * 1000**power:
            return f"{amount / 1000**power:.3g} {unit}"
    return f"10^{math.log10(amount):.0f} bytes"
