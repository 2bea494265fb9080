"""The high and low thresholds of each patch."""

from typing import Any

import numpy as np

import tipcore as tc
from tiplab.simulation.engine import Counts
from tiplab.simulation.targets import State

Threshold = int | State


def checked_thresholds(model: tc.Model, high: Any, low: Any) -> tuple[Counts, Counts]:
    """`high` and `low` with one entry for each patch, if 1 ≤ low < high ≤ cap in all of them."""
    k = len(model.cap)
    both = tc._per_patch("high", high, k, 1), tc._per_patch("low", low, k, 1)
    for i, (H, L, cap) in enumerate(zip(*both, model.cap, strict=True), start=1):
        if not L < H <= cap:
            raise ValueError(
                f"thresholds need 1 ≤ low < high ≤ cap: patch {i} has low {L}, high {H} "
                f"and cap {cap}."
            )
    return np.array(both[0]), np.array(both[1])
