"""Generators of small and hard chains, built with no help from the solver."""

import numpy as np
from scipy import sparse


def generator(rates):
    rates = sparse.csr_array(rates)
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def chain(n, steps):
    return generator(sparse.coo_array((list(steps.values()), np.transpose(list(steps))), (n, n)))


def birth_death(up, down):
    return generator(sparse.diags_array([up, down], offsets=[1, -1], dtype=float))


def lattice(shape, reach):
    points = np.indices(shape).reshape(len(shape), -1).T
    return sparse.csr_array(abs(points[:, None] - points).sum(axis=2) <= reach)
