"""The recipes of the manual run."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

from tests import ROOT


def test_the_recipes_of_the_reference_page_run(tmp_path, monkeypatch, capsys):
    page = (ROOT / "book" / "viability.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(block, scope)
    plt.close("all")
    printed = capsys.readouterr().out
    assert "cut the harvest in Ridge" in printed and "The worst loss comes first" in printed
    assert scope["again"].curve.equals(scope["result"].curve) and Path("dogs.xlsx").exists()
