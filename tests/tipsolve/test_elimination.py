"""Elimination with no subtraction, on chains that defeat ordinary solvers."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import spsolve

import tipsolve
from tests.support.chains import birth_death, chain, generator
from tipsolve import _residence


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


def test_where_a_chain_settles_from_a_start():
    Q = [[0, 0, 0, 0], [1, -4, 3, 0], [0, 0, -1, 1], [0, 0, 2, -2]]
    assert_allclose(tipsolve.stationary(Q, start=1), [0.25, 0, 0.5, 0.25])


def test_products_taken_in_pieces_give_the_same_times(monkeypatch):
    Q = generator(nx.adjacency_matrix(nx.grid_2d_graph(20, 20)).astype(float))
    monkeypatch.setattr(_residence, "_UNINTERRUPTED", 500)
    assert_allclose(tipsolve.hitting_times(Q, [0])[1:], spsolve(-Q[1:, 1:], np.ones(399)), 1e-11)
