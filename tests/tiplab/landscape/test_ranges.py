"""Draws from the ranges of a landscape's numbers."""

import pickle

import numpy as np
import pytest

import tipcore as tc
from tests.support.landscape_cases import (
    column,
    with_columns,
)
from tests.support.table_files import (
    LIVES,
)
from tiplab import Kernel


def test_draws_cover_each_range_evenly_and_leave_the_best_estimate(read):
    lives = read(LIVES, Kernel(0.1, 4), 99, hazards=tc.Catastrophe(0.1, 0.5))
    unsure = lives.with_ranges(
        growth_rate=(-0.1, 0.7),
        carrying_capacity={"tarn": (10, 42)},
        population={"fen": (29, 32)},
        environmental_sd=(0, 0.3),
        dispersal=(0.1, 0.2),
        distance=(2, 6),
        catastrophe_rate=(0, 0.4),
        draws=16,
    )
    assert unsure.best == lives != unsure and unsure.best.notes == () and lives.draws == ()
    assert "16 equally likely draws" in repr(unsure) and "growth_rate, carrying" in repr(unsure)
    drawn = {
        (-0.1, 0.7): column(unsure, "growth_rate"),
        (10, 42): column(unsure, "carrying_capacity", 1),
        (0, 0.3): column(unsure, "environmental_sd"),
        (0.1, 0.2): [sum(draw.model.dispersal[2]) for draw in unsure.draws],
        (2, 6): [draw.kernel.distance for draw in unsure.draws],
        (0, 0.4): [draw.model.hazards[0].rate for draw in unsure.draws],
    }
    for ends, values in drawn.items():
        assert np.histogram(values, 16, ends)[0].tolist() == [1] * 16
        assert np.histogram(values[:4], 4, ends)[0].tolist() == [1] * 4
    assert np.bincount([draw.start[0] - 29 for draw in unsure.draws]).tolist() == [4] * 4
    assert {draw.given[0]["carrying_capacity"] for draw in unsure.draws} == {60}
    assert all(len({own["growth_rate"] for own in draw.given}) == 1 for draw in unsure.draws)
    apart = lives.with_ranges(growth_rate=(0, 1), together=False, draws=2)
    assert len({own["growth_rate"] for own in apart.draws[0].given}) == 3
    assert pickle.loads(pickle.dumps(unsure)) == unsure


def test_a_table_gives_ranges(read):
    ends = dict(growth_rate_range_low=[-0.1, "", 0.3], growth_rate_range_high=[0.3, "", 0.5])
    unsure = read(with_columns(LIVES, **ends), None)
    same = read(LIVES, None).with_ranges(growth_rate={"fen": (-0.1, 0.3), "mere": (0.3, 0.5)})
    assert unsure.draws[:3] == same.draws[:3] and len(unsure.draws) == 256
    with pytest.raises(ValueError, match="row 2: give both"):
        read(with_columns(LIVES, lifespan_range_low=[1, 1, 1]), None)
    old = read(with_columns(LIVES, lifespan_low=[1] * 3, lifespan_high=[9] * 3), None)
    assert old.draws[0] == old.best.with_ranges(lifespan=(1, 9)).draws[0]


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        (dict(lifespan=(5, 1)), "low end first"),
        (dict(lifespan=(3, 5)), "'tarn' has 2"),
        (dict(lifespan=4), r"give \(low, high\)"),
        (dict(lifespan=(1, np.inf)), "finite"),
        (dict(harvest=(-1, 1)), "below zero"),
        (dict(lifespan={"pond": (1, 5)}), "unknown patch 'pond'"),
        (dict(catastrophe_rate=(0, 1)), "no number 'catastrophe_rate'"),
        (dict(growth_rate=(-0.2, 1), lifespan=(1, 6)), "within these ranges, in 'fen' growth_rate"),
        (dict(lifespan=(1, 5), draws=10**9), "limit is 10,000"),
    ],
)
def test_a_wrong_range_is_refused_at_once(read, ranges, cause):
    with pytest.raises(ValueError, match=cause):
        read(LIVES, None).with_ranges(**ranges)
