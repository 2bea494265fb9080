"""Life histories, reactions of the user's own, catastrophes and environments."""

import dataclasses
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import tipcore as tc
import tiplab
from tests.support.hazard_cases import CASES, generator_by_loops, random_mixture, reference_model
from tiplab import meanfield

life = tc.Patch.from_life_history
DOGS = life(0.25, 4, 60, 6)
PAIR = tc.Model([life(0.5, 3, 9, 2), life(0.3, 5, 7)], [[0, 0.1], [0.04, 0]], 8)
DROUGHT = tc.Environment.bad_spells(8, 2, birth=0.3, death=1.5)


def alone(patch, cap, *hazards):
    return tc.Model([patch], 0, cap, hazards=hazards)


def with_rate(rate, change=1, cap=10):
    return alone(tc.Patch(0, 0, 1, 0, extra=[tc.Reaction("mine", change, rate)]), cap)


def starting_law(model):
    law = np.ones(1)
    for each in (h for h in model.hazards if isinstance(h, tc.Environment)):
        Q = np.array(each.switches) - np.diag(np.sum(each.switches, axis=1))
        own = linalg.null_space(Q.T)[:, 0] if each.start is None else np.eye(len(Q))[each.start]
        law = np.kron(law, own / own.sum())
    return law


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_values(case):
    model, start, times = reference_model(case), case["start"], case["times"]
    assert_allclose(tc.extinction_time(model, start), case["time_to_extinction"], rtol=1e-14)
    assert_allclose(tiplab.extinction_risk(model, start, times), case["risk"], rtol=1e-7)
    risk = tiplab.extinction_risk(model, start, times, below=case["below"])
    assert_allclose(risk, case["risk_below"], rtol=1e-7)


@pytest.mark.parametrize("seed", range(25))
def test_random_mixtures_against_dense_algebra(seed):
    model = random_mixture(seed)
    Q, law, top = generator_by_loops(model), starting_law(model), model.cap
    assert_allclose(tc.generator(model).toarray(), Q, rtol=1e-12)
    first = np.kron(law, np.eye(model.size)[-1])
    counts = np.tile(list(np.ndindex(model.shape)), (len(law), 1))

    later = (first @ linalg.expm(0.7 * Q)).reshape(len(law), *model.shape).sum(axis=0)
    assert_allclose(tiplab.distribution(model, top, [0.7])[0], later, atol=1e-11)
    for below in (1, 2):
        alive = counts.sum(axis=1) >= below
        risk = 1 - (first[alive] @ linalg.expm(2 * Q[alive][:, alive])).sum()
        assert_allclose(tiplab.extinction_risk(model, top, 2, below=below), risk, atol=1e-11)

    alive = counts.any(axis=1)
    time = first[alive] @ linalg.solve(-Q[alive][:, alive], np.ones(alive.sum()))
    assert_allclose(tc.extinction_time(model, top), time, rtol=1e-12 * max(1, time))
    values, vectors = linalg.eig(Q[alive][:, alive].T)
    shares = np.zeros(len(Q))
    shares[alive] = abs(vectors[:, values.real.argmax()])
    settled = tiplab.quasi_stationary(model)
    assert_allclose(settled.decay_rate, -values.real.max(), atol=1e-11)
    expected = shares.reshape(len(law), *model.shape).sum(axis=0) / shares.sum()
    assert_allclose(settled.distribution, expected, atol=1e-7)

    if len(top) == 1:  # an emulator needs two patches
        return
    begin = (counts == (1, *top[1:])).all(axis=1)
    won, free = (counts == top).all(axis=1), alive & (counts != 1).any(axis=1)
    free &= ~won
    chance = np.zeros(len(Q))
    chance[free] = linalg.solve(-Q[free][:, free], Q[free][:, won].sum(axis=1))
    chain = tc.exact_emulator(model, top, 1)
    assert_allclose(chain.recovery, law @ chance[begin], atol=1e-11)
    assert_allclose(chain.recovery + chain.collapse, 1, rtol=1e-13)
    assert not chain.rates[-1].any()


