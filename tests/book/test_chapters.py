"""The shape of each chapter, its numbers, equations and citations, read from its source."""

import ast
import functools
import re
from decimal import Decimal

import nbformat
import pytest

from tests.book.contents import CHAPTERS, NOTEBOOKS, PAGES, ROOT

NUMBER = re.compile(
    r"(?<![\w.])(?P<digits>\d{1,3}(?:,\d{3})+(?!\d)(?:\.\d+)?|\d+(?:\.\d+)?)"
    r"(?:e(?P<power>[-+]?\d+))?(?P<percent>%)?"
)
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")
TAG = re.compile(r"\\tag\{([^}]*)\}")
LABEL = r"\(([1-9]\d?\.[1-9]\d?)\)"
REFERENCE = re.compile(rf"[Ee]quations?\s+{LABEL}(?:(?:,|,?\s+(?:and|or|to)|–)\s*{LABEL})*")
LINK = re.compile(r"\[([^\]]*)\]\(([^)]*)\)")


@functools.cache
def cells(page, kind=None):
    notebook = nbformat.reads((ROOT / f"{page}.ipynb").read_text(encoding="utf-8"), as_version=4)
    return [cell for cell in notebook.cells if kind in (None, cell.cell_type)]


def markdown(page):
    if page not in NOTEBOOKS:
        return (ROOT / f"{page}.md").read_text(encoding="utf-8")
    return "\n\n".join(cell.source for cell in cells(page, "markdown"))


def code(page):
    return "\n".join(cell.source for cell in cells(page, "code")) if page in NOTEBOOKS else ""


def section(page, heading):
    """The text under a heading of the second level."""
    found = re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", markdown(page) + "\n", re.M | re.S)
    assert found, f"there is no section {heading!r}"
    return found[1]


@functools.cache
def equations():
    """The page of each numbered equation."""
    return {label: page for page in CHAPTERS for label in TAG.findall(markdown(page))}


def references(text, known):
    """The equations that a text names. A bare "(5.2)" counts only if there is such an equation."""
    named = {label for found in REFERENCE.finditer(text) for label in re.findall(LABEL, found[0])}
    for chapter, first, last in re.findall(r"\((\d+)\.(\d+)\)(?:\s+to\s+|–)\(\1\.(\d+)\)", text):
        named |= {f"{chapter}.{n}" for n in range(int(first), int(last) + 1)}
    return named | set(re.findall(rf"(?<![\w\]]){LABEL}", text)) & set(known)


def calls(page):
    return [node for node in ast.walk(ast.parse(code(page))) if isinstance(node, ast.Call)]


def values(number):
    """What a number may be written as in code: 40% as 40 or 0.4, and 8.5e6 also as 8.5."""
    digits = Decimal(number["digits"].replace(",", ""))
    whole = digits.scaleb(int(number["power"] or 0))
    return {digits, whole, whole / 100} if number["percent"] else {digits, whole}


