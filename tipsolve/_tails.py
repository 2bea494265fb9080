"""Where to truncate a chain on the whole numbers."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

_TAIL = 1e-9


def tail_limit(
    gains: Sequence[float], losses: Sequence[float], longest_jump: int, floor: int
) -> float:
    """A count that a birth–death chain is very unlikely to pass; ``inf`` if it grows unbounded.

    `gains` and `losses` are its mean rates of change up and down, as coefficients of 1, n, n², ….
    The chance of climbing one more step falls by (gain/loss) ** (1/`longest_jump`) or faster.
    The climb is counted from the highest of `floor`, the last balance point, and the count that is
    most favourable to growth.
    """
    if not any(gains):
        return float(max(floor, 1))
    unit = max(map(abs, [*gains, *losses]))
    gains, losses = [rate / unit for rate in gains], [rate / unit for rate in losses]
    decline = polynomial.polysub(losses, gains)
    if decline[-1] <= 0:
        return math.inf
    turning = polynomial.polysub(
        polynomial.polymul(polynomial.polyder(gains), losses),
        polynomial.polymul(gains, polynomial.polyder(losses)),
    )
    roots = np.concatenate([polynomial.polyroots(decline), polynomial.polyroots(turning)])
    n = float(math.ceil(max([floor, 1, *roots.real[roots.imag == 0]])))
    stride, remaining = max(1, math.isqrt(int(n)) // 16), -math.log(_TAIL) * longest_jump
    while n < 1e16:
        counts = n + stride * np.arange(256.0)
        up, down = polynomial.polyval(counts, gains), polynomial.polyval(counts, losses)
        with np.errstate(divide="ignore", invalid="ignore"):
            cost = stride * np.log(np.fmax(down / up, 1)).cumsum()
        if cost[-1] >= remaining:
            return float(counts[cost.searchsorted(remaining)] + stride + longest_jump - 1)
        n, remaining, stride = n + 256 * stride, remaining - cost[-1], 2 * stride
    return math.inf
