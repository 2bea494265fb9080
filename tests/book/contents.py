"""The pages of the book, as its table of contents lists them."""

import re

import yaml

from tests import ROOT

_TOC = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [_TOC["root"], *(entry["file"] for part in _TOC["parts"] for entry in part["chapters"])]
CHAPTERS = [
    entry["file"] for part in _TOC["parts"] if "numbered" in part for entry in part["chapters"]
]
NOTEBOOKS = [page for page in PAGES if page in CHAPTERS or (ROOT / f"{page}.ipynb").exists()]


def equation_numbers(page):
    """The numbers that a chapter gives its equations, as they should show: "(5.1)" and so on."""
    source = (ROOT / f"{page}.ipynb").read_text(encoding="utf-8") if page in CHAPTERS else ""
    return [f"({label})" for label in re.findall(r"\\tag\{([\d.]+)\}", source)]
