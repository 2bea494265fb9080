"""The generator, against loops over the states and against the model's symmetries."""

import dataclasses
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc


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
