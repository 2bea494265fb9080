"""Ensembles: steps, pairing, executors and intervals. Coverage itself is in `verify`."""

import multiprocessing
import threading
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import linalg, stats

import tipcore as tc
import tiplab
from tiplab.simulation import next_reaction
from tiplab.simulation.arrays import ModelArrays
from tiplab.simulation.driver import Simulator
from tiplab.simulation.ensemble import Sampler, sample
from tiplab.simulation.intervals import Moments, mean_interval
from tiplab.simulation.outcomes import Ensemble, Outcomes
from tiplab.simulation.tau_leaping import migration, step

SURE = 0.99994  # four standard errors
LAKE = tc.Model([tc.Patch.from_life_history(0.5, 1, 300)], 0, 500)
both_methods = pytest.mark.parametrize("stepped", [False, True])


def covers(estimate, truth):
    return ((estimate.low <= truth) & (truth <= estimate.high)).all()


def test_every_event_is_followed_until_that_is_too_much_work():
    assert sample([(LAKE, [300])], [2], runs=100, rng=0).step is None
    sea = tc.Model([tc.Patch.from_life_history(0.5, 1, 10**7)], 0, 10**12)
    ensemble = sample([(sea, [10**6])], [4], runs=400, rng=0)
    assert 0 < ensemble.step < 1
    assert covers(ensemble.mean_size(SURE), 1e7 / (1 + 9 * np.exp(-2)))


def test_a_dip_between_two_steps_counts():
    ensemble = sample([(LAKE, [300])], [1], below=280, runs=20_000, rng=1, stepped=True)
    risk = tiplab.extinction_risk(LAKE, [300], [1], below=280)
    at_the_end = tiplab.distribution(LAKE, [300], [1]).values[0, :280].sum()
    assert covers(ensemble.risk(SURE), risk) and ensemble.risk(SURE).low > 2 * at_the_end


@both_methods
def test_a_growing_population_dips_by_a_geometric_number(stepped):
    model = tc.Model([tc.Patch(3, 0, 1, 0)], 0, 10**6)
    ensemble = sample([(model, [1000])], [0.1], below=1000, runs=10_000, rng=2, stepped=stepped)
    assert covers(ensemble.minimum(SURE), 1000 - 1 / 2) and covers(ensemble.risk(SURE), 1 / 3)


@pytest.mark.parametrize("scale", [1, 300])
def test_leaps_move_animals_along_the_links(scale):
    moves = np.random.default_rng(3).random((6, 6)) ** 3 * (1 - np.eye(6)) / 3
    start = scale * np.array([900, 0, 300, 5, 2000, 100])
    model = tc.Model([tc.Patch(0.9, 0, 1, 0)] * 6, moves, 10**7)
    ensemble = sample([(model, start)], [1], runs=1000 if scale == 1 else 40, rng=3, stepped=True)
    drift = moves - np.diag(moves.sum(axis=1) + 0.1)
    assert covers(ensemble.mean_size(SURE), start @ linalg.expm(drift))


@pytest.mark.parametrize("count", [30, 30_000])
def test_migration_conserves_animals_and_gives_each_link_a_poisson_number(count):
    moves = np.zeros((4, 4))
    moves[0, 1:] = 0.001, 0.3, 0.1
    links = ModelArrays.of(tc.Model([tc.Patch(1, 0, 1, 0)] * 4, moves, 10)).links
    counts, level = np.full((20_000, 4), count), np.tile([count, 1.0, 1, 0], (20_000, 1))
    keys = np.arange(20_000, dtype=np.uint64)
    admitted = np.ones_like(level)
    fine = migration.Movers(counts, level, admitted)
    coarse = migration.Movers(counts.copy(), 0.9 * level, admitted)
    room = np.empty_like(counts), *np.empty((2, 20_000), dtype=bool)
    migration.migrate(links, migration.guide_of(links), fine, coarse, keys, 0, 1.0, *room)
    assert (coarse.counts.sum(axis=1) == 4 * count).all() and (coarse.counts >= counts)[:, 0].all()
    assert (counts.sum(axis=1) == 4 * count).all() and (counts[:, 3] == count).all()
    for j in (1, 2):
        arrived = np.sort(counts[:, j] - count)
        seen = np.searchsorted(arrived, arrived, side="right") / len(arrived)
        assert abs(seen - stats.poisson.cdf(arrived, count * moves[0, j])).max() < 0.015


