"""What makes the build run a notebook again, and what does not."""

import importlib
import importlib.metadata
import sys

import pytest

from tests.book.contents import ROOT
from tests.book.small_book import notebook

FILES = {
    "tiplab/__init__.py": "def draw():\n    from tiplab.plots.lazy import draw",
    "tiplab/deep/rates.py": "",
    "tiplab/plots/__init__.py": "",
    "tiplab/plots/lazy.py": "",
    "tiplab/plots/mine.py": "from .shared import axes",
    "tiplab/plots/shared.py": "",
    "tiplab/plots/other.py": "",
}


@pytest.mark.parametrize(
    ("code", "edited", "runs_again"),
    [
        ("", "tiplab/deep/rates.py", True),
        ("", "tiplab/deep/table.csv", True),
        ("", "tiplab/plots/__init__.py", True),
        ("", "tiplab/plots/lazy.py", True),
        ("", "notebooks/data/counts.csv", True),
        ("", "book/_ext/run_notebooks.py", True),
        ("", "newer-2.0.dist-info/METADATA", True),
        ("from tiplab.plots import (\n    other,\n    mine,\n)", "tiplab/plots/mine.py", True),
        ("import tiplab.plots.mine", "tiplab/plots/shared.py", True),
        ("import_module(f'tiplab.plots.{name}')", "tiplab/plots/other.py", True),
        ("from tiplab.plots import mine", "tiplab/plots/other.py", False),
        ("", "tiplab/__pycache__/rates.pyc", False),
        ("", "notebooks/.ipynb_checkpoints/counts.csv", False),
        ("", "book/glossary.md", False),
        ("", "book/_static/book.css", False),
    ],
)
def test_what_makes_a_notebook_run_again(tmp_path, monkeypatch, code, edited, runs_again):
    def digest_after_writing(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        importlib.metadata.MetadataPathFinder().invalidate_caches()
        return importlib.import_module("notebook_inputs").Inputs(tmp_path).digest(chapter)

    chapter = notebook("# Only", code)
    monkeypatch.syspath_prepend(ROOT / "book" / "_ext")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tiplab")
    before = digest_after_writing(FILES)
    assert (digest_after_writing({edited: "Name: newer\nVersion: 2.0"}) != before) == runs_again
