"""The same passage times, from this library and from its peers. Each starts from a fresh model."""

from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import tipcore as tc


def _model(N: int, beta: float = 1.98) -> tc.Model:
    return tc.two_patch(beta, beta, 0.99, N)


def ours(N: int, beta: float = 1.98) -> float:
    return float(tc.mfpt(_model(N, beta), (1, N), (1, 1)))


def _superlu_times(Q: sparse.csr_array, target: int) -> Any:
    inside = np.ones(Q.shape[0], dtype=bool)
    inside[[0, target]] = False
    best = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
    factors = splu(-Q[inside][:, inside].tocsc(), options={"SymmetricMode": True}, **best)
    times = np.zeros(len(inside))
    times[inside] = factors.solve(np.ones(inside.sum()))
    return times


def superlu(N: int, beta: float = 1.98) -> float:
    model = _model(N, beta)
    return float(_superlu_times(tc.generator(model), model.index((1, 1)))[model.index((1, N))])


def pygt(N: int, block: int) -> float:
    """Graph transformation down to extinction, the target and the start, in that order."""
    model = _model(N)
    Q = tc.generator(model)
    waits = 1 / np.maximum(-Q.diagonal(), 1)  # only extinction has a total rate below 1
    branching = (sparse.diags_array(waits) @ (Q - sparse.diags_array(Q.diagonal()))).T
    remove = np.ones(model.size, dtype=bool)
    remove[[0, model.index((1, 1)), model.index((1, N))]] = False
    transform = import_module("PyGT").GT.blockGT
    branching, waits = transform(remove, sparse.csr_matrix(branching), waits, block=block)
    return float(np.ravel(waits)[2] / branching[:2, 2].sum())


def deeptime(N: int) -> float:
    """It takes transition matrices, so the chain is stepped at its fastest rate."""
    model = _model(N)
    Q = tc.generator(model)
    fastest = -Q.diagonal().min()
    steps = sparse.csr_matrix(sparse.eye_array(model.size) + Q / fastest)
    mfpt = import_module("deeptime.markov.tools.analysis").mfpt
    return float(mfpt(steps, [0, model.index((1, 1))])[model.index((1, N))] / fastest)


def our_odds(N: int) -> float:
    return float(tc.recovery_odds(_model(N))[N, 1])


def superlu_odds(N: int) -> float:
    Q = tc.generator(_model(N))
    times = np.array([_superlu_times(Q, h * (N + 2)) for h in range(1, N + 1)])
    H, L = np.add(np.tril_indices(N, -1), 1)
    odds = np.full((N + 1, N + 1), np.nan)
    odds[H, L] = times[L - 1, L * (N + 1) + H] / times[H - 1, L * (N + 1) + H]
    return float(odds[N, 1])


def odds_by_separate_solves(N: int) -> float:
    return tc.emulator(_model(N), high=N, low=1).odds


def many_patches(k: int, cap: int) -> float:
    patch = tc.Patch(0.51, 4 / cap, 1, 6 / cap**2)
    return float(tc.extinction_time(tc.Model([patch] * k, 0.2, cap), (cap,) * k))
