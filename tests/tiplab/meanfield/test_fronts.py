"""The speed of a front, against the continuum's formula and against long rows."""

import numpy as np
import pytest
from scipy import sparse

import tipcore as tc
from tiplab import meanfield

life = tc.Patch.from_life_history


def habitat(beta, N=10):
    return tc.Patch(beta, 4 / N, 1, 6 / N**2)


@pytest.mark.parametrize(
    ("beta", "D", "speed"),
    [(0.05, 0.1, -0.042476), (0.05, 1, -0.228403), (0.25, 0.1, 0.043046), (0.25, 1, 0.343618)],
)
def test_speeds_match_those_of_a_row_of_240(beta, D, speed):
    assert meanfield.front_speed(habitat(beta), D) == pytest.approx(speed, abs=2e-6)


@pytest.mark.parametrize(("beta", "pinned", "free"), [(0.05, 0.070, 0.072), (0.25, 0.083, 0.085)])
def test_a_weakly_linked_front_is_exactly_still(beta, pinned, free):
    for D in (0, 1e-12, 0.01, pinned):
        assert meanfield.front_speed(habitat(beta), D) == 0
    assert meanfield.front_speed(habitat(beta), free) * (beta - 1 / 9) > 0


def test_a_wide_front_has_the_speed_of_the_continuum():
    speed = meanfield.front_speed(habitat(0.51, N=1e6), 1e8)
    assert speed == pytest.approx(np.sqrt(1e8 / 2) * (3 * 0.51**0.5 - 1), rel=1e-6)


def test_speed_follows_the_unit_of_time():
    fast = tc.Patch(0.25e6, 0.4e6, 1e6, 0.06e6)
    assert meanfield.front_speed(fast, 1e6) == pytest.approx(0.343618e6, rel=1e-5)


@pytest.mark.parametrize(
    "patch",
    [
        life(1.5, 1, 40, 8),
        life(1, 1, 50, 20, regulation="births"),
        life(1, 1, 50, 10, regulation="ceiling"),
        life(1.5, 1, 40, 12, immigration=0.2),
        tc.Patch(0.05, 0.4, 1, 0, extra=[tc.Reaction("strife", -1, lambda n: n**3 / 100)]),
    ],
)
def test_any_bistable_patch_matches_a_long_row(patch):
    speed, k = meanfield.front_speed(patch, 0.8), 60
    low, _, high = (s.sizes[0] for s in meanfield.steady_states(tc.Model([patch], 0, 200)))
    row = tc.Model([patch] * k, sparse.diags_array([0.8, 0.8], offsets=[1, -1], shape=(k, k)), 200)
    times = np.array([8, 12]) / abs(speed)
    totals = meanfield.trajectory(row, np.repeat([high, low], k // 2), times).sum(axis=1)
    assert np.diff(totals) / (high - low) == pytest.approx(4 * np.sign(speed), rel=1e-3)


@pytest.mark.parametrize(
    ("patch", "dispersal", "cause"),
    [
        (life(1, 1, 50), 1, "give it an Allee threshold"),
        (life(-0.1, 1), 1, "no front forms"),
        (life(0.5, 1, allee_threshold=5), 1, "give it a carrying capacity"),
        (life(0.5, 1), 1, "give it a carrying capacity"),
        (tc.Patch(0.5, 0.4, 1, 0), 1, "high state"),
        (habitat(0.5), -1, "dispersal is -1"),
        (tc.two_patch(0.5, 0.5, 1), 1, "give one Patch"),
    ],
)
def test_what_has_no_front_is_refused_with_its_cause(patch, dispersal, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        meanfield.front_speed(patch, dispersal)
