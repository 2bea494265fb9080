"""The forms that a generator may take, and the refusal of bad input."""

import copy
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tipsolve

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
        (lambda: tipsolve.propagate([[-1, 1], [0, 0]], [0.5, 0.6], [1]), "sum to one"),
        (lambda: tipsolve.set_memory_limit(-1), "positive"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_p_minus_i_counts_steps_despite_its_rounding():
    P = np.array([[1 - 1e-6, 1e-6], [0.5, 0.5]])
    assert_allclose(tipsolve.hitting_times(P - np.eye(2), [1]), [1e6, 0], rtol=1e-15)


def test_a_long_generator_built_as_coo():
    n = np.arange(1, 3000, dtype=np.int64)
    entries = np.r_[np.ones(2999), -np.ones(2999)], (np.r_[n, n], np.r_[n - 1, n])
    assert_allclose(tipsolve.hitting_times(sparse.coo_array(entries), [0]), np.arange(3000), 1e-13)


def test_a_sparse_transition_matrix_becomes_a_sparse_generator():
    Q = tipsolve.with_diagonal(sparse.csr_array([[0.75, 0.25], [0.5, 0.5]]))
    assert_array_equal(Q.toarray(), [[-0.25, 0.25], [0.5, -0.5]])
