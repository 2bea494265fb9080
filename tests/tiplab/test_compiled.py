"""A cache of compiled code that is damaged, unwritable or out of date only costs time."""

import errno
import importlib.util
import sys

import numba
import pytest

import tiplab
from tiplab import _compiled

SOURCE = """
from tiplab._compiled import kernel
@kernel
def double(x, plus):
    if plus is not None:
        x += plus
    return 2 * x
"""


def came_from_disk(kernel):
    return all(each.stats.cache_hits for each in kernel.versions.values())


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Defines the kernel anew, as another process would, and says whether the cache served it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def from_disk():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.double(21, None) == module.double(20, 1) == 42
        return came_from_disk(module.double)

    return from_disk


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cache_that_is_empty_or_cut_off_is_made_again(load, tmp_path, suffix, kept):
    assert not load()
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert not load() and load()


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path, monkeypatch):
    for folder in "cache", "__pycache__", "home":
        (tmp_path / folder).write_text("a file where the folder should be")
    for variable in "HOME", "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert not load() and not load()


def test_a_cache_on_a_full_disk_is_done_without(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert not load() and not load()


def test_a_change_to_an_imported_file_outdates_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_compiled, "__file__", str(tmp_path / "_compiled.py"))
    monkeypatch.setattr(tiplab, "__path__", [*tiplab.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "loop.py").write_text(
        "from tiplab._compiled import kernel\nfrom tiplab.steps import K\n"
        "@kernel\ndef value():\n    return K\n"
    )
    (tmp_path / "steps.py").write_text("from tiplab.constants import K\n")
    from_disk = []
    for constant, unrelated in [(1, 1), (1, 2), (2, 2)]:
        (tmp_path / "constants.py").write_text(f"K = {constant}\n")
        (tmp_path / "other.py").write_text(f"K = {unrelated}\n")
        importlib.invalidate_caches()
        value = importlib.import_module("tiplab.loop").value
        assert value() == constant
        from_disk.append(came_from_disk(value))
        for name in "loop", "steps", "constants":
            del sys.modules[f"tiplab.{name}"]
            delattr(tiplab, name)
    assert from_disk == [False, True, False]
