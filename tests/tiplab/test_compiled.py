"""A cache of compiled code that is damaged, unwritable or out of date only costs time."""

import importlib.util
import shutil
import sys

import numba
import pytest

from tiplab import _compiled

SOURCE = "from tiplab._compiled import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Defines the kernel anew, as another process would, and says whether the cache served it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def from_disk(before_use=lambda: None):
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        before_use()
        assert module.double(21) == 42
        return bool(module.double.stats.cache_hits)

    return from_disk


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cache_that_is_empty_or_cut_off_is_made_again(load, tmp_path, suffix, kept):
    assert not load()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert not load() and load()


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    def block():
        shutil.rmtree(tmp_path / "cache")
        (tmp_path / "cache").write_text("a file where the folder should be")

    assert not load(block)


def test_a_change_to_an_imported_neighbour_outdates_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(_compiled, "__file__", str(tmp_path / "_compiled.py"))
    (part := tmp_path / "part").mkdir()
    (part / "loop.py").write_text("from tiplab.part.steps import step\n")
    (part / "steps.py").write_text("from tiplab.part.constants import K\n")
    digests = []
    for constant, unrelated in [(1, 1), (1, 2), (2, 2)]:
        (part / "constants.py").write_text(f"K = {constant}\n")
        (part / "other.py").write_text(f"K = {unrelated}\n")
        digests.append(_compiled._digest(part / "loop.py"))
    assert digests[0] == digests[1] != digests[2]
