"""The exact simulator's own interface, against the master equation and closed forms."""

import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from scipy import linalg, sparse, stats

import tipcore as tc
from tests.support.hazard_cases import random_mixture
from tiplab.simulation.driver import Simulator, stop_where

life = tc.Patch.from_life_history
PAPER = tc.two_patch(0.51, 0.51, D=0.5)


def assert_mean(sample, expected):
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(sample.size)


def assert_histogram(states, chances):
    expected, seen = len(states) * chances, np.bincount(states, minlength=len(chances))
    common = expected > max(10, expected.min())
    pooled = [np.append(x[common], x[~common].sum() + 1e-9) for x in (seen, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-4


def distribution_at(model, start, time):
    first = np.kron(model.events.joint_start(), np.eye(model.size)[model.index(start)])
    chances = first @ linalg.expm(time * tc.generator(model).toarray())
    return chances.reshape(-1, model.size).sum(axis=0)


@pytest.mark.parametrize("seed", range(12))
def test_runs_that_are_advanced_and_copied_follow_the_generator(seed):
    model, rng = random_mixture(seed), np.random.default_rng(seed)
    start, simulator = tuple(cap // 2 + 1 for cap in model.cap), Simulator(model)
    runs = simulator.start(start, 20_000, rng)
    for time in (0.3, 0.4, 2):
        simulator.advance(runs, time)
        states = np.ravel_multi_index(runs.counts.T, model.shape)
        assert_histogram(states, distribution_at(model, start, time))
        runs = runs.take(rng.permutation(20_000), rng if time > 0.3 else None)


@pytest.mark.parametrize(
    "patch",
    [life(1, 1, 20.5, regulation="ceiling"), life(1, 1, 20, regulation="births"), life(-0.3, 1)],
)
def test_each_regulation_with_noise_follows_the_generator(patch):
    model = tc.Model([patch], 0, 35, hazards=[tc.Noise(0.4)])
    simulator = Simulator(model)
    runs = simulator.start([18], 20_000, 1)
    simulator.advance(runs, 1.5)
    assert_histogram(runs.counts[:, 0], distribution_at(model, [18], 1.5))


def test_rates_that_grow_a_thousandfold_and_fall_again_stay_exact():
    simulator = Simulator(tc.Model([tc.Patch(1, 0, 0, 0), tc.Patch(0, 0, 3, 0)], 0, 10**6))
    runs = simulator.start([1, 500], 2000, 2)
    simulator.advance(runs, 7.0, simulator.watch(high=0))
    assert stats.kstest(runs.counts[:, 0], stats.geom(np.exp(-7)).cdf).pvalue > 1e-4
    assert_mean(runs.first[:, 1], (1 / np.arange(1, 501)).sum() / 3)


def test_every_way_to_stop_gives_the_exact_passage_time():
    simulator, mask = Simulator(PAPER), np.indices(PAPER.shape).max(axis=0) <= 1
    few = np.indices(PAPER.shape).sum(axis=0)
    for target, how in [
        (mask, {"watch": simulator.watch(mask=mask)}),
        (mask, {"watch": simulator.watch(high=1, needed=2)}),
        (mask, {"visit": stop_where(lambda n: n.max(axis=1) <= 1)}),
        (few < 4, {"watch": simulator.watch(4)}),
    ]:
        runs = simulator.start((3, 8), 3000, 3)
        simulator.advance(runs, 1.0, **how)
        simulator.advance(runs, 1e4, **how)
        assert runs.stopped.all() and target[tuple(runs.counts.T)].all()
        assert_mean(runs.time, tc.mfpt(PAPER, (3, 8), target))


def test_a_catastrophe_can_be_the_first_time_low_and_ends_a_run_once_all_have_been():
    hazards = [tc.Catastrophe(rate, 0, [i]) for i, rate in enumerate([1, 4])]
    simulator = Simulator(tc.Model([tc.Patch(0, 0, 0, 0)] * 3, 0, 9, hazards=hazards))
    runs = simulator.start([9, 9, 2], 4000, 4)
    simulator.advance(runs, 1e3, simulator.watch(high=2, until_all_seen=True))
    assert_mean(runs.first[:, 0], 1)
    assert_mean(runs.first[:, 1], 1 / 4)
    assert (runs.first[:, 2] == 0).all() and np.array_equal(runs.time, runs.first.max(axis=1))


def test_a_given_wait_rings_on_time_and_a_run_can_restart():
    model = tc.Model([tc.Patch(0, 0, 0, 0)], 0, 9, hazards=[tc.Catastrophe(1e-6, 0)])
    simulator = Simulator(model)
    runs, waits = simulator.start([9], 2, 5), np.array([[2.5e-6], [np.nan]])
    for time in (1.0, 2.0, 3.0):
        simulator.advance(runs, time, simulator.watch(1), waits=waits)
    assert runs.time == pytest.approx([2.5, 3]) and np.isnan(waits).all()
    simulator.restart(runs, runs.stopped, [9], 5)
    assert runs.counts.tolist() == [[9], [9]] and runs.time == pytest.approx([2.5, 3])
    assert (simulator.hazard_rates(runs) == 1e-6).all() and not runs.stopped.any()


def test_a_catastrophe_among_a_billion_animals_is_binomial():
    model = tc.Model([tc.Patch(0, 0, 0, 0)], 0, 10**9, hazards=[tc.Catastrophe(1, 0.3)])
    simulator = Simulator(model)
    runs = simulator.start([10**9], 3000, 6)
    simulator.advance(runs, 100.0, simulator.watch(10**9))
    assert stats.kstest(runs.counts[:, 0], stats.binom(10**9, 0.3).cdf).pvalue > 1e-4


def test_the_arrays_of_a_sparse_graph_grow_with_its_patches():
    def size(k):
        links = sparse.diags_array([0.1, 0.1], offsets=[1, -1], shape=(k, k))
        local = [tc.Catastrophe(0.1, 0.5, [i]) for i in range(k)]
        arrays = Simulator(tc.Model([life(1, 1, 50)] * k, links, 99, hazards=local)).arrays
        return sum(np.asarray(field).nbytes for part in arrays for field in part)

    assert size(2000) < 10 * size(200)


def test_a_long_run_pauses_without_bias_and_can_be_cancelled():
    simulator = Simulator(tc.Model([tc.Patch(0, 0, 0, 0, immigration=5e6)], 0, 10**7))
    runs, cancel = simulator.start([0], 1, 7), threading.Event()
    simulator.advance(runs, 1.0, cancel=cancel)
    assert abs(runs.counts[0, 0] - 5e6) < 4 * np.sqrt(5e6) and runs.events == runs.counts[0]
    cancel.set()
    with pytest.raises(CancelledError):
        simulator.advance(runs, 2.0, cancel=cancel)


@pytest.mark.parametrize("paired", [False, True])
def test_runs_that_are_cut_short_go_on_without_bias(paired):
    simulator = Simulator(PAPER)
    runs = simulator.start((8, 10), 5000, 8)
    calls = 0
    while runs.short_of(30).any():
        simulator.advance(runs, 30.0, paired=paired, most_events=20)
        calls += 1
    assert calls > 1 and (runs.time == 30).all()
    assert_histogram(
        np.ravel_multi_index(runs.counts.T, PAPER.shape), distribution_at(PAPER, (8, 10), 30)
    )


def test_a_hazard_of_an_unknown_kind_is_refused_by_name(monkeypatch):
    class Plague:
        patches, matters = None, True

        def placed(self, count, names):
            return self

    monkeypatch.setattr("tipmodel.events.Hazard", Plague)
    with pytest.raises(ValueError, match="simulation cannot take a hazard of the kind Plague"):
        Simulator(PAPER.changed(hazards=[Plague()]))


@pytest.mark.parametrize("correlation", [0.7, [[1, -0.6], [-0.6, 1]]])
def test_large_patches_of_unequal_size_show_the_stated_correlation(correlation):
    noise = tc.Noise(0.1, correlation)
    simulator = Simulator(tc.Model([tc.Patch(0, 0, 0, 0)] * 2, 0, 10**4, hazards=[noise]))
    runs = simulator.start((200, 600), 2000, 9)
    simulator.advance(runs, 1.0)
    stated = np.min(correlation)
    seen = np.corrcoef(np.log(runs.counts.T))[0, 1]
    assert abs(seen - stated) < 4 * (1 - stated**2) / np.sqrt(2000) + 0.05 * abs(stated)
