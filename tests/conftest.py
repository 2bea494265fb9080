import matplotlib
import pytest

from tests import ROOT
from tiplab._build_flag import BUILD_FLAG

matplotlib.use("agg")


def pytest_addoption(parser):
    parser.addoption("--library", action="store_true", help="leave out the tests of the book")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("library") and collection_path == ROOT / "tests" / "book") or None


@pytest.fixture(autouse=True)
def outside_a_build(monkeypatch):
    monkeypatch.delenv(BUILD_FLAG, raising=False)
