"""Risks for the total of some patches, from some time on, against dense matrix exponentials."""

import numpy as np
import pytest
from scipy import linalg

import tipcore as tc
from tiplab.simulation.driver import Simulator
from tiplab.simulation.ensemble import sample
from tiplab.simulation.splitting import rare_risk

life = tc.Patch.from_life_history
SURE = 0.99994  # four standard errors
THREE = tc.Model([life(1, 1, 4), life(0.5, 1, 6), life(-0.2, 1)], 0.3, (6, 8, 5))
STRUCK = THREE.changed(hazards=[tc.Catastrophe(0.4, 0.5, [0, 1])])
both_methods = pytest.mark.parametrize("stepped", [False, True])


def covers(estimate, truth):
    return ((estimate.low <= truth) & (truth <= estimate.high)).all()


def exact_risks(model, start, times, below, of, since=0):
    """Let the chain run freely until `since`, and from then on keep only the safe states."""
    Q = tc.generator(model).toarray()
    safe = np.indices(model.shape)[of].sum(axis=0).ravel() >= below
    then = linalg.expm(since * Q)[model.index(start), safe]
    inner = Q[np.ix_(safe, safe)]
    return np.array(
        [1 - (then @ linalg.expm((t - since) * inner)).sum() if t >= since else 0 for t in times]
    )


@both_methods
@pytest.mark.parametrize("model", [THREE, STRUCK], ids=["plain", "struck"])
@pytest.mark.parametrize(("of", "since"), [([0], 0), ([2, 0], 0.7), ([0, 1, 2], 1), ([2], 0.3)])
def test_the_risk_is_that_of_the_master_equation(model, of, since, stepped):
    start, times, below = (3, 5, 0), [2, 0, 0.5, 1], len(of)
    question = {"below": below, "of": of, "since": since, "stepped": stepped, "measures": ["risk"]}
    found = sample([(model, start)], times, runs=4000, rng=1, **question).risk(SURE)
    assert covers(found, exact_risks(model, start, times, below, of, since))
    assert (found.value[0, np.less(times, since)] == 0).all()


def test_the_minimum_forgets_what_came_before_since():
    start, of = (0, 5, 0), [0, 2]
    tails = [1 - exact_risks(THREE, start, [1.5], below, of, 1)[0] for below in range(1, 12)]
    found = sample([(THREE, start)], [1.5], of=of, since=1, runs=4000, rng=2)
    assert covers(found.minimum(SURE), sum(tails))


def test_rejection_watches_the_same_total():
    simulator = Simulator(STRUCK)
    runs = simulator.start((3, 5, 1), 10_000, 3)
    simulator.advance(runs, 1.0, simulator.watch(2, of=np.array([True, False, True])))
    (risk,) = exact_risks(STRUCK, (3, 5, 1), [1], 2, [0, 2])
    assert abs(runs.stopped.mean() - risk) < 4 * np.sqrt(risk * (1 - risk) / 10_000)


def test_migrants_make_a_leaping_patch_dip_though_they_leave_the_whole_total_alone():
    # The source is so vast that it sends a steady stream, so the lake alone is a Markov chain.
    lake = tc.Patch(0.3, 0, 0.3, 0)
    pair = tc.Model([lake, tc.Patch(0, 0, 0, 0)], [[0, 1], [4e-6, 0]], (600, 10**9))
    alone = tc.Model([tc.Patch(0.3, 0, 1.3, 0, immigration=400)], 0, 600)
    question = {"below": 375, "of": [0], "since": 0.5, "stepped": True, "measures": ["risk"]}
    found = sample([(pair, (400, 10**8))], [2], runs=10_000, rng=4, refine=4, **question).risk(SURE)
    assert covers(found, exact_risks(alone, [400], [2], 375, [0], 0.5))
    assert found.high - found.low < 0.05


def test_a_small_patch_beside_a_leaping_one_is_lost_though_it_is_refilled_within_the_step():
    pair = tc.Model([tc.Patch(0, 0, 2, 0), life(1, 1, 10**6)], [[0, 0], [6e-6, 0]], (30, 10**7))
    alone = tc.Model([tc.Patch(0, 0, 2, 0, immigration=6)], 0, 30)
    found = sample([(pair, (3, 10**6))], [3], of=[0], runs=4000, rng=5, measures=["risk"])
    assert found.step is not None and covers(found.risk(SURE), exact_risks(alone, [3], [3], 1, [0]))


def test_leaping_noise_counts_only_in_the_watched_patch():
    patch = life(0.3, 2, 200)
    pair = tc.Model([patch, life(0.3, 2, 10**5)], 0, (700, 10**7), hazards=[tc.Noise([0.2, 0.4])])
    alone = tc.Model([patch], 0, 700, hazards=[tc.Noise(0.2)])
    question = {"below": 140, "of": [0], "stepped": True, "measures": ["risk"]}
    found = sample([(pair, (200, 10**5))], [2], runs=4000, rng=6, **question)
    assert covers(found.risk(SURE), exact_risks(alone, [200], [2], 140, [0]))


def test_splitting_finds_the_small_risk_of_one_patch():
    model = tc.Model([life(2, 1, 20), life(1, 1, 5)], 0.2, (35, 12))
    found = rare_risk(model, (20, 5), [0.5], of=[0], confidence=0.999, precision=1, rng=7)
    (risk,) = exact_risks(model, (20, 5), [0.5], 1, [0])
    assert risk < 1e-5 and found.low[0] < risk < found.high[0]
    with pytest.raises(ValueError, match=r'since is 0\.1.*method="simulation"'):
        rare_risk(model, (20, 5), [0.5], since=0.1, rng=7)


def test_no_time_need_pass():
    for since, risk in [(0, 1), (1, 0)]:
        found = sample(
            [(THREE, (0, 5, 0))], [0], of=[0], since=since, runs=3, rng=0, measures=["risk"]
        )
        assert found.risk().value == risk


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"of": []}, "positions of patches, 0 to 2"),
        ({"of": [3]}, r"of is \[3\]"),
        ({"of": [0.5]}, r"of is \[0.5\]"),
        ({"since": -1}, "since is -1"),
        ({"since": 2}, "no minimum"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        sample([(THREE, (1, 1, 1))], [1], runs=2, rng=0, **change)