@both_methods
def test_a_full_patch_turns_migrants_back(stepped):
    model = tc.Model([tc.Patch(0, 0, 0, 0)] * 2, [[0, 1], [0, 0]], (1000, 7))
    ensemble = sample([(model, [1000, 0])], [5], runs=20, rng=4, stepped=stepped)
    assert ensemble.mean_size().value.tolist() == [[993, 7]] and ensemble.minimum().value == 1000


@both_methods
def test_scenarios_are_paired_closely(stepped):
    def lake(death):
        patch = tc.Patch(1.5, 0, death, 0, crowding=0.5 / 150)
        return tc.Model([patch], 0, 300, hazards=[tc.Catastrophe(0.2, 0.7)]), [150]

    ensemble = sample([lake(1), lake(1), lake(0.98)], [5], runs=500, rng=5, stepped=stepped)
    alone, paired = ensemble.minimum(), ensemble.difference("minimum")
    assert paired.value[0, 1] == 0 and paired.low[2, 0] > 0
    assert (paired.high - paired.low)[2, 0] < (alone.high - alone.low)[0] / 2


@both_methods
def test_an_executor_changes_nothing(stepped):
    culled = tc.Patch(1, 0, 0.8, 0, extra=[tc.Reaction("cull", -1, lambda n: 0.2 * n)])
    model = tc.Model([culled] * 8, 0.02, 400)
    run = partial(sample, [(model, [100] * 8)] * 2, [1], runs=1200, rng=6, stepped=stepped)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) if stepped else ThreadPoolExecutor(2) as pool:
        here, there = run(), run(executor=pool)
    for mine, theirs in zip(here.outcomes, there.outcomes, strict=True):
        assert all(map(np.array_equal, mine, theirs))
    assert len(np.unique(here.outcomes[0].sizes[0], axis=1).T) == 1200


def test_a_step_that_is_too_long_is_refined():
    model = tc.Model([tc.Patch.from_life_history(1, 1, 10**7)], 0, 10**8)
    run = partial(sample, [(model, [10**6])], [2], runs=1000, rng=7, stepped=True)
    first, refined = run(measures=["risk"]), run(measures=["size"])
    assert refined.step < first.step / 1.9
    assert refined.step_error(1000) <= 1
    assert run(measures=["risk"], refine=4).step < first.step / 3


def test_every_interval_holds_the_shift_between_fine_and_coarse_paths():
    lost = np.array([np.arange(1000) >= 500, np.arange(1000) >= 400], dtype=int)
    counts = np.array([[70] * 1000, [60] * 1000])
    paths = Outcomes(lost, counts, (counts * lost)[:, None])
    steady = Outcomes(*(field[[0, 0]] for field in paths))
    ensemble = Ensemble(1000, 0.1, ("risk", "minimum", "size"), [paths, steady], np.array([0]))
    for estimate, shift in [
        (ensemble.risk(), 0.1),
        (ensemble.minimum(), 10),
        (ensemble.empty(), 0.1),
        (ensemble.mean_size(), 1),
    ]:
        assert estimate.low[0] <= estimate.low[1] - shift
        assert estimate.high[0] >= estimate.high[1] + shift
    assert ensemble.difference("risk").high[0, 1] > 0.1
    assert ensemble.difference("minimum").low[0, 1] < -10


