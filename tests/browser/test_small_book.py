"""Books of one chapter, built with the real settings, for what the real book cannot show."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import nbformat
import pytest
from contents import ROOT

BUILD = re.search(r"jupyter-book (build .*?) &&", (ROOT / "Makefile").read_text())[1].split()

BROKEN_SLIDER = """
import matplotlib.pyplot as plt
from tiplab import page

def draw(k):
    plt.plot([0, 1 / (3 - k)])  # fails only at the slider's last setting
    return plt.gcf()

page.explore(draw, {"k": [1, 2, 3]}, caption="A line.", alt="A line.")
"""

NAMES = ["<b>bold</b>", "$x$", r"\(y\)", "=1+1"]


def write_book(folder, code):
    shutil.copy(ROOT / "_config.yml", folder)
    for name in ("_ext", "_static"):
        shutil.copytree(ROOT / "book" / name, folder / "book" / name)
    (folder / "book" / "running.md").write_text("# Running the book")
    contents = "format: jb-book\nroot: book/running\nchapters:\n- file: notebooks/only"
    (folder / "_toc.yml").write_text(contents)
    cells = [nbformat.v4.new_markdown_cell("# Only"), nbformat.v4.new_code_cell(code)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    (folder / "notebooks").mkdir()
    nbformat.write(notebook, folder / "notebooks" / "only.ipynb")


def run(folder, *command, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=folder, env={**os.environ, **environment}, **options)


def build(folder, **environment):
    program = shutil.which("jupyter-book", path=sysconfig.get_path("scripts"))
    return run(folder, program, *BUILD, **environment)


def test_an_exception_in_a_slider_fails_nbmake(tmp_path):
    write_book(tmp_path, BROKEN_SLIDER)
    done = run(tmp_path, sys.executable, "-m", "pytest", "--nbmake", "notebooks")
    assert done.returncode == pytest.ExitCode.TESTS_FAILED
    assert "ZeroDivisionError" in done.stdout


def test_an_exception_in_a_slider_fails_the_build(tmp_path):
    write_book(tmp_path, BROKEN_SLIDER)
    done = build(tmp_path)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stdout


def test_an_address_with_a_password_is_neither_published_nor_printed(tmp_path):
    write_book(tmp_path, "")
    done = build(tmp_path, BOOK_REPOSITORY_URL="https://name:secret@example.org/owner/book")
    assert done.returncode != 0
    assert "BOOK_REPOSITORY_URL must be" in done.stdout
    assert "name:secret" not in done.stdout


@pytest.fixture(scope="module")
def published(visit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    write_book(folder, f"from tiplab import page\npage.table({{'name': {NAMES!r}}})")
    done = build(folder, BOOK_REPOSITORY_URL="https://example.org/a/b.git", BOOK_BRANCH="new/text")
    assert done.returncode == 0, done.stdout
    seen = visit((folder / "_build" / "html" / "notebooks" / "only.html").as_uri())
    seen.tab.evaluate("MathJax.startup.promise")
    return seen


def test_links_come_from_the_environment(published):
    links = published.tab.locator("a[href^=http]").evaluate_all("all => all.map(a => a.href)")
    assert set(links) == {
        "https://example.org/a/b",
        "https://mybinder.org/v2/git/https%3A%2F%2Fexample.org%2Fa%2Fb/new%2Ftext"
        "?labpath=notebooks%2Fonly.ipynb",
    }
    assert published.outside == published.errors == []


def test_names_in_a_table_become_neither_html_nor_maths(published):
    assert published.tab.locator("article td").all_text_contents() == NAMES
    assert published.tab.locator("article td b, article td mjx-container").count() == 0
