"""Books of a few chapters, built with the real settings and the Makefile's own command."""

import os
import re
import shutil
import subprocess
import sysconfig

import nbformat

from tests.book.contents import ROOT

BUILD = re.search(r"jupyter-book (build .*)", (ROOT / "Makefile").read_text())[1].split()


def notebook(prose, code):
    cells = [nbformat.v4.new_markdown_cell(prose), nbformat.v4.new_code_cell(code)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def write_book(folder, **chapters):
    """Each keyword is the name of a chapter, and gives its notebook."""
    shutil.copy(ROOT / "_config.yml", folder)
    for name in ("_ext", "_static"):
        shutil.copytree(ROOT / "book" / name, folder / "book" / name, dirs_exist_ok=True)
    (folder / "book" / "running.md").write_text("# Running the book")
    entries = "".join(f"  - file: notebooks/{name}\n" for name in chapters)
    part = f"parts:\n- caption: First part\n  numbered: 1\n  chapters:\n{entries}"
    (folder / "_toc.yml").write_text(f"format: jb-book\nroot: book/running\n{part}")
    (folder / "notebooks").mkdir(exist_ok=True)
    for name, chapter in chapters.items():
        nbformat.write(chapter, folder / "notebooks" / f"{name}.ipynb")


def run(folder, *command, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=folder, env={**os.environ, **environment}, **options)


def build(folder, **environment):
    program = shutil.which("jupyter-book", path=sysconfig.get_path("scripts"))
    return run(folder, program, *BUILD, **environment)