def test_intervals_cover_the_mean_of_skewed_counts():
    rng = np.random.default_rng(8)
    values = 100 - 60 * (rng.random((2000, 200)) < 0.02) + rng.poisson(1, (2000, 200))
    _, low, high = mean_interval(Moments.of(values), 200, 0.95)
    assert np.mean((low < 99.8) & (high > 99.8)) > 0.94


def test_time_zero_and_an_empty_start():
    for times in ([0], [3, 0]):
        ensemble = sample([(LAKE, [0]), (LAKE, [300])], times, below=2, runs=10, rng=9)
        assert ensemble.risk().value.tolist() == [[1] * len(times), [0] * len(times)]
        assert ensemble.empty().value.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1e9]}, "steps"),
        ({"runs": 10**12}, "the limit is 100,000,000"),
        ({"runs": 10**8, "times": [1e4]}, "the limit is 1e\\+12"),
        ({"below": 0}, "below is 0"),
        ({"refine": 0}, "refine is 0"),
        ({"measures": "risk"}, "measures"),
        ({"scenarios": [(LAKE, [501])]}, "holds at most 500"),
        ({"scenarios": [(LAKE, [1]), (tc.two_patch(0.5, 0.5, 1), [1, 1])]}, "same number"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        sample(**{"scenarios": [(LAKE, [1])], "times": [1], "runs": 2, "rng": 0} | change)


def test_an_interruption_ends_the_batches_that_threads_have_begun(monkeypatch):
    begun, outcomes = threading.Event(), []

    def interrupted(jobs, executor, *_):
        if jobs:
            outcomes.append(
                executor.submit(lambda: (begun.set(), jobs[0].cancel.wait(), jobs[0]()))
            )
            begun.wait()
            raise KeyboardInterrupt
        return []

    monkeypatch.setattr("tiplab.simulation.ensemble.results_of", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sample([(LAKE, (300,))], [5], runs=10, rng=0)
    assert isinstance(outcomes[0].exception(), CancelledError)


def test_each_kernel_is_compiled_for_one_layout_of_its_arrays():
    spells = [tc.Environment.bad_spells(5, 2, death=2, patches=[i]) for i in range(3)]
    moves = np.asfortranarray([[0, 0.1, 0.2], [0.3, 0, 0], [0.1, 0.2, 0]])
    for hazards in spells[:1], spells, [*spells, tc.Catastrophe(0.5, 0.5)]:
        model = tc.Model(LAKE.patches * 3, moves, 500, hazards=hazards)
        tiplab.simulate(model, (300, 300, 3), [0.1], runs=5, rng=0)
        for stepped in False, True:
            sample([(model, (300, 300, 3))], [0.5], runs=5, rng=0, stepped=stepped)
    kernels = (
        next_reaction.next_reaction_method,
        migration.migrate,
        step.draw_leaps,
        step.update_lowest,
    )
    for kernel in kernels:
        assert {len(each.signatures) for each in kernel.versions.values()} == {1}
    simulator = Simulator(model)
    runs = simulator.start((1, 1, 1), 5, 0)
    with pytest.raises(ValueError, match="C order"):
        simulator.advance(runs._replace(counts=np.asfortranarray(runs.counts)), 1.0)


@both_methods
def test_a_block_gives_a_scenario_the_same_runs_beside_any_others(stepped):
    scenarios, options = [(LAKE, [300])] * 3, {"runs": 50, "rng": 10, "stepped": stepped}
    sampler = Sampler(scenarios, [1], streams=[0, 0, 1], **options)
    first, later, alone = (sampler.draw(*x) for x in [([0, 1, 2], 50), ([0], 50, 1), ([2], 50)])
    a, b, c, d, e = (x.sizes for each in (first, later, alone) for x in each.outcomes)
    assert np.array_equal(a, b) and np.array_equal(c, e)
    assert not np.array_equal(a, c) and not np.array_equal(a, d) and not np.array_equal(c, d)
    assert np.array_equal(a, sample(scenarios, [1], **options).outcomes[0].sizes)
