"""Simulation against the master equation, closed forms and a published case."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg, stats

import tipcore as tc
import tiplab
from tests.support.hazard_cases import random_mixture
from tiplab.simulation import EventLimitError, first_passage, simulate
from tiplab.simulation.driver import Simulator

PAPER = tc.two_patch(0.51, 0.51, D=0.5)
UNEVEN = tc.Model(
    [
        tc.Patch(0.7, 0.5, 1.0, 0.4, a=2, b=1, c=3),
        tc.Patch(1.2, 0.1, 0.6, 0.3, a=1, b=3, c=2),
        tc.Patch(0.0, 0.9, 0.3, 0.0),
    ],
    [[0, 0.8, 0.1], [0, 0, 1.5], [0.4, 0, 0]],
    cap=(5, 4, 2),
)


def alone(*rates, cap, **jumps):
    return tc.Model([tc.Patch(*rates, **jumps)], 0, cap)


def assert_mean(sample, expected):
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(sample.size)


@pytest.mark.parametrize(("model", "start"), [(PAPER, (1, 10)), (UNEVEN, (4, 1, 2))])
def test_histograms_match_the_master_equation(model, start):
    runs, times = 30_000, [0.1, 1, 4]
    counts = simulate(model, start, times, runs=runs, rng=1)
    for t in times:
        expected = runs * linalg.expm(t * tc.generator(model).toarray())[model.index(start)]
        states = np.ravel_multi_index(counts.sel(time=t).values.T, model.shape)
        seen = np.bincount(states, minlength=model.size)
        common = expected > max(10, expected.min())
        pooled = [np.append(x[common], x[~common].sum()) for x in (seen, expected)]
        assert stats.chisquare(*pooled).pvalue > 1e-4


@pytest.mark.parametrize(
    ("model", "start", "target"), [(PAPER, (1, 10), (10, 10)), (UNEVEN, (4, 1, 2), (5, 4, 0))]
)
def test_passages_match_the_exact_solver(model, start, target):
    ends = first_passage(model, start, target, runs=5000, rng=2)
    assert ends.finished.all()
    assert_mean(ends.time, tc.mfpt(model, start, target))
    assert_mean(ends.arrived, tc.hitting_probability(model, start, target))
    assert (ends.state.values == np.outer(ends.arrived, target)).all()


def test_sbml_stochastic_case_00001():
    runs = 10_000
    counts = simulate(alone(0.1, 0, 0.11, 0, cap=1000), [100], [10, 50], runs=runs, rng=3)
    for t, mean, deviation in [(10, 90.48374, 13.44708), (50, 60.65307, 22.38677)]:
        assert_mean(counts.sel(time=t), mean)
        assert_mean((counts.sel(time=t) - mean) ** 2, deviation**2)


def test_a_pair_is_counted_once_and_one_animal_is_no_pair():
    model = alone(0, 1, 0, 0, cap=5)
    assert_mean(first_passage(model, [2], [3], runs=4000, rng=4).time, 1)
    assert (simulate(model, [1], [1e300], runs=10, rng=4) == 1).all()


def test_large_int32_counts_do_not_overflow():
    start = np.array([2000], dtype=np.int32)
    ends = first_passage(alone(0, 0, 0, 1, cap=2000), start, [1999], runs=4000, rng=5)
    assert_mean(ends.time, 1 / 1_331_334_000)


@pytest.mark.parametrize(("start", "last"), [(2, 2), (3, 0), (4, 1)])
def test_competition_for_three_never_goes_below_zero(start, last):
    counts = simulate(alone(0, 0, 0, 1, cap=4, c=3), [start], [0.1, 1, 100], runs=500, rng=6)
    assert set(np.unique(counts)) == {start, last}
    assert (counts.sel(time=100) == last).all()


def test_the_same_seed_repeats_and_a_generator_moves_on():
    run = partial(simulate, PAPER, (1, 10), [1, 2], runs=50)
    assert run(rng=7).identical(run(rng=7))
    assert not run(rng=7).equals(run(rng=8))
    assert not run(rng=None).equals(run(rng=None))
    seed, generator = np.random.SeedSequence(7), np.random.default_rng(7)
    assert run(rng=seed).equals(run(rng=seed))
    assert run(rng=generator).equals(run(rng=7))
    assert not run(rng=generator).equals(run(rng=7))


def test_runs_are_independent():
    times = first_passage(alone(0, 0, 1, 0, cap=1), [1], [0], runs=20_000, rng=9).time.values
    assert len(np.unique(times)) == len(times)
    assert stats.kstest(times, "expon").pvalue > 1e-4
    for lag in (1, 256, 4096):
        assert_mean((times[lag:] - 1) * (times[:-lag] - 1), 0)


def test_processes_repeat_a_seed_and_differ_otherwise():
    run = partial(first_passage, PAPER, (1, 10), (10, 10), runs=200)
    seeds = [*np.random.SeedSequence(10).spawn(2), None, None]
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        results = [job.result() for job in [pool.submit(run, rng=seed) for seed in seeds]]
    assert results[0].identical(run(rng=seeds[0]))
    assert len(np.unique([result.time for result in results])) == 4 * 200


@pytest.mark.parametrize("stop", [None, (10, 10)])
def test_each_time_is_the_same_as_when_asked_for_alone(stop):
    run = partial(simulate, PAPER, (1, 10), runs=5000, rng=11, stop=stop)
    times = [6, 0.5, 2, 0.5, 0]
    together = run(times)
    assert together.time.values.tolist() == times
    for i, t in enumerate(times):
        assert np.array_equal(together[:, i], run([t])[:, 0])


def test_more_runs_leave_the_earlier_ones_unchanged():
    few, many = (simulate(UNEVEN, (4, 1, 2), [3, 20], runs=n, rng=12) for n in (3, 700))
    assert few.equals(many[:3])


def test_every_form_of_target_gives_the_same_runs():
    mask = np.zeros(PAPER.shape, dtype=bool)
    mask[6] = True
    forms = [mask, mask.tolist(), [(6, n) for n in range(11)], np.argwhere(mask)]
    run = partial(first_passage, PAPER, (1, 10), runs=200, rng=13)
    expected = run(lambda n: n[:, 0] == 6)
    assert 0 < expected.arrived.sum() < 200
    assert all(run(form).identical(expected) for form in forms)


def test_a_stopped_run_keeps_its_counts():
    times = np.linspace(0, 5, 11)
    free = simulate(PAPER, (1, 10), times, runs=1000, rng=14)
    held = simulate(PAPER, (1, 10), times, runs=1000, rng=14, stop=(7, 7))
    ends = first_passage(PAPER, (1, 10), (7, 7), runs=1000, rng=14)
    arrival = np.where(ends.arrived & (ends.time <= 5), ends.time, np.inf)
    assert np.isfinite(arrival).any()
    assert np.array_equal(held.stopped_at, arrival)
    assert np.array_equal(held, np.where((times >= arrival[:, None])[..., None], 7, free))


def test_a_passage_that_starts_at_its_end_takes_no_time():
    for start, arrived in [((3, 3), True), ((0, 0), False)]:
        ends = first_passage(PAPER, start, (3, 3), runs=2, rng=0)
        assert (ends.time == 0).all() and ends.finished.all() and (ends.arrived == arrived).all()


def test_twenty_patches_follow_the_linear_mean():
    dispersal = np.random.default_rng(15).random((20, 20)) * (1 - np.eye(20)) / 10
    model = tc.Model([tc.Patch(0.5, 0, 1, 0)] * 20, dispersal, cap=500)
    start = np.arange(20)
    counts = simulate(model, start, [0.7], runs=1000, rng=15)
    drift = dispersal - np.diag(dispersal.sum(axis=1) + 0.5)
    for patch, mean in enumerate(start @ linalg.expm(0.7 * drift)):
        assert_mean(counts.sel(patch=patch), mean)


def test_a_cap_that_is_never_met_changes_nothing():
    models = [tc.two_patch(0.51, 0.51, D=0.5, cap=cap) for cap in (200, 10**12)]
    low, high = (simulate(model, (1, 10), [2], runs=100, rng=16) for model in models)
    assert low.equals(high)


def test_a_run_that_comes_to_rest_never_finishes():
    still = tc.Patch(0, 0, 0, 0)
    model = tc.Model([still, still], [[0, 1], [0, 0]], cap=3)
    assert (simulate(model, (3, 2), [1e200], runs=5, rng=17) == [2, 3]).all()
    ends = first_passage(model, (3, 2), (0, 3), runs=5, rng=17)
    assert np.isinf(ends.time).all() and not ends.finished.any()


def test_the_bound_on_events_is_exact_and_reported():
    deaths = alone(0, 0, 1, 0, cap=40)
    assert first_passage(deaths, [40], [0], runs=3, rng=18, max_events=40).finished.all()
    assert (simulate(deaths, [40], [1e3], runs=3, rng=18, max_events=41) == 0).all()
    with pytest.raises(EventLimitError, match="3 of 3 runs used up max_events = 39"):
        first_passage(deaths, [40], [0], runs=3, rng=18, max_events=39)
    with pytest.raises(EventLimitError, match="3 of 3 runs used up max_events = 39"):
        simulate(deaths, [40], [1e3], runs=3, rng=18, max_events=39)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": (0, 12)}, "patch 2 holds at most 10"),
        ({"start": (1.5, 2)}, "whole number"),
        ({"start": (1,)}, "one count for each"),
        ({"times": [-1]}, "time"),
        ({"times": [np.nan]}, "time"),
        ({"runs": 0}, "runs is 0"),
        ({"runs": 10**12}, "the limit is 100,000,000"),
        ({"runs": 10**8, "times": range(100)}, "160.0 GB, and the limit is"),
        ({"leap": "yes"}, "leap is 'yes'"),
        ({"leap": True, "stop": (1, 1)}, "pass over stop"),
        ({"runs": 2.5}, "runs is 2.5"),
        ({"max_events": np.inf}, "max_events is inf"),
        ({"stop": []}, "holds no state"),
        ({"stop": (11, 0)}, "outside the model"),
        ({"stop": np.ones((3, 3), dtype=bool)}, "mask of shape"),
        ({"stop": lambda n: n[0] > 5}, "for each row"),
        ({"stop": lambda n: n[:, 0]}, "for each row"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        simulate(PAPER, **{"start": (1, 10), "times": [1], "runs": 2, "rng": 0} | change)


def test_a_rate_past_the_largest_float_is_refused():
    with pytest.raises(OverflowError, match="largest float"):
        simulate(alone(0, 0, 1e308, 0, cap=5), [5], [1], runs=1, rng=0)


def test_targets_are_read_as_tipcore_reads_them():
    model = tc.two_patch(0.51, 0.51, 0.5)
    mask = np.indices(model.shape)[0] >= 5
    plain, labelled = (
        first_passage(model, (1, 10), target, runs=20, rng=1)
        for target in (mask, xr.DataArray(mask))
    )
    xr.testing.assert_equal(plain, labelled)
    with pytest.raises(ValueError, match="no order"):
        first_passage(model, (1, 10), {6, 5}, runs=1, rng=1)


def assert_histogram(states, chances):
    expected, seen = len(states) * chances, np.bincount(states, minlength=len(chances))
    common = expected > max(10, expected.min())
    pooled = [np.append(x[common], x[~common].sum() + 1e-9) for x in (seen, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_any_mixture_of_events_follows_the_generator(seed):
    model = random_mixture(seed)
    start = tuple(cap // 2 + 1 for cap in model.cap)
    Q = tc.generator(model).toarray()
    first = np.kron(model.events.joint_start(), np.eye(model.size)[model.index(start)])
    counts = simulate(model, start, [0.3, 2], runs=5000, rng=seed)
    for t in (0.3, 2):
        chances = (first @ linalg.expm(t * Q)).reshape(-1, model.size).sum(axis=0)
        assert_histogram(np.ravel_multi_index(counts.sel(time=t).values.T, model.shape), chances)


@pytest.mark.parametrize("hazards", [[], [tc.Catastrophe(1e-12, 0.5)]])
def test_sbml_stochastic_case_00020_fills_an_empty_patch(hazards):
    model = tc.Model([tc.Patch(0, 0, 0.1, 0, immigration=1)], 0, 100, hazards=hazards)
    counts = simulate(model, [0], [10], runs=10_000, rng=20)
    assert_mean(counts, 6.321206)
    assert_mean((counts - 6.321206) ** 2, 2.514201**2)


def test_immigration_birth_and_death_settle_on_a_negative_binomial():
    model = alone(0.5, 0, 1, 0, cap=60, immigration=1.5)
    counts = simulate(model, [0], [30], runs=10_000, rng=21).values.ravel()
    assert_histogram(counts, np.diff(stats.nbinom.cdf([*range(-1, 60), np.inf], 3, 0.5)))


def test_a_passage_ends_the_first_time_empty_though_immigrants_would_come():
    patch = tc.Patch(0, 0, 0, 0, immigration=2)
    model = tc.Model([patch], 0, 200, hazards=[tc.Catastrophe(1, 0.5)])
    assert_mean(first_passage(model, [1], [0], runs=10_000, rng=22).time, 6.652693087094)


def test_a_passage_goes_through_zero_if_immigrants_come_unless_it_is_told_to_stop():
    model = alone(0, 0, 1, 0, cap=9, immigration=1)
    run = partial(first_passage, model, [1], [3], runs=4000, rng=22)
    assert not run(stop_when_empty=True).arrived.all()
    through = run()
    assert through.arrived.all() and through.identical(run(stop_when_empty=False))
    assert_mean(through.time, 2 + 5)  # the mean time from n to n + 1 is 1 + n times the last


@pytest.mark.parametrize(("start", "mean"), [(0, 31.45), (1, 21.45)])
def test_the_wait_for_a_colony_is_the_same_by_a_passage_and_by_a_stop(start, mean):
    model = tc.Model([tc.Patch.from_life_history(0.3, 4, 30, immigration=0.1)], 0, 80)
    ends = first_passage(model, [start], [20], runs=8000, rng=28)
    stopped = simulate(model, [start], [1000], runs=8000, rng=28, stop=[20])
    assert_mean(ends.time, mean)
    assert np.array_equal(stopped.stopped_at, ends.time)


def test_a_passage_too_rare_to_finish_is_refused_and_the_cures_work():
    model = tc.Model([tc.Patch.from_life_history(0.3, 4, 70)], 0, 200)
    with pytest.raises(EventLimitError, match=r"would bias the answer.*mfpt.*simulate with stop"):
        first_passage(model, [70], [0], runs=2, rng=29, max_events=10_000)
    assert tc.mfpt(model, [70], [0]) == pytest.approx(2.6e10, rel=0.02)
    assert np.isinf(simulate(model, [70], [50], runs=2, rng=29, stop=[0]).stopped_at).all()


def test_one_unfinished_run_among_many_is_enough_to_refuse():
    with pytest.raises(EventLimitError, match=r"^\d of 200 runs"):
        first_passage(alone(1, 0, 1, 0, cap=10**4), [1], [0], runs=200, rng=30, max_events=3000)


def test_forty_environments_are_independent():
    spells = [tc.Environment.bad_spells(1, 2, death=4, patches=[i]) for i in range(40)]
    model = tc.Model([tc.Patch(0, 0, 0.3, 0)] * 40, 0, 5, hazards=spells)
    counts = simulate(model, [5] * 40, [1], runs=2000, rng=23).values[:, 0]
    alive = ([1 / 3, 2 / 3] @ linalg.expm(np.array([[-1.3, 1], [0.5, -1.7]]))).sum()
    assert_mean(counts, 5 * alive)
    assert_mean((counts[:, ::2] - 5 * alive) * (counts[:, 1::2] - 5 * alive), 0)


def test_runs_with_hazards_depend_only_on_the_seed_and_their_number():
    hazards = [tc.Catastrophe(0.3, 0.5), tc.Environment.bad_spells(2, 1, birth=0.5)]
    run = partial(simulate, PAPER.changed(hazards=hazards), (8, 10), rng=24)
    many = run([1, 4], runs=700)
    assert run([4], runs=3).equals(many[:3, 1:])
    ends = first_passage(PAPER.changed(hazards=hazards), (8, 10), (0, 0), runs=700, rng=24)
    assert np.array_equal(ends.time <= 4, (many[:, 1] == 0).all("patch"))
    assert (run([1e200], runs=5) == 0).all()  # the hazards go on, but nothing is left to change


def test_rates_of_very_large_counts_are_interpolated_closely():
    model = tc.Model([tc.Patch(0, 0, 0, 0, crowding=1)], 0, 10**9, hazards=[tc.Catastrophe(1, 0.5)])
    ends = first_passage(model, [123_456_789], [123_456_788], runs=10_000, rng=25)
    assert_mean(ends.time, 123_456_789**-2)


def test_automatic_caps_rise_to_hold_the_start_and_a_mask_extends_to_them():
    model = alone(0.1, 0, 1, 0, cap="auto")
    start = model.cap[0] + 5
    assert_mean(simulate(model, [start], [1], runs=4000, rng=26), start * np.exp(-0.9))
    ends = first_passage(model, [start], np.arange(model.shape[0]) == 3, runs=50, rng=26)
    assert (ends.state == 3).all()


def test_a_labelled_start_is_aligned():
    model = tc.Model(PAPER.patches, 0.5, 10, names=["tarn", "fen"])
    counts = simulate(model, pd.Series({"fen": 9, "tarn": 2}), [0], runs=1, rng=0)
    assert counts.values.tolist() == [[[2, 9]]]


def test_hundreds_of_environments_on_one_patch_multiply():
    spells = [tc.Environment.bad_spells(1e9, 1e9, death=1.004)] * 340
    model = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 1, hazards=spells)
    ends = first_passage(model, [1], [0], runs=1000, rng=27)
    assert_mean(ends.time, ((1 + 1 / 1.004) / 2) ** 340)
    with pytest.raises(OverflowError, match="environments' factors"):
        harsh = [tc.Environment.bad_spells(1, 1, death=10)] * 340
        simulate(model.changed(hazards=harsh), [1], [1], runs=1, rng=27)


def test_a_rate_need_make_no_sense_far_beyond_the_counts_that_are_reached():
    births = tc.Reaction("birth", 1, lambda n: 2 * n * (1 - n / 50_000))
    counts = simulate(alone(0, 0, 1, 0, cap=10**9, extra=[births]), [8000], [0.1], runs=50, rng=28)
    assert_mean(counts, 25_000 / (1 + (25 / 8 - 1) * np.exp(-0.1)))


def direct_method(model, start, until, rng):
    """One run's counts at the time `until`, by Gillespie's direct method. It takes no hazards."""
    counts, time = np.array(start), 0.0
    moves = model.links.toarray()
    while True:
        events = []  # each is a rate, and the change in some counts
        for i, patch in enumerate(model.patches):
            n = counts[i]
            for reaction in patch.reactions:
                events.append((float(reaction.rates(n, model.cap[i])), {i: reaction.change}))
            for j in np.flatnonzero(moves[i]):
                events.append((moves[i, j] * n * (counts[j] < model.cap[j]), {i: -1, j: +1}))
        rates = np.array([rate for rate, _ in events])
        if not rates.any():
            return counts
        time += rng.exponential(1 / rates.sum())
        if time > until:
            return counts
        _, changes = events[rng.choice(len(events), p=rates / rates.sum())]
        for i, change in changes.items():
            counts[i] += change


def test_the_plain_twin_agrees_with_both_compiled_loops_beyond_any_exact_solve():
    ring = 1.5 * np.roll(np.eye(8), 1, axis=1)
    model = tc.Model([tc.Patch.from_life_history(1.5, 1, 6, 1)] * 8, ring, 7)
    start, rng = [6] * 3 + [0] * 5, np.random.default_rng(29)
    plain = np.array([direct_method(model, start, 0.3, rng) for _ in range(150)])
    simulator = Simulator(model)
    runs = simulator.start(start, 20_000, 29)
    simulator.advance(runs, 0.3)
    for compiled in runs.counts, simulate(model, start, [0.3], runs=20_000, rng=29).values[:, 0]:
        for part in slice(0, 1), slice(1, 3), slice(3, 8):
            one, other = plain[:, part].sum(axis=1), compiled[:, part].sum(axis=1)
            assert_mean(one, other.mean())
            assert_mean(one**2, (other**2).mean())


def test_a_distribution_is_refused_as_a_start():
    spread = tiplab.distribution(PAPER, (1, 10), [1]).isel(time=0)
    for call in partial(simulate, times=[1]), partial(first_passage, target=(0, 0)):
        with pytest.raises(ValueError, match="distribution"):
            call(PAPER, spread, runs=1, rng=0)