@pytest.mark.parametrize("seed", range(15))
def test_the_mean_field_is_the_drift_of_the_generator(seed):
    """Only the paper's pairs and triples differ, by terms of lower order, so they are left out."""
    mixture = random_mixture(seed)
    patches = [dataclasses.replace(p, cooperation=0, competition=0) for p in mixture.patches]
    model = mixture.changed(patches=patches, cap=5)
    law, counts = starting_law(model), np.array(list(np.ndindex(model.shape)))
    state, Q = (2,) * len(patches), tc.generator(model)
    rows = model.index(state) + model.size * np.arange(len(law))
    drift = law @ (Q[rows] @ np.tile(counts, (len(law), 1)))
    path = meanfield.trajectory(model, state, [1e-5, 2e-5])
    assert_allclose((4 * path[0] - path[1] - 3 * np.array(state)) / 2e-5, drift, atol=1e-4)
    if all(getattr(each, "start", None) is None for each in model.hazards):
        assert_allclose(meanfield.growth(model, state), drift, atol=1e-12)


@pytest.mark.parametrize(("r", "span", "K", "A"), [(0.25, 4, 60, 6), (3, 0.5, 3000, 2900)])
def test_a_life_history_gives_back_what_it_was_given(r, span, K, A):
    patch = life(r, span, K, A)
    states = meanfield.steady_states(alone(patch, 10))
    assert_allclose([each.sizes[0] for each in states], [0, A, K], rtol=1e-12)
    assert [each.kind for each in states] == ["stable", "unstable", "stable"]
    assert_allclose(patch.demography.zero_growth, [A, K], rtol=1e-10)
    n = np.arange(1, K + 1)
    rates = patch.propensities(n) / n
    assert max(rates[0].max(), rates[1:].sum(axis=0).max()) <= r + 1 / span
    best = (np.array(patch.jumps) @ rates).max()
    assert_allclose(patch.demography.greatest_growth, best, rtol=1e-3)


def test_a_model_prints_what_it_implies():
    text = repr(
        tc.Model([DOGS, tc.Patch.from_thresholds(30, 36, 0.2, 0.4)], 0, 90, hazards=DROUGHT)
    )
    assert "lifespan 3.94 alone" in text and "zero at 6 and 60 animals" in text
    assert "zero at 28 and 41 animals (mean field: 30 and 36" in text
    assert "spells lasting 2, with 8 between" in text


@pytest.mark.parametrize("dispersal", [0.002, 0.3, [[0, 0.01], [0, 0]]])
def test_steady_states_found_exactly_and_by_search_agree(dispersal):
    patches = [DOGS, life(0.5, 2, 30, 8, immigration=0.05)]
    own = [
        tc.Patch(0, 0, 0, 0, extra=[
            tc.Reaction(each.name, each.change, each.rate.smooth) for each in patch.reactions
        ])
        for patch in patches
    ]  # fmt: skip
    exact, found = (meanfield.steady_states(tc.Model(p, dispersal, 90)) for p in (patches, own))
    assert len(exact) >= 3 and [each.kind for each in exact] == [each.kind for each in found]
    assert_allclose([each.sizes for each in exact], [each.sizes for each in found], atol=1e-8)


def test_the_potential_is_the_integral_of_growth():
    model = alone(life(0.25, 4, 60, 6, immigration=0.1), 90, tc.Catastrophe(0.1, 0.9), DROUGHT)
    area = integrate.quad(lambda x: meanfield.growth(model, [x])[0], 0, 70)[0]
    assert_allclose(meanfield.potential(model, [70]), -area, rtol=1e-10)


def test_the_mean_field_follows_a_decline():
    decline = tc.Environment([[0, 1], [0, 0]], death=[0, 1], start=0)
    model = alone(tc.Patch(0, 0, 1, 0), 10, decline)
    assert_allclose(meanfield.trajectory(model, [1], [2]), np.exp(-1 - np.exp(-2)), rtol=1e-8)
    assert meanfield.growth(model, [3]) == -3


def test_immigrants_thinned_by_catastrophes():
    model = alone(tc.Patch(0, 0, 0, 0, immigration=2), 600, tc.Catastrophe(1, 0.5))
    expected = (math.prod(1 + 2 * 0.5**k for k in range(60)) - 1) / 2
    assert_allclose(tc.extinction_time(model, [1]), expected, rtol=1e-14)


