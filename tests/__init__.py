"""The tests. Their folders mirror the packages, and `book/contributing.md` lists the others."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
