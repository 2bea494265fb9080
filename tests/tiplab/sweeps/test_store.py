"""The folder of a cache: one file a point, safe to share, and harmless when damaged."""

import errno
import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tiplab.sweeps import SweepWarning, sweep
from tiplab.sweeps.cache.store import Store
from tiplab.sweeps.results import Result


def large(x):
    return np.full(10_000, x)


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def pickled_array(entry):
    """The entry with other numbers, in a form that NumPy would have to unpickle."""
    buffer = io.BytesIO()
    np.savez(buffer, np.load(io.BytesIO(entry))["arr_0"], np.zeros(10_000, dtype=object))
    return buffer.getvalue()


DAMAGE = {
    "cut short": lambda entry: entry[:-500],
    "empty": lambda entry: b"",
    "one byte": lambda entry: entry[:40_000] + b"\x07" + entry[40_001:],
    "a pickle": lambda entry: pickle.dumps(Result.of(large(0.0), ())),
    "a pickle inside": pickled_array,
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_entry_is_computed_again_and_replaced(damage, tmp_path):
    sweep(large, {"x": [1.0]}, cache=tmp_path)
    (entry,) = files(tmp_path)
    entry.write_bytes(damage(entry.read_bytes()))
    assert (sweep(large, {"x": [1.0]}, cache=tmp_path) == 1).all()
    assert files(tmp_path) == [entry]
    with np.load(entry) as archive:
        assert (archive["arr_1"] == 1).all()


def test_a_reader_never_sees_half_of_what_others_are_writing(tmp_path):
    Store(tmp_path, print).put("abc", Result.of(large(0), ()))

    def write_and_read(x):
        store = Store(tmp_path, print)
        store.put("abc", Result.of(large(x), ()))
        return store.get("abc")

    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(write_and_read, range(100)))
    assert all(result and np.ptp(result.fields[""][1]) == 0 for result in seen)
    assert len(files(tmp_path)) == 1


def test_an_entry_is_as_readable_to_colleagues_as_any_other_file(tmp_path):
    sweep(large, {"x": [1.0]}, cache=tmp_path / "c")
    (tmp_path / "other").touch()
    assert files(tmp_path / "c")[0].stat().st_mode == (tmp_path / "other").stat().st_mode


def test_a_full_disk_warns_once_and_loses_no_result(tmp_path, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.warns(SweepWarning, match="No space left") as caught:
        assert sweep(lambda x: x, {"x": [1, 2]}, cache=tmp_path).values.tolist() == [1, 2]
    assert (len(caught), files(tmp_path)) == (1, [])
