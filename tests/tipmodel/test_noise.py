"""Declines, regulation and yearly noise in the model and the exact solvers."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
import tiplab
import tipsolve
from tests import DATA
from tiplab.dynamics import solve_risk

life = tc.Patch.from_life_history
CASES = json.loads((DATA / "reference_noise.json").read_text("utf-8"))
DOGS = life(0.2, 4, 60, 5)


def alone(patch, *hazards, cap="auto"):
    return tc.Model([patch], 0, cap, hazards=hazards)


def linear_risk(r, lifespan, n, times):
    """Kendall's law for the linear birth–death process."""
    d, grown = 1 / lifespan, np.exp(r * np.array(times))
    return np.exp(n * np.log1p(-r * grown / ((r + d) * grown - d)))


@pytest.mark.parametrize("case", CASES)
def test_times_and_risks_match_the_birth_death_sum(case):
    model = alone(life(**case["patch"]), tc.Noise(case["sd"]), cap=case["cap"])
    start = (case["start"],)
    assert tc.extinction_time(model, start) == pytest.approx(case["time_to_extinction"], rel=1e-10)
    if "risk" in case:
        risks = tiplab.extinction_risk(model, start, case["times"])
        assert risks == pytest.approx(case["risk"], rel=1e-6, abs=0)


@pytest.mark.parametrize("regulation", ["deaths", "births", "ceiling"])
@pytest.mark.parametrize("sd", [0, 0.1, 0.4])
def test_an_automatic_cap_keeps_six_digits(regulation, sd):
    patch = life(0.2, 4, 30, 3, regulation=regulation)
    assert patch.demography.zero_growth == pytest.approx((3, 30))
    found = tc.extinction_time(alone(patch, tc.Noise(sd)), (20,))
    roomy = tc.extinction_time(alone(patch, tc.Noise(sd), cap=60_000), (20,))
    assert found == pytest.approx(roomy, rel=1e-6)


@pytest.mark.parametrize(("r", "n"), [(-0.04, 400), (0.1, 20), (-0.2, 7)])
def test_a_patch_with_no_capacity_follows_the_linear_law(r, n):
    risk = tiplab.extinction_risk(alone(life(r, 5)), (n,), [30, 100])
    assert risk == pytest.approx(linear_risk(r, 5, n, [30, 100]), rel=1e-6)


def test_growth_without_bound_may_escape_for_ever():
    model = alone(life(0.1, 5))
    assert tc.hitting_probability(model, (20,), (0,)) == pytest.approx((2 / 3) ** 20, rel=1e-6)
    with pytest.raises(ValueError, match="may be infinite"):
        tc.extinction_time(model, (20,))


def test_noise_adds_variance_and_no_growth():
    r, d, sd, n, t = 0.05, 0.2, 0.2, 30, 2
    law = tiplab.distribution(alone(life(r, 1 / d), tc.Noise(sd)), (n,), [t])[0]
    # The second moment obeys s′ = (2r + sd²) s + (r + 2d − sd²) m.
    a, c = 2 * r + sd**2, (r + 2 * d - sd**2) * n / (r + sd**2)
    square = (n * n + c) * math.exp(a * t) - c * math.exp(r * t)
    assert float((law * law.n1).sum()) == pytest.approx(n * math.exp(r * t), rel=1e-6)
    assert float((law * law.n1**2).sum()) == pytest.approx(square, rel=1e-5)


def test_the_time_grows_as_a_power_of_the_capacity():
    times = [tc.extinction_time(alone(life(0.1, 5, K), tc.Noise(0.3)), (K,)) for K in (4000, 8000)]
    assert math.log2(times[1] / times[0]) == pytest.approx(2 * 0.1 / 0.3**2 - 1, abs=0.03)


def test_two_noisy_patches():
    model = tc.Model([DOGS] * 2, 0.05, 200, hazards=tc.Noise(0.25))
    assert tc.extinction_time(model, (40, 40)) == pytest.approx(756.8238841, rel=1e-9)
    assert tiplab.extinction_risk(model, (40, 40), [100]) == pytest.approx(0.0828201, rel=1e-6)


