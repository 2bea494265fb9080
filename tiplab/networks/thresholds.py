"""The high and low thresholds of each patch."""

from typing import Any

import numpy as np

import tipcore as tc
from tiplab.simulation.engine import Counts, positive_count
from tiplab.simulation.targets import State

Threshold = int | State


def checked_thresholds(model: tc.Model, high: Any, low: Any) -> tuple[Counts, Counts]:
    """`high` and `low` with one entry for each patch, if 1 ≤ low < high ≤ cap in all of them."""
    k, both = len(model.cap), []
    for name, value in [("high", high), ("low", low)]:
        values = [value] * k if np.ndim(value) == 0 else list(value)
        if len(values) != k:
            raise ValueError(f"{name} has {len(values)} entries: give one, or one a patch ({k}).")
        both.append([positive_count(name, each) for each in values])
    for i, (H, L, cap) in enumerate(zip(*both, model.cap, strict=True), start=1):
        if not L < H <= cap:
            raise ValueError(
                f"thresholds need 1 ≤ low < high ≤ cap: patch {i} has low {L}, high {H} "
                f"and cap {cap}."
            )
    return np.array(both[0]), np.array(both[1])
