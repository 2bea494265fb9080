"""Chains that defeat ordinary solvers, large chains of every build, and bad input."""

import copy
import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve

import tipsolve
from tipsolve import _memory, _residence


def generator(rates):
    rates = sparse.csr_array(rates)
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def chain(n, steps):
    return generator(sparse.coo_array((list(steps.values()), np.transpose(list(steps))), (n, n)))


def birth_death(up, down):
    return generator(sparse.diags_array([up, down], offsets=[1, -1], dtype=float))


def test_nearly_separate_wells():
    Q = birth_death([1e-18, 1e-18, 1, 1], [1, 1, 1e-18, 1e-18])
    assert_allclose(tipsolve.stationary(Q), [0.5, 5e-19, 5e-37, 5e-19, 0.5], rtol=1e-14)


def test_exits_lost_in_the_diagonal():
    Q = chain(4, {(1, 2): 1, (2, 1): 1, (1, 0): 1e-17, (2, 3): 1e-17})
    assert_allclose(tipsolve.hitting_times(Q, [0, 3])[1], 1e17, rtol=1e-14)
    assert_allclose(tipsolve.hitting_probabilities(Q, [3], [0])[1], 0.5, rtol=1e-14)


def test_a_target_that_may_be_missed():
    Q = chain(3, {(1, 0): 1.0, (1, 2): 1.0})
    assert_array_equal(tipsolve.hitting_times(Q, [2]), [np.inf, np.inf, 0])
    assert_array_equal(tipsolve.hitting_probabilities(Q, [2], []), [0, 0.5, 1])
    with pytest.raises(ValueError, match=r"not unique.*2 closed classes"):
        tipsolve.stationary(Q)


def test_a_long_wait():
    n = np.arange(201)
    times = tipsolve.hitting_times(birth_death((2 * n * (1 - n / 200))[:-1], n[1:]), [0])
    assert_allclose(times[[1, 200]], [1.0710567944507518e16, 2.16445301176132e16], rtol=1e-14)


def test_chains_with_nothing_to_eliminate():
    assert_array_equal(tipsolve.hitting_times([[0]], [0]), [0])
    assert_array_equal(tipsolve.stationary([[0]]), [1])
    assert_array_equal(tipsolve.hitting_times(np.zeros((2, 2)), 1), [np.inf, 0])
    assert_array_equal(tipsolve.censor([[-1, 1], [3, -3]], [1, 0]), [[-3, 3], [1, -1]])
    assert_array_equal(tipsolve.censor([[-1, 1], [3, -3]], [1], keep_time=True), [[0]])


ROWS = [[-100, 100, 0], [60, -120, 60], [0, 5, -5]]
REPEATS = ([-100, 100, 100, -100, 60, -120, 60, 2, 3, -5], ([0, 0, 0, 0, 1, 1, 1, 2, 2, 2], [0, 1, 1, 1, 0, 1, 2, 1, 1, 2]))  # fmt: skip  # noqa: E501


@pytest.mark.parametrize(
    "Q",
    [
        ROWS,
        np.array(ROWS, dtype=np.int8),
        np.array(ROWS, dtype=np.float32),
        np.array(ROWS, dtype=float, order="F"),
        [[Fraction(rate) for rate in row] for row in ROWS],
        *(kind(np.array(ROWS, dtype=float)) for kind in (sparse.csr_array, sparse.csr_matrix)),
        *(kind(ROWS) for kind in (sparse.csc_array, sparse.lil_array, sparse.dia_array)),
        sparse.coo_array(REPEATS, dtype=np.int8),
        sparse.csr_array((np.array(REPEATS[0], dtype=float), REPEATS[1][1], [0, 4, 7, 10])),
    ],
    ids=lambda Q: type(Q).__name__,
)
def test_every_container_gives_the_same_answer_and_is_left_alone(Q):
    before = copy.deepcopy(Q)
    assert_allclose(tipsolve.hitting_times(Q, [0]), [0, 13 / 60, 25 / 60], rtol=1e-15)
    assert_allclose(tipsolve.stationary(Q), np.array([3, 5, 60]) / 68, rtol=1e-15)
    assert sparse.issparse(tipsolve.censor(Q, [0, 2])) == sparse.issparse(Q)
    assert_array_equal(*((x.data if sparse.issparse(x) else x) for x in (Q, before)))


