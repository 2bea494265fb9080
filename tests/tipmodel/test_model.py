"""Patches, models, the state mapping and the generator."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tipcore as tc
import tiplab
from tiplab import meanfield, paper

PATCH = tc.Patch(0.5, 0.4, 1, 0.06)
MODEL = tc.two_patch(0.51, 0.51, 0.5)


def random_model(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(1, 4)
    patches = [tc.Patch(*rng.uniform(0.1, 2, 4), *rng.integers(1, 4, 3)) for _ in range(k)]
    dispersal = rng.random((k, k)) * (rng.random((k, k)) < 0.7) * (1 - np.eye(k))
    return tc.Model(patches, dispersal, rng.integers(1, 8, k))


def generator_by_loops(model):
    states = list(itertools.product(*map(range, model.shape)))
    number = {state: i for i, state in enumerate(states)}
    Q, unit = np.zeros((len(states), len(states))), np.eye(len(model.shape), dtype=int)
    for state, (i, p) in itertools.product(states, enumerate(model.patches)):
        n = state[i]
        events = [
            (p.b * unit[i], p.birth * n),
            (p.a * unit[i], p.cooperation * n * (n - 1) / 2),
            (-unit[i], p.death * n),
            (-p.c * unit[i], p.competition * n * (n - 1) * (n - 2) / 6),
            *((unit[j] - unit[i], D * n) for j, D in enumerate(model.dispersal[i])),
        ]
        for step, rate in events:
            if (after := tuple(state + step)) in number:
                Q[number[state], number[after]] += rate
                Q[number[state], number[state]] -= rate
    return Q


@pytest.mark.parametrize("seed", range(25))
def test_random_models(seed):
    model = random_model(seed)
    Q = tc.generator(model)
    assert Q.format == "csr" and Q.data.all()
    assert_allclose(Q.toarray(), generator_by_loops(model), rtol=1e-14)
    assert abs(Q.sum(axis=1)).max() < 1e-14 * abs(Q).max()
    for index, state in enumerate(np.ndindex(model.shape)):
        assert model.index(state) == index and model.state(index) == state


@pytest.mark.parametrize("seed", range(10))
def test_swapping_the_patches_swaps_the_answer(seed):
    model = random_model(seed)
    swapped = tc.Model(model.patches[::-1], np.flip(model.dispersal), model.cap[::-1])
    assert_allclose(tc.extinction_time(swapped, None).T, tc.extinction_time(model, None), 1e-13)


@pytest.mark.parametrize("seed", range(10))
def test_doubling_every_rate_halves_every_time(seed):
    model = random_model(seed)
    fields = [dataclasses.astuple(patch) for patch in model.patches]
    patches = [tc.Patch(*(2 * rate for rate in each[:4]), *each[4:]) for each in fields]
    fast = tc.Model(patches, 2 * np.array(model.dispersal), model.cap)
    assert_allclose(2 * tc.mfpt(fast, None, model.cap), tc.mfpt(model, None, model.cap), 1e-14)


@pytest.mark.parametrize("N", [1, 2, 10, 37])
def test_the_count_of_nonzeros(N):
    assert tc.generator(tc.two_patch(0.5, 0.7, 0.1, N)).nnz == 7 * N**2 + 4 * N - 2


def test_pairs_are_counted_once():
    Q = tc.generator(tc.Model([tc.Patch(0, 1, 0, 0)], 0, 5))
    assert Q[2, 3] == 1 and Q[1, 2] == 0


@pytest.mark.parametrize("whole", [int, np.int32, np.int16])
def test_counts_do_not_overflow(whole):
    patch = tc.Patch(0, 0, 0, 1)
    assert patch.propensities(whole(2000))[3] == 1_331_334_000
    model = tc.Model([patch], 0, whole(2000))
    assert tc.generator(model)[2000, 1999] == 1_331_334_000
    assert tc.Model([patch] * 3, 0, 2000).index(np.full(3, 2000, dtype=whole)) == 2001**3 - 1


def test_the_mapping_holds_past_the_largest_float():
    model = tc.Model([PATCH] * 200, 0, 500)
    assert model.state(model.index(range(300, 500))) == tuple(range(300, 500))


def test_competition_never_makes_a_count_negative():
    Q = tc.generator(tc.Model([tc.Patch(0, 0, 0, 1, c=3)], 0, 4)).toarray()
    assert_array_equal(Q[2:], [[0, 0, 0, 0, 0], [1, 0, 0, -1, 0], [0, 4, 0, 0, -4]])


def test_thresholds_are_the_steady_states_of_the_mean_field():
    p = tc.Patch.from_thresholds(12, 80, birth=0.3, death=0.9)
    roots = np.roots([-p.competition / 6, p.cooperation / 2, p.birth - p.death])
    assert_allclose(sorted(roots), [12, 80])


def test_a_model_is_a_frozen_readable_value():
    assert pickle.loads(pickle.dumps(MODEL)) in {tc.two_patch(0.51, 0.51, 0.5)}
    assert "121 states" in repr(MODEL) and "birth 0.51" in repr(MODEL)
    with pytest.raises(dataclasses.FrozenInstanceError):
        MODEL.cap = (3, 3)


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


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tc.Patch(-1, 0, 1, 0), "birth is -1"),
        (lambda: tc.Patch(1, np.nan, 1, 0), "cooperation is nan"),
        (lambda: tc.Patch(1, 0, np.inf, 0), "death is inf"),
        (lambda: tc.Patch(1, 0, 1, 0, a=1.5), "a is 1.5"),
        (lambda: tc.Patch(1, 0, 1, 0, c=0), "c is 0"),
        (lambda: tc.Patch(1, 0, 1, 0, c=4), "1, 2 or 3"),
        (lambda: tc.Patch.from_thresholds(50, 10, 0.5, 1), "below the carrying capacity"),
        (lambda: tc.Patch.from_thresholds(10, 50, 1, 0.5), "must exceed the birth rate"),
        (lambda: tc.Model([], 0, 5), "one or more"),
        (lambda: tc.Model([PATCH] * 2, np.ones((3, 3)), 5), "dispersal has shape"),
        (lambda: tc.Model([PATCH] * 2, [[0, 1], [0]], 5), "dispersal has shape"),
        (lambda: tc.Model([PATCH] * 2, [[0, -1], [0, 0]], 5), r"dispersal\[0\]\[1\] is -1"),
        (lambda: tc.Model([PATCH] * 2, np.ones((2, 2)), 5), "diagonal"),
        (lambda: tc.Model([PATCH] * 2, 0, 5.5), "cap is 5.5"),
        (lambda: tc.Model([PATCH] * 2, 0, [5, 5, 5]), "cap has 3 entries"),
        (lambda: tc.Model([tc.Patch(2, 0, 1, 0)], 0, "auto"), "unbounded in patch 1"),
        (lambda: tc.Model([PATCH, tc.Patch(0, 0.1, 1, 0)], 0.1, "auto"), "unbounded in patch 2"),
        (lambda: tc.Model([tc.Patch(2, 0, 1, 0), PATCH], 0.1, "auto"), "unbounded in patch 1"),
        (lambda: MODEL.index((0, 12)), "patch 2 holds at most 10"),
        (lambda: MODEL.index((-1, 2)), "patch 1 is -1"),
        (lambda: MODEL.index((1.5, 2)), "whole number"),
        (lambda: MODEL.index((1, 2, 3)), "each of 2 patches"),
        (lambda: MODEL.state(121), "the last is 120"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(("k", "cap"), [(2, 10**6 - 1), (6, 9), (2, 5000), (60, 500)])
def test_a_model_too_large_to_solve_is_refused_before_it_is_built(k, cap, monkeypatch):
    model = tc.Model([PATCH] * k, 0.1, cap)
    monkeypatch.setattr(tc, "generator", lambda model: pytest.fail("the generator was built"))
    with pytest.raises(ValueError, match=r"states would need .* limit is 4 GB. Lower the cap"):
        tc.mfpt(model, (1,) * k, model.cap)


@pytest.mark.parametrize(
    "solve",
    [tc.recovery_odds, tiplab.quasi_stationary, lambda m: tiplab.distribution(m, (1, 1), [1])],
)
def test_so_is_one_that_only_a_hungrier_solve_cannot_fit(solve, monkeypatch):
    monkeypatch.setattr(tc, "generator", lambda model: pytest.fail("the generator was built"))
    with pytest.raises(ValueError, match="too large"):
        solve(tc.two_patch(1, 1, 1, N=1800))


def test_a_litter_that_is_never_born_costs_nothing():
    times = [
        tc.extinction_time(tc.Model([tc.Patch(1, 0, 1, 0, a=a)] * 2, 1, 200), (1, 1))
        for a in (1, 150)
    ]
    assert times[0] == times[1]


def test_a_generator_too_large_is_refused():
    with pytest.raises(ValueError, match="1,000,000,000,000 states"):
        tc.generator(tc.two_patch(0.5, 0.5, 0.5, 10**6 - 1))


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (tc.generator, ()),
        (tc.mfpt, ((1, 1), (2, 2))),
        (tc.extinction_time, ((1, 1),)),
        (tc.hitting_probability, ((1, 1), (2, 2))),
        (tc.emulator, (2, 1)),
        (tc.exact_emulator, (2, 1)),
        (tc.recovery_odds, ()),
        (tiplab.distribution, ((1, 1), [1])),
        (tiplab.extinction_risk, ((1, 1), [1])),
        (tiplab.extinction_risk, (None, [1])),
        (tiplab.quasi_stationary, ()),
        (tiplab.cascade_sizes, (2, 1)),
        (lambda model: tiplab.simulate(model, (1, 1), [1], runs=1, rng=0), ()),
        (meanfield.growth, ((1, 1),)),
        (meanfield.steady_states, ()),
        (paper.condition_number, ((1, 1),)),
    ],
)
def test_a_landscape_given_for_its_model_is_pointed_out(function, arguments):
    landscape = tiplab.Landscape(tc.two_patch(0.5, 0.5, 0.5), ["a", "b"], (1, 1))
    with pytest.raises(TypeError, match=r"of type Landscape.*its \.model"):
        function(landscape, *arguments)


@pytest.mark.parametrize("capacity", [1e15, 1e30, 1e100, 1e150])
def test_a_capacity_too_large_to_count_is_not_called_unbounded_growth(capacity):
    for patch in (
        tc.Patch.from_life_history(0.3, 4, capacity),
        tc.Patch.from_thresholds(5, capacity, 0.2, 0.4),
    ):
        with pytest.raises(ValueError, match=r"patch 1 could pass 1e\+15 .*carrying capacity"):
            tc.Model([patch], 0, "auto")
        assert tc.Model([patch], 0, 500).cap == (500,)


@pytest.mark.parametrize("capacity", [1e200, 1e308])
def test_a_capacity_too_large_for_its_rate_constants_is_refused_with_its_cure(capacity):
    with pytest.raises(ValueError, match=r"carrying capacity is 1e\+.*Lower it"):
        tc.Patch.from_life_history(0.3, 4, capacity)
    with pytest.raises(ValueError, match=r"carrying capacity is 1e\+.*Lower it"):
        tc.Patch.from_thresholds(5, capacity, 0.2, 0.4)


def test_the_state_of_one_patch_may_be_a_bare_number():
    alone = tc.Model([PATCH], 0, "auto")
    assert alone.counts(7) == alone.counts(np.int64(7)) == (7,)
    assert alone.covering(200) == alone.covering((200,))
    with pytest.raises(ValueError, match="each of 2 patches"):
        MODEL.counts(7)


def test_a_distribution_is_not_taken_for_a_state():
    later = tiplab.distribution(MODEL, (1, 10), [1])[0]
    with pytest.raises(ValueError, match="is a distribution, which only the exact solvers take"):
        MODEL.counts(later)


def test_a_patch_that_only_declines_says_so():
    assert "growth never changes sign" in str(tc.Patch(0.5, 0, 1, 0))
