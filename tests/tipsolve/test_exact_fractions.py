"""The solver against ordinary elimination in exact fractions, on seeded random chains."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import tipsolve
from tipsolve import _ordering

WIDE_FLOATS = np.finfo(np.longdouble).maxexp > 1024


@pytest.fixture(params=["one block", "dissected"], autouse=True)
def ordering(request, monkeypatch):
    """Small chains are one dense block. Also force them through the dissection."""
    if request.param == "dissected":
        monkeypatch.setattr(_ordering, "_SMALL", 0)
        monkeypatch.setattr(_ordering, "_LEAF", 1)
        monkeypatch.setattr(_ordering, "_DENSE", 1)


@pytest.fixture(params=[1, 20, 150, 250], ids=lambda decades: f"{decades} decades")
def chains(request):
    """Sparse enough that many are reducible. Each comes with its rates as fractions."""
    if request.param > 20 and not WIDE_FLOATS:
        pytest.skip("long doubles are no wider than doubles on this platform")
    rng, made = np.random.default_rng(request.param), []
    for _ in range(40):
        n = rng.integers(3, 9)
        rates = 10 ** rng.uniform(-request.param, request.param, (n, n))
        rates *= (rng.random((n, n)) < rng.uniform(0.15, 0.6)) * (1 - np.eye(n))
        exact = [[Fraction(rate) for rate in row] for row in rates]
        made.append((rates - np.diag(rates.sum(axis=1)), exact, rng.permutation(n).tolist()))
    return made


def reachable(rates, start, stop=()):
    seen, todo = {start}, [start]
    while todo:
        i = todo.pop()
        new = set() if i in stop else {j for j, rate in enumerate(rates[i]) if rate} - seen
        seen |= new
        todo += new
    return seen


def solve(rates, states, source):
    """x on `states` with Σⱼ rate(i, j)(xᵢ − xⱼ) = source(i), and x = 0 elsewhere."""
    rows = [[sum(rates[i]) * (i == j) - rates[i][j] for j in states] + [source(i)] for i in states]
    for k in range(len(states)):
        pivot = [Fraction(x) / rows[k][k] for x in rows[k]]
        rows = [[x - row[k] * p for x, p in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return {state: row[-1] for state, row in zip(states, rows, strict=True)}


def exact_times(rates, goal):
    n = len(rates)
    hopeful = {i for i in range(n) if reachable(rates, i) & set(goal)}
    certain = [i for i in range(n) if i not in goal and reachable(rates, i, goal) <= hopeful]
    times = solve(rates, certain, lambda i: 1) | dict.fromkeys(goal, 0)
    return [times.get(i, math.inf) for i in range(n)]


def exact_chances(rates, goal, avoid):
    n = len(rates)
    live = [i for i in range(n) if i not in goal + avoid and reachable(rates, i, avoid) & set(goal)]
    chances = solve(rates, live, lambda i: sum(rates[i][j] for j in goal)) | dict.fromkeys(goal, 1)
    return [chances.get(i, 0) for i in range(n)]


def agree(found, exact, atol=0.0):
    assert_allclose(found, np.array(exact, dtype=float), rtol=1e-14, atol=atol)


def test_hitting_times(chains):
    endless = 0
    for Q, rates, order in chains:
        goal = order[: 1 + order[0] % 2]
        exact = exact_times(rates, goal)
        endless += math.inf in exact
        if any(sys.float_info.max < time < math.inf for time in exact):
            with pytest.raises(OverflowError):
                tipsolve.hitting_times(Q, goal)
        else:
            agree(tipsolve.hitting_times(Q, goal), exact)
    assert 5 < endless < 35


def test_hitting_probabilities(chains):
    for Q, rates, order in chains:
        goal, avoid = order[:1], order[1 : 1 + order[0] % 3]
        found = tipsolve.hitting_probabilities(sparse.csc_array(Q), goal, avoid)
        agree(found, exact_chances(rates, goal, avoid), atol=1e-293)


def test_stationary(chains):
    unique = 0
    for Q, rates, _ in chains:
        n = len(Q)
        recurrent = set.intersection(*(reachable(rates, i) for i in range(n)))
        if not recurrent:
            with pytest.raises(ValueError, match="not unique"):
                tipsolve.stationary(Q)
            continue
        root, *rest = recurrent
        weights = [Fraction(i == root) for i in range(n)]
        for j in rest:
            stay = solve(rates, rest, lambda i, j=j: int(i == j))
            weights[j] = sum(rates[root][i] * stay[i] for i in rest)
        agree(tipsolve.stationary(Q), [w / sum(weights) for w in weights], atol=1e-293)
        unique += 1
    assert 10 < unique < 40


@pytest.mark.parametrize("keep_time", [False, True])
def test_censor(chains, keep_time):
    compared = 0
    for Q, rates, order in chains:
        keep = order[:3]
        times = exact_times(rates, keep)
        if any(times[j] == math.inf for i in keep for j in reachable(rates, i)):
            with pytest.raises(ValueError, match="for ever"):
                tipsolve.censor(Q, keep, keep_time)
            continue
        first = [exact_chances(rates, [j], [k for k in keep if k != j]) for j in keep]
        exact = np.zeros((3, 3), dtype=object)
        for a, i in enumerate(keep):
            onward = [(j, rate) for j, rate in enumerate(rates[i]) if rate]
            clock = 1 + keep_time * sum(rate * times[j] for j, rate in onward)
            for b in {0, 1, 2} - {a}:
                exact[a, b] = Fraction(sum(rate * first[b][j] for j, rate in onward)) / clock
            exact[a, a] = -exact[a].sum()
        if any(0 < -rate < 1e-300 for rate in exact.diagonal()):
            continue
        found = tipsolve.censor(Q, keep, keep_time)
        for row, expected in zip(found, exact, strict=True):
            agree(row, expected, atol=max(1e-293 * abs(row).max(), 1e-320))
        compared += 1
    assert compared > 15


@pytest.mark.parametrize("unit", [1e-100, 3.7, 1e100])
def test_answers_ignore_the_unit_of_time_and_the_order_of_states(unit):
    rng = np.random.default_rng(5)
    rates = 10 ** rng.uniform(-12, 12, (30, 30)) * (rng.random((30, 30)) < 0.1)
    Q = tipsolve.with_diagonal(rates + np.roll(np.eye(30), 1, axis=1))
    order = rng.permutation(30)
    other, (a, b) = unit * Q[np.ix_(order, order)], np.argsort(order)[:2]
    agree(unit * tipsolve.hitting_times(other, [a]), tipsolve.hitting_times(Q, [0])[order])
    chances = tipsolve.hitting_probabilities(Q, [0], [1])
    agree(tipsolve.hitting_probabilities(other, [a], [b]), chances[order])
    agree(tipsolve.stationary(other), tipsolve.stationary(Q)[order])
    agree(tipsolve.censor(other, [a, b], True) / unit, tipsolve.censor(Q, [0, 1], True))
