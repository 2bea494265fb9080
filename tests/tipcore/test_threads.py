"""Solves on several threads at once."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import tipcore as tc
from tiplab.dynamics import solve_risk


def test_solves_on_threads_leave_the_warnings_alone():
    model, before = tc.two_patch(0.51, 0.51, 0.5), list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda t: solve_risk(model, (5, 5), [t]), range(1, 17)))
    assert warnings.filters == before
    assert all(0 < each.error <= 1e-6 * each.value + np.spacing(each.value) for each, _ in found)
