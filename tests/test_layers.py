"""Imports run one way, no layer uses another's private names, and heavy libraries load late."""

import ast
import json
import re
import subprocess
import sys

import pytest

from tests import ROOT

LAYERS = ["notebooks", "tiplab", "tipcore", "tipmodel", "tipsolve"]


def sources(layer):
    if layer != "notebooks":
        files = [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/**/*.py")]
        return {file: file.read_text("utf-8") for file in files}
    found = {}
    for file in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb")]:
        cells = json.loads(file.read_text("utf-8"))["cells"]
        found[file] = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code")
    return found


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names(layer):
    """The underscore names that a layer defines, on modules, classes or instances."""
    pattern = r"(?:def |class |self\.|^)(_[a-zA-Z]\w*)"
    return {name for text in sources(layer).values() for name in re.findall(pattern, text, re.M)}


def offences(layer, source, foreign=frozenset()):
    tree, modules = ast.parse(source), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if path[0] in LAYERS and path[0] != layer:
                    modules.add(alias.asname or alias.name.split(".")[0])
                    if LAYERS.index(path[0]) < LAYERS.index(layer) or any(map(is_private, path)):
                        yield ".".join(path)
                elif layer in LAYERS[2:] and path[0] not in {layer, "numpy", "scipy"}:
                    yield from {path[0]} - sys.stdlib_module_names
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            text = ast.unparse(node)
            if text.split(".")[0] in modules or node.attr in foreign:
                yield text


def test_the_search_finds_each_kind_of_offence():
    source = "import tiplab, pandas, os, tipsolve as s\nfrom tipsolve._a import b\ns._c\nx._d\nx._e"
    expected = {"tiplab", "pandas", "tipsolve._a.b", "s._c", "x._d"}
    assert set(offences("tipmodel", source, {"_d"})) == expected


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_keeps_to_its_place(layer):
    foreign = set().union(*map(private_names, LAYERS)) - private_names(layer)
    texts = sources(layer)
    assert texts
    assert [(f, x) for f, text in texts.items() for x in offences(layer, text, foreign)] == []


# The parts of tiplab, each of which may import only those before it.
PARTS = [
    "_build_flag", "_compiled", "_files", "_jobs", "_markup", "_watching", "estimate", "dynamics",
    "meanfield", "simulation", "page", "wording", "landscape", "io", "networks", "sweeps", "paper",
    "plots", "fitting", "pva",
]  # fmt: skip


def parts_imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if path[0] == "tiplab":
                    yield path[1] if len(path) > 1 else "tiplab"


def test_no_import_inside_tiplab_runs_back():
    backwards = []
    for file, text in sources("tiplab").items():
        part = file.relative_to(ROOT / "tiplab").parts[0].removesuffix(".py")
        if part != "__init__":
            allowed = PARTS[: PARTS.index(part) + 1]
            backwards += [(file, other) for other in parts_imported(text) if other not in allowed]
    assert backwards == []


def test_tipcore_stays_short():
    assert len((ROOT / "tipcore.py").read_text("utf-8").splitlines()) < 400


def test_heavy_libraries_load_only_when_needed():
    code = """
import sys, tiplab
bare = set(sys.modules)
tiplab.meanfield.growth, tiplab.extinction_risk, tiplab.simulate, tiplab.risk_curve, tiplab.fit
heavy = "matplotlib openpyxl xlrd python_calamine networkx scipy.stats numba".split()
print([name for name in heavy if name in sys.modules], [x for x in ["pandas"] if x in bare])
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.strip() == "[] []", run.stderr
