"""The risk of one patch on a coarse lattice, and the error that it reports."""

import math

import numpy as np
import pytest
from scipy import stats

import tipcore as tc
import tiplab
from tests.support.noise_cases import alone, life, linear_risk
from tiplab.dynamics import solve_risk


@pytest.mark.parametrize(
    ("patch", "hazards", "below"),
    [
        (life(0.1, 5, 300), [tc.Noise(0.3)], 1),
        (life(-0.05, 5, 300), [], 40),
        (life(0.1, 5, 300, 30, regulation="ceiling"), [tc.Noise(0.2)], 10),
        (life(0.2, 2, 300), [tc.Catastrophe(0.1, 0.3)], 1),
        (life(0.2, 2, 300), [tc.Noise(0.1), tc.Environment.bad_spells(5, 2, 0.3)], 20),
        (tc.Patch(0.2, 0, 0.5, 0, b=3, crowding=3e-4), [], 200),
    ],
)
def test_the_error_of_the_coarse_lattice_holds_the_exact_risk(patch, hazards, below):
    question = alone(patch, *hazards, cap=900), (280,), [40, 0, 10], below
    exact, first = solve_risk(*question)
    coarse, second = solve_risk(*question, coarse=True)
    assert (first, second) == ("exact", "coarse lattice")
    assert (abs(coarse.value - exact.value) <= coarse.error + exact.error).all()
    assert coarse.error.max() < 1e-4


def test_the_error_holds_where_a_catastrophe_lands_on_a_high_threshold():
    question = alone(life(0.2, 4, 950), tc.Catastrophe(0.2, 0.4), cap=1100), (950,), [5], 400
    exact, _ = solve_risk(*question)
    coarse, _ = solve_risk(*question, coarse=True)
    assert abs(coarse.value - exact.value) <= coarse.error + exact.error < 1e-5


def test_a_hundred_million_animals_decline_as_the_linear_birth_death_process():
    found, method = solve_risk(alone(life(-0.2, 2)), (10**8,), [40, 90, 100])
    assert (abs(found.value - linear_risk(-0.2, 2, 10**8, [40, 90, 100])) <= found.error).all()
    assert found.error.max() < 1e-3 and method == "coarse lattice"


@pytest.mark.parametrize(
    ("r", "lifespan", "n", "time", "cap"),
    [(-0.2, 4, 30_000, 50, "auto"), (-0.5, 1, 2_000, 19, "auto"), (-0.2, 4, 30_000, 50, 30_060)],
)
def test_the_lattices_error_holds_where_the_cap_is_just_above_the_start(r, lifespan, n, time, cap):
    found, _ = solve_risk(alone(life(r, lifespan), cap=cap), (n,), [time], coarse=True)
    assert abs(found.value - linear_risk(r, lifespan, n, [time])) <= found.error < 1e-5


def test_a_tiny_risk_on_the_lattice_has_a_relative_error():
    question = alone(life(0.1, 5, 600), tc.Noise(0.1), cap=900), (600,), [100]
    exact, _ = solve_risk(*question)
    coarse, _ = solve_risk(*question, coarse=True)
    assert abs(coarse.value - exact.value) <= coarse.error < 0.01 * exact.value < 1e-15
    assert tiplab.extinction_risk(alone(life(0.1, 5, 1e5)), (10**5,), [100]) == 0


def test_a_huge_noisy_population_declines_as_a_diffusion():
    drift, sd, fall, t = -0.05 - 0.1**2 / 2, 0.1, math.log(2), np.array([5, 14])
    spread = sd * np.sqrt(t)
    mirrored = math.exp(-2 * drift * fall / sd**2) * stats.norm.cdf((drift * t - fall) / spread)
    risk = tiplab.extinction_risk(alone(life(-0.05, 5), tc.Noise(sd)), (10**8,), t, below=5 * 10**7)
    assert risk == pytest.approx(stats.norm.cdf((-fall - drift * t) / spread) + mirrored, abs=1e-5)


def test_a_front_too_sharp_for_the_lattice_is_refused():
    with pytest.raises(RuntimeError, match="Simulate"):
        solve_risk(alone(life(-0.05, 5)), (10**8,), [13.8], 5 * 10**7)
