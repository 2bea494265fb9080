"""Automatic caps are high enough, or are refused with the cause."""

import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import tipcore as tc
from tests.support.event_cases import DOGS, alone, life

PATCH = tc.Patch(0.5, 0.4, 1, 0.06)
MODEL = tc.two_patch(0.51, 0.51, 0.5)


@pytest.mark.parametrize(
    ("patches", "dispersal", "start"),
    [
        (MODEL.patches, 0.5, (1, 10)),
        (tc.two_patch(1.98, 0.02, 0).patches, [[0, 3], [0.01, 0]], (10, 10)),
        ([tc.Patch(0.5, 0.04, 1, 0.0006)], 0, (170,)),
        ([tc.Patch(0.2, 0.3, 1, 0.1, a=4, b=6, c=2), PATCH], 0.2, (4, 9)),
        ([tc.Patch(0.9, 0, 1, 0)], 0, (3,)),
        ([tc.Patch(0.5, 0, 1, 0)] * 2, 0.3, (3, 3)),
        ([tc.Patch(0.5, 0, 1, 0)] * 2, 100, (1, 1)),
        ([tc.Patch(0.5e170, 0.4e170, 1e170, 0.06e170)], 0, (17,)),
        (MODEL.patches, sparse.csr_array([[0, 50], [50, 0]]), (17, 17)),
        ([PATCH, tc.Patch(0, 0, 0.2, 0)], [[0, 0.2], [0, 0]], (15, 0)),
    ],
)
def test_raising_an_automatic_cap_changes_nothing(patches, dispersal, start):
    model = tc.Model(patches, dispersal, "auto")
    raised = tc.Model(patches, dispersal, [2 * cap for cap in model.cap])
    assert_allclose(tc.extinction_time(model, start), tc.extinction_time(raised, start), 1e-7)


@pytest.mark.parametrize("capacity", [1e15, 1e30, 1e100, 1e150])
def test_a_capacity_too_large_to_count_is_not_called_unbounded_growth(capacity):
    for patch in (
        tc.Patch.from_life_history(0.3, 4, capacity),
        tc.Patch.from_thresholds(5, capacity, 0.2, 0.4),
    ):
        with pytest.raises(ValueError, match=r"patch 1 could pass 1e\+15 .*carrying capacity"):
            tc.Model([patch], 0, "auto")
        assert tc.Model([patch], 0, 500).cap == (500,)


@pytest.mark.parametrize(
    ("patch", "hazards", "start"),
    [
        (tc.Patch(0.1, 0, 1, 0), [], 10),
        (DOGS, [], 400),
        (DOGS, [tc.Environment.bad_spells(2, 20, birth=2)], 25),
        (life(0.1, 10, 20, immigration=0.5), [tc.Catastrophe(0.1, 0.2)], 5),
        (tc.Patch(0.5, 0, 1, 0, mate_finding=30, immigration=3), [], 2),
    ],
)
def test_an_automatic_cap_covers_the_events_and_the_start(patch, hazards, start):
    model = alone(patch, "auto", *hazards)
    roomy = model.changed(cap=2 * model.covering([start]).cap[0])
    assert_allclose(tc.extinction_time(model, [start]), tc.extinction_time(roomy, [start]), 1e-7)
