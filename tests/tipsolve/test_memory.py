"""The limit on the memory of one solve."""

import numpy as np
import pytest

import tipsolve
from tests.support.chains import generator, lattice
from tipsolve import _memory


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
