"""The pair of `splitting` as pyREVS takes a model. Its worker process must be able to import it."""

import secrets
from importlib import import_module
from typing import Any

import numpy as np
from scipy import linalg

import tipcore as tc
from benchmarks.splitting import HORIZON, PAIR, START, STEP
from tiplab.simulation.driver import Simulator

_core: Any = import_module("pyrevs.core")

# pyREVS 1.1 builds its frozen Snapshot through a subscript, which fails on Python 3.11.7. The
# subscript only names types, so we let it return the class itself.
_core.snapshot.Snapshot.__class_getitem__ = classmethod(lambda cls, _: cls)

_SIMULATOR = Simulator(PAIR)
_RUN = _SIMULATOR.start(START, 1, rng=1)

#: One patch's log risk from each count, with each number of steps left.
_Q = tc.generator(tc.Model(PAIR.patches[:1], 0, PAIR.cap[0])).toarray()
_STEPS = round(HORIZON / STEP)
_RISKS = [linalg.expm(_Q * STEP * left)[:, 0] for left in range(_STEPS + 1)]
_LOGS = np.log(np.maximum(_RISKS, 1e-15))


class Pair(_core.ForwardModelBaseClass):  # type: ignore[misc]
    """The noise of a step is the key of the simulator's random numbers."""

    def _init_model(self, m_id: int, params: Any) -> None:
        self.counts = list(START)

    def _advance(self, step: int, now: float, dt: float, noise: int, need_end: bool) -> float:
        _RUN.counts[0], _RUN.keys[0], _RUN.time[0] = self.counts, noise, 0
        _SIMULATOR.advance(_RUN, dt)
        self.counts = _RUN.counts[0].tolist()
        return dt

    def get_current_state(self) -> list[int]:
        """The counts."""
        return self.counts

    def set_current_state(self, state: list[int]) -> None:
        """Go on from these counts."""
        self.counts = state

    def score(self) -> float:
        """From 0 at the start to 1 at extinction, by the patches' own risks in the time left."""
        left = max(_STEPS - round(self._time / STEP), 0)
        return float(1 - _LOGS[left, self.counts].sum() / _LOGS[_STEPS, START].sum())

    def make_noise(self) -> int:
        """A new key, from the system: each new worker would repeat a seeded generator's."""
        return secrets.randbits(62)
