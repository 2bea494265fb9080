"""The build runs a notebook again when it must and only then, and no failure passes."""

import importlib
import importlib.metadata
import os
import re
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import tipsolve
from tests.book.contents import ROOT
from tests.book.small_book import build, notebook, run, write_book

BROKEN_SLIDER = """
import matplotlib.pyplot as plt
from tiplab import page

def draw(k):
    plt.plot([0, 1 / (3 - k)])  # fails only at the slider's last setting
    return plt.gcf()

page.explore(draw, {"k": [1, 2, 3]}, caption="A line.", alt="A line.")
"""


def test_an_exception_in_a_slider_fails_nbmake(tmp_path):
    write_book(tmp_path, only=notebook("# Only", BROKEN_SLIDER))
    done = run(tmp_path, sys.executable, "-m", "pytest", "--nbmake", "notebooks")
    assert done.returncode == pytest.ExitCode.TESTS_FAILED
    assert "ZeroDivisionError" in done.stdout


def test_an_exception_or_a_warning_fails_the_build_and_is_not_kept(tmp_path):
    warns = notebook("# Warns", "import warnings; warnings.warn('Take' + ' care')")
    write_book(tmp_path, slider=notebook("# Slider", BROKEN_SLIDER), warns=warns)
    done = build(tmp_path)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stdout and "Take care" in done.stdout
    assert not (tmp_path / "_build" / "outputs").exists()


def test_an_address_with_a_password_is_neither_published_nor_printed(tmp_path):
    write_book(tmp_path, only=notebook("# Only", ""))
    done = build(tmp_path, BOOK_REPOSITORY_URL="https://name:secret@example.org/owner/book")
    assert done.returncode != 0
    assert "BOOK_REPOSITORY_URL must be" in done.stdout
    assert "name:secret" not in done.stdout


def test_a_book_is_edited_and_built_again(tmp_path):
    log, library = tmp_path / "log", tmp_path / "library"
    library.mkdir()
    core = (ROOT / "tipcore.py").read_text(encoding="utf-8")

    def rebuild(prose, factor, value):
        """Whether the build passed, the chapters that ran, and the page of the first."""
        code = f"import tipcore\nwith open({str(log)!r}, 'a') as log: log.write('%s ')\n"
        first = notebook(prose, code % "one" + f"print('Answer', {factor} * tipcore.VALUE)")
        write_book(tmp_path, one=first, two=notebook("# Two", code % "two"))
        (library / "tipcore.py").write_text(f"{core}\nVALUE = {value}\n", encoding="utf-8")
        log.write_text("")
        done = build(tmp_path, PYTHONPATH=os.pathsep.join([str(library), str(ROOT)]))
        page = (tmp_path / "_build/html/notebooks/one.html").read_text(encoding="utf-8")
        return done.returncode == 0, sorted(log.read_text().split()), page

    passed, ran, page = rebuild("# One", 2, 3)
    assert passed and ran == ["one", "two"] and "Answer 6" in page
    passed, ran, page = rebuild("# New words", 2, 3)
    assert passed and ran == [] and "Answer 6" in page and "New words" in page
    passed, ran, page = rebuild("# New words", 5, 3)
    assert passed and ran == ["one"] and "Answer 15" in page
    passed, ran, page = rebuild("# New words", 5, 7)
    assert passed and ran == ["one", "two"] and "Answer 35" in page
    for expected in (["one", "two"], ["one"]):
        passed, ran, page = rebuild("# New words", 5, None)
        assert not passed and ran == expected and "Answer 35" not in page


def test_compiled_code_does_not_outlive_a_constant_that_it_took_from_another_file(tmp_path):
    write_book(tmp_path, only=notebook("# Only", "import fast; print('Answer', fast.value())"))
    source = "import numba\nfrom constant import K\n@numba.njit(cache=True)\ndef value(): return K"
    (tmp_path / "notebooks" / "fast.py").write_text(source)
    for value in (1, 22):
        (tmp_path / "notebooks" / "constant.py").write_text(f"K = {value}")
        assert build(tmp_path).returncode == 0
        assert f"Answer {value}" in (tmp_path / "_build/html/notebooks/only.html").read_text(
            "utf-8"
        )


def test_outputs_are_not_kept_if_their_inputs_changed_during_the_run(tmp_path):
    write_book(tmp_path, only=notebook("# Only", "with open('data.csv', 'w') as f: f.write('1')"))
    done = build(tmp_path)
    assert done.returncode != 0 and "changed as it ran" in done.stdout
    assert not (tmp_path / "_build" / "outputs").exists()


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


def test_the_lock_file_pins_what_is_required_and_names_no_place():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]  # refuses an option
    assert all(not pin.url and str(pin.specifier).startswith("==") for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + [r for e in extras if e != "bench" for r in extras[e]]
    tools = (ROOT / "requirements.txt").read_text().splitlines()
    for need in map(Requirement, wanted + [line for line in tools if line[:1].isalpha()]):
        found = [str(pin.specifier)[2:] for pin in pins if pin.name == canonicalize_name(need.name)]
        assert found and all(version in need.specifier for version in found), f"{need}: make lock"


def test_the_citations_give_the_version_of_the_code():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == tipsolve.__version__
    page = (ROOT / "book" / "cite.md").read_text(encoding="utf-8")
    assert set(re.findall(r"ersion\W+(\d[\d.]*\d)", page)) == {tipsolve.__version__}