@pytest.mark.parametrize(
    ("Q", "cause"),
    [
        ([[-1, 3], [1, -3]], "transpose"),
        ([[0.5, 0.5], [0.1, 0.9]], "transition matrix"),
        ([[0, 1], [3, 0]], "diagonal is empty"),
        ([[-2, 1], [3, -3]], "row 0 sums to -1"),
        (1e-30 * np.array([[-2, 1], [3, -3]]), "do not sum to zero"),
        ([[1, -1], [-3, 3]], "−Q"),
        ([[-1, np.nan], [3, -3]], r"Q\[0, 1\] is nan"),
        ([[-np.inf, np.inf], [3, -3]], "finite"),
        ([[-1, 1, 0], [3, -3, 0]], "square"),
        ([[-1, 1], [0]], "square"),
        (np.zeros((0, 0)), "square"),
        ([[-1j, 1j], [0, 0]], "real numbers"),
    ],
)
def test_a_matrix_that_is_not_a_generator(Q, cause):
    with pytest.raises(ValueError, match=cause):
        tipsolve.stationary(Q)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tipsolve.hitting_times(ROWS, []), "empty"),
        (lambda: tipsolve.hitting_times(ROWS, [3]), "from 0 to 2"),
        (lambda: tipsolve.hitting_times(ROWS, [-1]), "from 0 to 2"),
        (lambda: tipsolve.hitting_times(ROWS, [0.5]), "whole-number"),
        (lambda: tipsolve.hitting_times(ROWS, [True, False, False]), "mask"),
        (lambda: tipsolve.hitting_times(ROWS, [0], shape=(2, 2)), "product"),
        (lambda: tipsolve.hitting_probabilities(ROWS, [0], [0, 1]), "both"),
        (lambda: tipsolve.censor(ROWS, [1, 1]), "more than once"),
        (lambda: tipsolve.set_memory_limit(-1), "positive"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_overflow_is_never_reported_as_inf():
    Q = birth_death([10] * 400, [1] * 400)
    with pytest.raises(OverflowError, match="largest float"):
        tipsolve.hitting_times(Q, [0])
    with pytest.raises(OverflowError, match="largest float"):
        tipsolve.hitting_times([[0, 0], [1e-310, -1e-310]], [0])
    with pytest.raises(OverflowError, match="largest float"):
        tipsolve.censor(Q, [0, 400], keep_time=True)


@pytest.mark.parametrize("flip", [1, -1])
def test_a_stationary_distribution_that_spans_more_than_any_float(flip):
    n = 20_000
    shares = tipsolve.stationary(birth_death(*[[2] * n, [1] * n][::flip]))[::-flip]
    assert_allclose(shares[:900], 0.5 ** np.arange(1, 901), rtol=1e-13)
    assert shares[-1] == 0


def lattice(shape, reach):
    points = np.indices(shape).reshape(len(shape), -1).T
    return sparse.csr_array(abs(points[:, None] - points).sum(axis=2) <= reach)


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


@pytest.mark.parametrize(
    ("group", "hub", "limit"), [("2000000000\n", "", 1e9), ("max\n", "600000000", 3e8)]
)
def test_the_first_memory_limit_fits_a_small_container(group, hub, limit, tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(group)
    monkeypatch.setattr(_memory, "_ALLOWANCES", [tmp_path / "absent", tmp_path / "memory.max"])
    monkeypatch.setenv("MEM_LIMIT", hub)
    assert _memory._default_limit() == limit


def test_the_memory_limit_is_adjustable_and_named():
    Q = generator(lattice((30, 30), 1).astype(float))
    before = tipsolve.set_memory_limit(1e5)
    try:
        with pytest.raises(tipsolve.TooLargeError, match=r"900 states.*need.*limit is 100 kB"):
            tipsolve.hitting_times(Q, [0])
    finally:
        tipsolve.set_memory_limit(before)
    assert np.isfinite(tipsolve.hitting_times(Q, [0])).all()


def test_progress_is_shown_only_when_asked(capsys):
    Q = generator(lattice((30, 30), 1).astype(float))
    tipsolve.hitting_times(Q, [0])
    assert capsys.readouterr().err == ""
    tipsolve.hitting_times(Q, [0], progress=True)
    shares = [int(line.split()[-1][:-1]) for line in capsys.readouterr().err.split("\r")[1:]]
    assert len(shares) > 3 and shares[-1] == 100
    assert all(a < b for a, b in itertools.pairwise(shares))


def test_p_minus_i_counts_steps_despite_its_rounding():
    P = np.array([[1 - 1e-6, 1e-6], [0.5, 0.5]])
    assert_allclose(tipsolve.hitting_times(P - np.eye(2), [1]), [1e6, 0], rtol=1e-15)


def test_a_long_generator_built_as_coo():
    n = np.arange(1, 3000, dtype=np.int64)
    entries = np.r_[np.ones(2999), -np.ones(2999)], (np.r_[n, n], np.r_[n - 1, n])
    assert_allclose(tipsolve.hitting_times(sparse.coo_array(entries), [0]), np.arange(3000), 1e-13)


def test_where_a_chain_settles_from_a_start():
    Q = [[0, 0, 0, 0], [1, -4, 3, 0], [0, 0, -1, 1], [0, 0, 2, -2]]
    assert_allclose(tipsolve.stationary(Q, start=1), [0.25, 0, 0.5, 0.25])


def test_a_sparse_transition_matrix_becomes_a_sparse_generator():
    Q = tipsolve.with_diagonal(sparse.csr_array([[0.75, 0.25], [0.5, 0.5]]))
    assert_array_equal(Q.toarray(), [[-0.25, 0.25], [0.5, -0.5]])


def test_products_taken_in_pieces_give_the_same_times(monkeypatch):
    Q = generator(nx.adjacency_matrix(nx.grid_2d_graph(20, 20)).astype(float))
    monkeypatch.setattr(_residence, "_UNINTERRUPTED", 500)
    assert_allclose(tipsolve.hitting_times(Q, [0])[1:], spsolve(-Q[1:, 1:], np.ones(399)), 1e-11)
