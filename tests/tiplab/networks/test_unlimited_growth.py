"""Tipping times of a population with no capacity."""

import pytest

import tiplab
from tests.support.noise_cases import alone, life


def test_tipping_times_refuses_to_follow_growth_without_end(monkeypatch):
    monkeypatch.setattr("tiplab.networks.tipping._QUIET", 1e5)
    monkeypatch.setattr("tiplab.networks.tipping._SLICE", 1e4)
    with pytest.raises(tiplab.EventLimitError, match="grows with no carrying capacity"):
        tiplab.tipping_times(alone(life(0.5, 2)), [50], 1, 60, runs=3, rng=1, progress=False)
