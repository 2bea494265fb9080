import matplotlib
import pytest

from tiplab._build_flag import BUILD_FLAG

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def outside_a_build(monkeypatch):
    monkeypatch.delenv(BUILD_FLAG, raising=False)
