"""The lock file and the citations agree with the package."""

import re
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import tipsolve
from tests.book.contents import ROOT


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
