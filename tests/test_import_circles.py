"""No modules import each other in a circle, even inside a function or only for type checking."""

import ast
import graphlib

import pytest

from tests import ROOT


def imported(source, modules):
    """Those of the `modules` that the source imports from, wherever it does so."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from {alias.name for alias in node.names} & modules
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield from {submodule if submodule in modules else node.module} & modules


def circle(sources):
    """One circle of imports among these sources, which are keyed by module, or None."""
    graph = {name: set(imported(text, set(sources))) for name, text in sources.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_the_search_finds_a_circle_that_closes_late():
    sources = {"p.a": "from p import b", "p.b": "import p.c", "p.c": ""}
    assert circle(sources) is None
    for late in "def f():\n  from p.a import x", "if TYPE_CHECKING:\n  from p.a import X":
        assert set(circle(sources | {"p.c": late})) == set(sources)


@pytest.mark.parametrize("package", ["tipsolve", "tipmodel", "tiplab"])
def test_the_modules_of_a_package_form_a_line(package):
    sources = {}
    for file in (ROOT / package).rglob("*.py"):
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        sources[name.removesuffix(".__init__")] = file.read_text("utf-8")
    assert circle(sources) is None