def unsupported_numbers(prose, source, labels=()):
    """The decimals, percentages and numbers from 100 up, in prose or captions, not in the code."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword) and node.arg in ("caption", "alt"):
            texts = [part.value for part in ast.walk(node.value) if isinstance(part, ast.Constant)]
            prose += "\n" + " ".join(re.sub(r"^[,.\d]*[efg%]$", "", str(text)) for text in texts)
            node.value = ast.Constant(None)
    constants = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    known = {v for each in constants for found in NUMBER.finditer(str(each)) for v in values(found)}

    for label in references(prose, labels):
        prose = prose.replace(f"({label})", " ")
    for pattern, replacement in [
        (TAG, " "),
        (r"\[[^\]]*\]\([^)]*bibliography[^)]*\)|\]\([^)]*\)|\((19|20)\d\d\)", " "),  # citations
        (r"(?<=\d)(\{,\}|\\,)(?=\d{3})", ","),
        (r"\\%", "%"),
        (r"\s*(\\times|×)\s*10(\^\{?|(?=[⁰¹²³⁴-⁹⁻]))([-−⁻]?[\d⁰¹²³⁴-⁹]+)\}?", r"e\3"),
        (r"10(\^\{[^}]*\}|[⁰¹²³⁴-⁹⁻]+)", " "),  # an order of magnitude
    ]:
        prose = re.sub(pattern, replacement, prose)
    return sorted(
        {
            number[0]
            for number in NUMBER.finditer(prose.translate(SUPERSCRIPTS))
            if not re.fullmatch(r"\d\d?", number[0]) and not values(number) & known
        }
    )


def test_the_search_for_numbers_finds_those_that_no_cell_holds():
    prose = r"Of $1{,}215$ cases, 40% reach 0.275 or $8.56 \times 10^{6}$ in 12 steps (1938)."
    source = 'check(a, "1,215"); p = 0.4; check(b, "0.275"); check(c, "8.56e6")'
    assert unsupported_numbers(prose, source) == []
    source = '# 0.275\nshow(figure, caption="It is 0.5 or 0.275.")'
    assert unsupported_numbers(prose, source) == ["0.275", "0.5", "1,215", "40%", "8.56e6"]


def test_the_number_of_an_equation_is_not_a_quantity():
    prose = r"$$x \tag{5.2}$$ Equations (5.1) and (4.10), with (5.2), give little (0.25) or (7.5)."
    assert references(prose, ["5.2"]) == {"5.1", "4.10", "5.2"}
    assert references("equations (5.1) to (5.3), f(6.1)", ["6.1"]) == {"5.1", "5.2", "5.3"}
    assert unsupported_numbers(prose, "", ["5.2"]) == ["0.25", "7.5"]


def test_every_page_is_in_the_table_of_contents():
    files = [path for name in ("book/*.md", "*/*.ipynb") for path in ROOT.glob(name)]
    pages = {path.relative_to(ROOT).with_suffix("").as_posix() for path in files}
    assert {page for page in pages if page.startswith(("book/", "notebooks/"))} == set(PAGES)


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_numbers_in_the_prose_are_in_the_code(page):
    assert unsupported_numbers(markdown(page), code(page), equations()) == []


def test_each_file_bears_the_number_of_its_chapter():
    numbers = [int(page.partition("/")[2][:2]) for page in CHAPTERS]
    assert numbers == list(range(1, len(CHAPTERS) + 1))


@pytest.mark.parametrize("page", PAGES)
def test_equations_are_numbered_in_order_and_each_is_used(page):
    text = re.sub(r"`.*?`", "", markdown(page))
    labels = TAG.findall(text)
    chapter = page.partition("/")[2][:2].lstrip("0")
    assert labels == [f"{chapter}.{n + 1}" for n in range(len(labels))]
    displays = re.findall(r"\$\$.*?\$\$", text, re.S)
    assert [found[1] for found in map(TAG.search, displays) if found] == labels, "one in each $$"
    used = references("\n".join(markdown(each) + code(each) for each in PAGES), labels)
    assert [label for label in labels if label not in used] == []


@pytest.mark.parametrize("page", PAGES)
def test_references_lead_to_their_equations(page):
    text, known = re.sub(r"`.*?`", "", markdown(page)), equations()
    assert references(text + code(page), known) - set(known) == set()
    for words, address in LINK.findall(text):
        for label in references(words, known):
            assert f"{known[label].partition('/')[2]}.ipynb" in address or known[label] == page
    unlinked = references(LINK.sub("", text), ())
    assert [label for label in unlinked if known[label] != page] == [], "link to its chapter"


def test_every_source_is_cited_and_every_citation_has_its_source():
    headings = re.findall(r"^## (.*)", markdown("book/bibliography"), re.M)
    entries = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    text = "\n".join(markdown(page) for page in PAGES if page != "book/bibliography")
    assert sorted(entries) == sorted(set(re.findall(r"bibliography\.md#([^)]*)\)", text)))


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_the_text_is_plain_markdown(page):
    text = markdown(page)
    assert not re.findall(r"^\s*(?:`{3,}\{.*|:{3,}.*|\(\S+\)=$)|\{[\w:-]+\}`", text, re.M)
    outside = re.sub(r"```.*?```|`.*?`|\$\$.*?\$\$|\$.*?\$", "", text, flags=re.S)
    assert not re.findall(r"</?[a-z]+(?: [^>]*)?/?>", outside)


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_what_the_page_hides_is_folded_in_jupyterlab(page):
    for cell in cells(page):
        if {"remove-cell", "hide-input"} & set(cell.metadata.get("tags", ())):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source
        if re.search(r"^#+ Solution", cell.source, re.M):
            assert cell.source == "#### Solution"
            assert cell.metadata.get("jp-MarkdownHeadingCollapsed")


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_no_widget_can_hide_an_exception(page):
    names = {ast.unparse(call.func).rpartition(".")[2] for call in calls(page)}
    assert not names & {"interact", "interactive", "interactive_output", "Output"}


@pytest.mark.parametrize("page", CHAPTERS)
def test_a_chapter_has_four_figures_and_a_slider(page):
    figures = [c for c in calls(page) if ast.unparse(c.func) in ("page.show", "page.explore")]
    assert len(figures) >= 4
    assert all({"caption", "alt"} <= {keyword.arg for keyword in f.keywords} for f in figures)
    assert "page.explore" in {ast.unparse(figure.func) for figure in figures}
    assert "**Predict.**" in markdown(page)


@pytest.mark.parametrize("page", CHAPTERS)
def test_a_chapter_ends_with_three_solved_exercises_problems_reading_and_the_next_question(page):
    outline = ""
    for cell in cells(page):
        headings = re.findall(r"^#+ [^:\n]*\n?", cell.source + "\n", re.M)
        outline += (
            "code\n" if cell.cell_type == "code" else "".join(h.strip() + "\n" for h in headings)
        )
    exercises = "".join(rf"### Exercise {n}\n(code\n)*#### Solution\n(code\n)+" for n in (1, 2, 3))
    headings = ["Take-aways", "Exercises", "Problems", "Further reading", "The next question"]
    parts = [rf"## {heading}\n(code\n)*" for heading in headings]
    assert re.search("".join([*parts[:2], exercises, *parts[2:], "$"]), outline), outline
    for following in CHAPTERS[CHAPTERS.index(page) + 1 :][:1]:
        assert f"({following.partition('/')[2]}.ipynb" in cells(page, "markdown")[-1].source


@pytest.mark.parametrize("page", CHAPTERS)
def test_a_chapter_sets_two_or_three_problems_and_the_last_is_open(page):
    problems = re.split(r"^\d\. +", section(page, "Problems"), flags=re.M)[1:]
    is_open = [problem.startswith("*Open-ended.*") for problem in problems]
    assert is_open in ([False, True], [False, False, True])


@pytest.mark.parametrize("page", CHAPTERS)
def test_further_reading_gives_two_to_four_sources_and_why(page):
    sources = re.split(r"^[-*] +", section(page, "Further reading"), flags=re.M)[1:]
    assert 2 <= len(sources) <= 4
    for source in sources:
        assert "bibliography.md#" in source and len(LINK.sub("", source).split()) >= 3, source
