"""The build runs the notebooks that have changed, and no failure passes."""

import os
import sys

import pytest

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