def test_a_catastrophe_that_spares_none():
    times = np.array([0.5, 10, 80])
    calm = 1 - tiplab.extinction_risk(PAIR, (8, 5), times)
    struck = tiplab.extinction_risk(PAIR.changed(hazards=[tc.Catastrophe(0.03, 0)]), (8, 5), times)
    assert_allclose(1 - struck, np.exp(-0.03 * times) * calm, rtol=1e-11)


def test_immigration_and_death_is_poisson():
    found = tiplab.distribution(alone(tc.Patch(0, 0, 0.1, 0, immigration=1), "auto"), [0], [10])[0]
    assert_allclose(found, stats.poisson.pmf(found.n1, 10 * (1 - np.exp(-1))), atol=1e-11)


def test_immigration_birth_and_death_settles_to_a_negative_binomial():
    found = tiplab.distribution(alone(tc.Patch(0.6, 0, 1, 0, immigration=2), 150), [0], [1e4])[0]
    assert_allclose(found, stats.nbinom.pmf(found.n1, 2 / 0.6, 0.4), atol=1e-11)


@pytest.mark.parametrize(("N", "time"), [(100, 128096975.90984453), (400, 9.051150518265869e32)])
def test_an_epidemic_of_ones_own(N, time):
    for cap, rtol in ((N, 1e-13), ("auto", 1e-7)):
        model = with_rate(lambda n: 2 * n * (1 - n / N), cap=cap)
        assert_allclose(tc.extinction_time(model, [N // 2]), time, rtol=rtol)


def test_a_loss_that_does_not_vanish_at_zero():
    extra = [
        tc.Reaction("birth", 1, lambda n: 500 * n**2 / (n**2 + 200**2)),
        tc.Reaction("death", -1, lambda n: 0.5 * n + 180),
    ]
    for cap in (1200, "auto"):
        model = alone(tc.Patch(0, 0, 0, 0, extra=extra), cap)
        assert_allclose(tiplab.extinction_risk(model, [500], [5000]), 0.0147198519, atol=1e-10)


def test_a_constant_rate_may_be_one_number():
    model = alone(tc.Patch(0, 0, 1, 0, immigration=2), 10)
    assert (tc.generator(with_rate(lambda n: 2)) != tc.generator(model)).nnz == 0


def test_hazards_that_do_nothing():
    idle = [tc.Catastrophe(5, 1), tc.Catastrophe(0, 0.5), tc.Environment.bad_spells(1, 2)]
    assert (tc.generator(PAIR.changed(hazards=idle)) != tc.generator(PAIR)).nnz == 0


def test_an_environment_that_never_changes_scales_the_rates():
    steady = PAIR.changed(hazards=[tc.Environment([[0, 1], [3, 0]], birth=0.5, death=2)])
    patches = [dataclasses.replace(p, birth=p.birth / 2, death=2 * p.death) for p in PAIR.patches]
    scaled = PAIR.changed(patches=patches)
    for solve in (
        lambda model: tc.exact_emulator(model, 6, 2).rates,
        lambda model: tc.emulator(model, 6, 2).rates,
        lambda model: tc.recovery_odds(model.changed(cap=4)),
        lambda model: tc.recovery_odds(model.changed(cap=4), exact=True),
        lambda model: tiplab.cascade_sizes(model, 6, 2),
        lambda model: tiplab.cascade_sizes(model, 6, 2, watch="counts"),
    ):
        assert_allclose(solve(steady), solve(scaled), rtol=1e-12)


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


def test_survivors_do_not_settle_in_good_times_that_are_past():
    past = tc.Environment([[0, 1e-3], [0, 0]], death=[1, 3], start=1)
    now = dataclasses.replace(DOGS, death=3 * DOGS.death)
    found, expected = map(tiplab.quasi_stationary, [alone(DOGS, 90, past), alone(now, 90)])
    assert_allclose(found.decay_rate, expected.decay_rate, rtol=1e-12)


def test_a_changed_copy_keeps_the_rest():
    fire = tc.Catastrophe(0.1, 0.5, "fen")
    model = tc.Model(PAIR.patches, 0.1, "auto", hazards=[fire, DROUGHT], names=["tarn", "fen"])
    copy = pickle.loads(pickle.dumps(model.changed(dispersal=5)))
    assert (copy.hazards, copy.names, copy.auto_cap) == (model.hazards, model.names, True)
    assert copy.cap > model.cap and not model.changed(cap=5).auto_cap
    assert dataclasses.replace(model, cap=5).events.catastrophes[0].patches == (1,)
    graph = tiplab.network_model(nx.path_graph(["tarn", "fen"]), DOGS, cap=5, hazards=[fire])
    assert graph.events.catastrophes[0].patches == (1,)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: with_rate(lambda n: 5 - n), "'mine' is -1 with 6 animals"),
        (lambda: with_rate(lambda n: np.sqrt(n - 1)), "'mine' is NaN with 0 animals"),
        (lambda: with_rate(lambda n: np.ones(3)), r"'mine' was given 11 counts.*shape \(3,\)"),
        (lambda: with_rate(lambda n: n.sum()), "one rate for each count"),
        (lambda: with_rate(lambda n: 1 if n > 3 else 0), "'mine' failed on an array"),
        (lambda: with_rate(lambda n: None), "must return real numbers"),
        (lambda: with_rate(lambda n: n, change=0), "would do nothing"),
        (lambda: with_rate(lambda n: 2 * n, cap="auto"), "unbounded"),
        (
            lambda: tc.Model([tc.Patch(2, 0, 1, 0)], 0, "auto", hazards=[tc.Catastrophe(9, 0.1)]),
            "apart from catastrophes",
        ),
        (lambda: tc.Catastrophe(0.1, 50), "survival is 50.*from 0 to 1"),
        (lambda: tc.Catastrophe(0.1, -0.5), "survival is -0.5.*from 0 to 1"),
        (lambda: tc.Catastrophe(-1, 0.5), "rate is -1"),
        (lambda: tc.Catastrophe(1, 0.5, []), "patches is empty"),
        (lambda: alone(DOGS, 9, tc.Catastrophe(1, 0.5, [1])), "unknown patch 1"),
        (lambda: alone(DOGS, 9, tc.Catastrophe(1, 0.5, "fen")), "unknown patch 'fen'"),
        (lambda: alone(DOGS, 9, tc.Catastrophe(1, 0.5, [0, 0])), "twice"),
        (lambda: tc.Environment([[0, 1], [0, 0]], death=[1, 2]), "needs a start.*one-way"),
        (lambda: tc.Environment([[0.5, 0.5], [0.1, 0.9]]), "not the probabilities"),
        (lambda: tc.Environment([[0, 1], [1, 0]], birth=[1, 2, 3]), "birth has 3 factors"),
        (lambda: tc.Environment([[0, 1], [1, 0]], start=2), "states are 0 to 1"),
        (lambda: tc.Environment([[0, -1], [1, 0]]), r"switches\[0\]\[1\] is -1"),
        (lambda: tc.Environment.bad_spells(0, 2), "between is 0"),
        (lambda: tiplab.paper.condition_number(alone(DOGS, 9, DROUGHT), [1]), "no Environment"),
        (lambda: life(-0.3, 4, 60), "growth_rate is -0.3.*declines only at 0.25"),
        (lambda: life(0.2, 4, 60, 60), "below the carrying capacity"),
        (lambda: life(0.2, 4, 60, harvest=-1), "harvest is -1"),
        (lambda: tiplab.extinction_risk(PAIR, (1, 1), 1, below=0), "below is 0"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("hazards", [[DROUGHT] * 40, [tc.Catastrophe(1, 0.5)]])
def test_hazards_too_large_are_refused_before_they_are_built(hazards, monkeypatch):
    model = PAIR.changed(hazards=hazards, cap=1900)
    monkeypatch.setattr(tc, "generator", lambda *_, **__: pytest.fail("the generator was built"))
    with pytest.raises(ValueError, match="too large"):
        tc.extinction_time(model, (1, 1))
