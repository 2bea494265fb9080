"""Large chains of every build are dissected, and stay sparse."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

import tipsolve
from tests.support.chains import birth_death, generator, lattice

GRAPHS = {
    "grid": (lambda: lattice((31, 24), 1), (31, 24)),
    "long jumps": (lambda: lattice((40, 19), 3), (40, 19)),
    "thin slab": (lambda: lattice((2, 1, 300), 2), (2, 1, 300)),
    "four axes": (lambda: lattice((6, 5, 4, 7), 2), (6, 5, 4, 7)),
    "torus": (lambda: nx.grid_2d_graph(30, 30, periodic=True), (30, 30)),
    "wrong lattice": (lambda: nx.random_regular_graph(3, 900, seed=1), (30, 30)),
    "tree": (lambda: nx.balanced_tree(3, 6), None),
    "star": (lambda: nx.star_graph(2000), None),
    "wheel": (lambda: nx.wheel_graph(1500), None),
    "barbell": (lambda: nx.barbell_graph(40, 400), None),
    "complete": (lambda: nx.complete_graph(200), None),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_large_mild_chains_against_superlu(name):
    make, shape = GRAPHS[name]
    links = make()
    links = nx.to_scipy_sparse_array(links) if isinstance(links, nx.Graph) else links
    rng, rates = np.random.default_rng(0), links.astype(float)
    rates.data = rng.uniform(0.8, 1.25, rates.nnz)
    Q, n = generator(rates), rates.shape[0]
    ends = rng.choice(n, 5, replace=False)
    rest = np.setdiff1d(range(n), ends)
    A = -Q[rest][:, rest].tocsc()
    first = spsolve(A, Q[rest][:, ends].toarray())

    times = tipsolve.hitting_times(Q, ends, shape)
    assert_allclose(times[rest], spsolve(A, np.ones(n - 5)), rtol=1e-9)
    chances = tipsolve.hitting_probabilities(Q, ends[:1], ends[1:], shape)
    assert_allclose(chances[rest], first[:, 0], atol=1e-10)
    censored = tipsolve.censor(Q, ends, shape=shape).toarray()
    assert_allclose(censored, Q[ends][:, ends] + Q[ends][:, rest] @ first, atol=1e-9)
    shares = tipsolve.stationary(Q, shape)
    assert abs(shares @ Q).max() < 1e-14 and abs(shares.sum() - 1) < 1e-14


@pytest.mark.parametrize("shortcuts", [0, 40])
def test_a_large_tree_stays_sparse(shortcuts):
    """Rates that satisfy detailed balance, so the stationary distribution is known."""
    n, rng = 60_000, np.random.default_rng(2)
    young = np.arange(1, n)
    ends = np.hstack([[young, (young - 1) // 3], rng.choice(n, (2, shortcuts), replace=False)])
    links = sparse.coo_array((np.ones(ends.shape[1]), ends), (n, n))
    weights = 10 ** rng.uniform(-8, 8, n)
    before = tipsolve.set_memory_limit(1e8)
    try:
        shares = tipsolve.stationary(generator(sparse.diags_array(1 / weights) @ (links + links.T)))
    finally:
        tipsolve.set_memory_limit(before)
    assert_allclose(shares, weights / weights.sum(), rtol=1e-13)


def test_censoring_onto_many_states_stays_sparse():
    n = 50_000
    half = tipsolve.censor(birth_death([1] * n, [1] * n), range(0, n + 1, 2), shape=(n + 1,))
    assert abs(half - birth_death([0.5] * (n // 2), [0.5] * (n // 2))).max() == 0