def test_a_generous_cap_is_narrowed_for_every_solver():
    patch, noise = life(0.5, 1, 6, regulation="ceiling"), tc.Noise(0.5)
    model = tc.Model([patch, life(-0.5, 1)], 0.1, "auto", hazards=noise)
    fixed = model.changed(cap=130)
    assert model.size > 10 * fixed.size
    for solve in (
        lambda m: tc.extinction_time(m, (5, 2)),
        lambda m: tc.exact_emulator(m, 4, 1).recovery,
        lambda m: tiplab.quasi_stationary(m).decay_rate,
    ):
        assert solve(model) == pytest.approx(solve(fixed), rel=2e-6)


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


def test_a_hundred_million_animals_decline_by_the_linear_law():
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


def test_a_huge_noisy_population_falls_as_a_diffusion():
    drift, sd, fall, t = -0.05 - 0.1**2 / 2, 0.1, math.log(2), np.array([5, 14])
    spread = sd * np.sqrt(t)
    mirrored = math.exp(-2 * drift * fall / sd**2) * stats.norm.cdf((drift * t - fall) / spread)
    risk = tiplab.extinction_risk(alone(life(-0.05, 5), tc.Noise(sd)), (10**8,), t, below=5 * 10**7)
    assert risk == pytest.approx(stats.norm.cdf((-fall - drift * t) / spread) + mirrored, abs=1e-5)


def test_the_tiny_early_risks_of_a_noisy_curve_keep_their_digits():
    model, times = alone(life(-0.04, 5), tc.Noise(0.15)), [1, 3, 50]
    found, _ = solve_risk(model, (100,), times)
    quick, _ = solve_risk(model, (100,), times, within=1e-4)
    # So soon, a population that falls to nothing has not been far above its start.
    early = tiplab.extinction_risk(model.changed(cap=300), (100,), times[:2])
    assert found.value[:2] == pytest.approx(early, rel=1e-6, abs=0) and early[0] < 1e-30
    assert (abs(quick.value - found.value) <= quick.error).all() and quick.error.max() < 1e-4


def test_a_front_too_sharp_for_the_lattice_is_refused():
    with pytest.raises(RuntimeError, match="Simulate"):
        solve_risk(alone(life(-0.05, 5)), (10**8,), [13.8], 5 * 10**7)


def test_correlation_is_a_number_a_matrix_or_a_law():
    def correlation(*noises):
        return tc.Model([DOGS] * 3, 0, 9, hazards=noises, names=[*"abc"]).events.noise_correlation

    assert correlation(tc.Noise(0.2)) is None
    assert correlation(tc.Noise(0.3, 0.5), tc.Noise(0.4))[0, 1] == pytest.approx(0.5 * 9 / 25)
    pair = pd.DataFrame([[1, -0.4], [-0.4, 1]], ["c", "a"], ["c", "a"])
    assert correlation(tc.Noise(0.2, pair))[0] == pytest.approx([1, 0, -0.4])
    fading = tc.Noise(0.2, tc.Fading(5, at_zero=0.8))
    placed = fading.among([(0, 0), (3, 4), (6, 8)])
    assert correlation(placed)[0] == pytest.approx([1, 0.8 / math.e, 0.8 / math.e**2])
    with pytest.raises(ValueError, match="needs the coordinates"):
        correlation(fading)


