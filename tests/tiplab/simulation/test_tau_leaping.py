"""Leaps with noise, ceilings and very large counts, against the exact solver and closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import tipcore as tc
import tiplab
from tiplab.simulation import EventLimitError, simulate
from tiplab.simulation.ensemble import sample

life = tc.Patch.from_life_history
SURE = 0.99994  # four standard errors


def covers(estimate, truth):
    return ((estimate.low <= truth) & (truth <= estimate.high)).all()


def assert_mean(sample, expected):
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(sample.size)


@pytest.mark.parametrize(
    ("patch", "sd", "cap", "start", "below"),
    [
        (life(0.3, 2, 500), 0.3, 4000, 500, 250),
        (life(-0.1, 5), 0.2, 4000, 800, 500),
        (life(0.5, 2, 800, regulation="births"), 0.25, 4000, 800, 500),
        (life(0.3, 2, 1500, regulation="ceiling"), 0.2, 6000, 2500, 1250),
        (life(0.1, 2), 0.3, 3000, 2500, 1500),
    ],
    ids=["logistic", "decline", "births", "ceiling", "cap"],
)
def test_noisy_leaps_match_the_exact_solver(patch, sd, cap, start, below):
    model = tc.Model([patch], 0, cap, hazards=[tc.Noise(sd)])
    found = sample([(model, [start])], [3], below=below, runs=2000, rng=1, stepped=True)
    risk = tiplab.extinction_risk(model, [start], [3], below=below)
    mean = tiplab.distribution(model, [start], [3]).values[0] @ np.arange(cap + 1)
    assert 0.1 < risk[0] < 0.9
    assert covers(found.risk(SURE), risk) and covers(found.mean_size(SURE), mean)


def test_a_hundred_million_animals_are_lognormal_and_the_result_says_that_they_leapt():
    model = tc.Model([life(0.05, 5)], 0, "auto", hazards=[tc.Noise(0.2)])
    counts = simulate(model, [10**8], [25, 0, 4], runs=2000, rng=2)
    assert counts.attrs["method"] == "tau-leaping" and (counts.sel(time=0) == 10**8).all()
    assert "The runs are not exact" in counts.attrs["notes"][0]
    for t in (4, 25):
        law = stats.norm((0.05 - 0.2**2 / 2) * t, 0.2 * np.sqrt(t))
        assert stats.kstest(np.log(counts.sel(time=t).values.ravel() / 1e8), law.cdf).pvalue > 1e-4


def test_the_risk_of_a_huge_population_is_that_of_a_brownian_motion_in_logs():
    model = tc.Model([life(-0.02, 5)], 0, "auto", hazards=[tc.Noise(0.2)])
    found = sample([(model, [10**8])], [10], below=5 * 10**7, runs=10_000, rng=3)
    gap, drift, spread = np.log(2), -0.04, 0.2 * np.sqrt(10)
    ends = stats.norm.cdf([(-gap - 10 * drift) / spread, (-gap + 10 * drift) / spread])
    assert covers(found.risk(SURE), ends[0] + np.exp(-2 * drift * gap / 0.2**2) * ends[1])


@pytest.mark.parametrize("correlation", [0.6, [[1, -0.5, 0.3], [-0.5, 1, 0], [0.3, 0, 1]]])
def test_leaping_patches_of_any_size_show_the_stated_correlation(correlation):
    noise = tc.Noise([0.1, 0.3, 0.2], correlation)
    model = tc.Model([tc.Patch(0, 0, 0, 0)] * 3, 0, 10**10, hazards=[noise])
    logs = np.log(simulate(model, [10**8, 10**4, 500], [1], runs=4000, rng=4).values[:, 0])
    stated = np.where(np.eye(3), 1, correlation)
    assert (abs(np.corrcoef(logs.T) - stated) <= 4 * (1.001 - stated**2) / np.sqrt(4000)).all()


def test_a_ceiling_holds_a_huge_population_and_one_above_it_falls_freely():
    model = tc.Model([life(0.5, 1, 10**8, regulation="ceiling")], 0, 10**9)
    counts = simulate(model, [4 * 10**8], [1, 5], runs=2000, rng=6)
    assert abs(counts.sel(time=1).mean() / (4e8 / np.e) - 1) < 1e-5
    # Under the ceiling the shortfall is geometric, with mean deaths/(births − deaths).
    assert counts.sel(time=5).max() <= 10**8 and abs(counts.sel(time=5).mean() - (1e8 - 2)) < 0.3


def test_immigrants_can_carry_a_count_through_its_ceiling():
    model = tc.Model([life(1, 1, 10**6, regulation="ceiling", immigration=2e6)], 0, 10**7)
    counts = simulate(model, [0], [2], runs=200, rng=7)
    assert_mean(counts, 2e6 - 1e6 * np.exp(np.log(1.5) - 2))


def test_an_empty_patch_beside_a_huge_one_is_flooded_without_following_each_arrival():
    patches, links = [life(0, 5), life(-0.1, 5)], [[0, 0.01], [0, 0]]
    model = tc.Model(patches, links, 10**10, hazards=[tc.Noise(0.2)])
    counts = simulate(model, [10**8, 0], [3], runs=1000, rng=8)
    assert_mean(counts.sel(patch=1), 1e6 * (np.exp(-0.03) - np.exp(-0.3)) / 0.09)


def test_long_runs_of_small_patches_follow_every_event_unless_a_bound_is_given():
    model = tc.Model([tc.Patch(0, 0, 1, 0, immigration=5)] * 50, 0, 40)
    counts = simulate(model, [5] * 50, [4000, 7000], runs=2, rng=9)
    assert not counts.attrs
    assert_mean(counts, 5)
    with pytest.raises(EventLimitError):
        simulate(model, [5] * 50, [7000], runs=2, rng=9, max_events=1000)
    with pytest.raises(ValueError, match="the limit is"):
        simulate(model, [5] * 50, [1e12], runs=2, rng=9)


def test_the_lowest_count_under_a_ceiling_is_that_of_every_event_to_two_animals():
    scenario = [(tc.Model([life(0.2, 4, 2e5, regulation="ceiling")], 0, "auto"), [200_000])]
    leapt, followed = (sample(scenario, [2], runs=30, rng=10, stepped=x) for x in (True, False))
    assert abs(leapt.minimum().value - followed.minimum().value) < 2


def test_every_event_is_followed_if_a_risk_hinges_on_a_few_animals_under_a_ceiling(monkeypatch):
    monkeypatch.setattr("tiplab.simulation.planning._AFFORDABLE", 1e6)
    model = tc.Model([life(2, 1, 50_000, regulation="ceiling")], 0, 60_000)
    ask = partial(sample, [(model, [50_000])], [1], runs=100, rng=11, measures=["risk"])
    near, far = ask(below=49_990), ask(below=49_900)
    assert near.step is None and far.step is not None
    # The shortfall is a queue. It reaches h at the rate b(1 − ρ)²ρʰ, with ρ = deaths/births.
    assert covers(near.risk(SURE), -np.expm1(-150_000 * (2 / 3) ** 2 / 3**11))


def test_a_patch_that_falls_from_its_ceiling_to_extinction_still_leaps():
    hazards = [tc.Catastrophe(0.5, 1e-6)]
    model = tc.Model([life(2, 1, 10**6, regulation="ceiling")], 0, 2 * 10**6, hazards=hazards)
    found = sample([(model, [10**6])], [3], runs=100, rng=19, measures=["risk"])
    assert found.step is not None and found.risk().value > 0.1


def test_growth_that_reaches_an_automatic_cap_is_refused_and_a_cap_in_numbers_is_not():
    model = tc.Model([life(0.5, 5)], 0, "auto")
    with pytest.raises(ValueError, match=r"patch 1 grows with no limit, and by time 45"):
        simulate(model, [10**4], [20, 45], runs=20, rng=12)
    counts = simulate(model.changed(cap=10**16), [10**4], [45], runs=20, rng=12)
    assert counts.mean() == pytest.approx(1e4 * np.exp(22.5), rel=0.02)


def test_leaps_whose_error_stays_large_are_refused(monkeypatch):
    model = tc.Model([life(2, 1, 20_000)], 0, 10**7, hazards=[tc.Noise(0.7)])
    run = partial(simulate, model, [20_000], [3], runs=500, rng=13, leap=True)
    assert run().step < 0.1
    monkeypatch.setattr("tiplab.simulation.planning._MOST_HALVINGS", 0)
    monkeypatch.setattr("tiplab.simulation.workload._STEP_IN_PACES", 50)
    monkeypatch.setattr("tiplab.simulation.planning._TRIED", np.ones(1))
    with pytest.raises(RuntimeError, match=r"did not converge.*leap=False"):
        run()


SOURCE, FULL = life(0.3, 4, 50_000), life(0.5, 1, 1e7)
ONE_WAY = [[0, 0.2], [0, 0]]


def settled_source(births, deaths):
    """Where SOURCE settles, if its migrants and these births compete for these vacancies."""

    def growth(n):
        return 0.3 * (1 - n / 50_000) - 0.2 * deaths / (births + 0.2 * n)

    return optimize.brentq(growth, 17_000, 50_000)


@pytest.mark.parametrize(
    ("sink", "births", "deaths"),
    [
        (FULL, 150_000, 100_500),
        (life(0.5, 1, 10**5, regulation="ceiling"), 150_000, 100_000),
        (tc.Patch(0.99, 0, 1, 0), 99_000, 100_000),
    ],
    ids=["growing", "a ceiling at the cap", "filled by migrants"],
)
def test_migrants_that_a_full_patch_turns_back_stay_at_their_source(sink, births, deaths):
    model = tc.Model([SOURCE, sink], ONE_WAY, (200_000, 100_000))
    expected = settled_source(births, deaths)
    counts = simulate(model, (round(expected), 100_000), [25], runs=40, rng=14, leap=True)
    assert counts.sel(patch=0).mean() == pytest.approx(expected, rel=0.01)


def test_a_full_patch_does_not_drain_its_source_under_a_threshold():
    model = tc.Model([SOURCE, FULL], ONE_WAY, (200_000, 100_000))
    found = sample([(model, (50_000, 100_000))], [30], below=125_000, runs=200, rng=15)
    assert found.step is not None and found.risk().value == 0


def test_a_patch_that_fills_with_migrants_alone_keeps_every_animal():
    still = tc.Patch(0, 0, 0, 0)
    model = tc.Model([still, still], [[0, 1], [0, 0]], (10**6, 10**4))
    counts = simulate(model, (10**6, 0), [0.2], runs=5, rng=16, leap=True)
    assert (counts == [990_000, 10_000]).all()


def test_a_followed_patch_sends_a_full_one_only_the_migrants_that_find_room():
    pond = tc.Patch(0, 0, 0, 0)
    model = tc.Model([pond, FULL], ONE_WAY, (100, 100_000))
    counts = simulate(model, (100, 100_000), [5], runs=300, rng=17, leap=True)
    assert_mean(counts.sel(patch=0), 100 * np.exp(-5 * 0.2 * 100_500 / 150_000))


def test_a_full_patch_with_litters_turns_back_as_many_migrants_as_with_every_event():
    model = tc.Model([SOURCE, tc.Patch(0.5, 0, 1, 0, b=3)], ONE_WAY, (200_000, 50_000))
    run = partial(simulate, model, (50_000, 50_000), [1], runs=10, rng=18)
    leapt, followed = (run(leap=leap).sel(patch=0).mean() for leap in (True, False))
    assert leapt == pytest.approx(float(followed), rel=0.01)