@pytest.mark.parametrize(
    "noise",
    [
        tc.Noise([0.1, 0, 0.3]),
        tc.Noise([0.3, 0.1], patches=["c", "a"]),
        tc.Noise({"c": 0.3, "a": 0.1}),
        tc.Noise(pd.Series({"a": 0.1, "c": 0.3}), patches=["c", "a"]),
    ],
)
def test_each_sd_finds_its_patch(noise):
    model = tc.Model([DOGS] * 3, 0, 9, hazards=noise, names=[*"abc"])
    assert model.events.noise == pytest.approx([0.01, 0, 0.09])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tc.Noise(-0.1), "sd of noise is -0.1"),
        (lambda: tc.Noise(0.1, 2), "from −1 to 1"),
        (lambda: tc.Noise(0.1, [[1, 0.5], [0.4, 1]]), "symmetric"),
        (lambda: tc.Noise(0.1, 1.9 * np.eye(3) - 0.9), "negative eigenvalue"),
        (lambda: tc.Model([DOGS] * 3, 0, 9, hazards=tc.Noise(0.1, -0.9)), "below -0.5"),
        (lambda: alone(DOGS, tc.Noise([0.1, 0.2])), "sd has 2 entries"),
        (lambda: tc.generator(tc.Model([DOGS] * 2, 0, 9, hazards=tc.Noise(1, 0.5))), "correlated"),
        (lambda: life(0.1, 5, 50, regulation="food"), "regulation is 'food'"),
        (lambda: life(math.nan, 5), "growth_rate is nan"),
        (lambda: solve_risk(tc.two_patch(1, 1, 1), (1, 1), [1], coarse=True), "for one patch"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_patches_that_grow_for_ever_have_no_time_to_collapse():
    model = tc.Model([life(0.5, 2, None, 3)] * 2, 0.05, "auto")
    with pytest.raises(tipsolve.TooLargeError, match="can grow for ever"):
        tc.emulator(model, 10, 1)
    with pytest.raises(tipsolve.TooLargeError, match="can grow for ever"):
        tc.extinction_time(model, (10, 10))
    with pytest.raises(ValueError, match="no high phase"):
        tiplab.pattern_emulator(model, 10, 1)


def test_cascade_sizes_use_only_as_much_of_a_generous_cap_as_matters():
    model = tc.Model([life(0.5, 2, None, 3)] * 2, 0.05, "auto")
    sizes = tiplab.cascade_sizes(model, 10, 1, watch="counts")
    fixed = tiplab.cascade_sizes(model.changed(cap=200), 10, 1, watch="counts")
    np.testing.assert_allclose(sizes, fixed, rtol=1e-5)


def test_the_elasticity_of_a_decline_says_how_to_read_it():
    falling = tiplab.Landscape(tc.Model([life(-0.05, 4)], 0, "auto"), ["fen"], [20])
    table = tiplab.landscape_elasticities(falling, 20, progress=False)
    assert table.elasticity["growth_rate"] > 0
    assert any("faster decline" in note for note in table.attrs["notes"])


def test_a_patch_fed_by_one_with_no_limit_prints_no_vast_cap():
    model = tc.Model([life(0.1, 4), life(-0.05, 4, 20)], 0.02, "auto")
    text = str(tiplab.Landscape(model, ["source", "sink"], [5, 5]))
    assert "source: population 5, no cap" in text
    assert "sink: population 5, automatic cap" in text


def test_tipping_times_refuses_to_follow_growth_without_end(monkeypatch):
    monkeypatch.setattr("tiplab.networks.tipping._QUIET", 1e5)
    monkeypatch.setattr("tiplab.networks.tipping._SLICE", 1e4)
    with pytest.raises(tiplab.EventLimitError, match="grows with no carrying capacity"):
        tiplab.tipping_times(alone(life(0.5, 2)), [50], 1, 60, runs=3, rng=1, progress=False)


def test_sizes_that_reach_the_open_cap_are_not_given_as_numbers(tmp_path):
    soaring = tiplab.Landscape(alone(life(0.5, 2)), ["fen"], [50])
    found = tiplab.viability(soaring, 60, method="simulation", runs=4, rng=1, progress=False)
    assert (found.patches.loc["fen", ["mean", "median", "p05", "p95"]] == np.inf).all()
    assert found.brief()["median size"].tolist() == ["beyond counting"]
    drawn = [line for line in found.plot().axes[-1].lines if np.isfinite(line.get_xdata()).any()]
    assert [line.get_marker() for line in drawn] == [">"]
    found.save(tmp_path / "soaring.xlsx")
    saved = pd.read_excel(tmp_path / "soaring.xlsx", "each patch", engine="openpyxl")
    assert saved["mean"][0] == np.inf


@pytest.mark.parametrize(("K", "cause"), [(20, "not smooth in K"), (20.5, "moves in steps")])
def test_an_elasticity_on_or_between_the_steps_of_a_ceiling_is_refused(K, cause):
    def lifetime(unused, K):
        return tc.extinction_time(alone(life(0.2, 4, K, regulation="ceiling")), [10])

    with pytest.raises(ValueError, match=f"{cause}.*landscape_elasticities"):
        tiplab.elasticities(lifetime, {"unused": 3, "K": K})


def test_a_function_that_is_only_flat_nearby_has_an_elasticity_of_zero():
    assert tiplab.elasticities(lambda x: max(x, 10), {"x": 9}).x == 0
