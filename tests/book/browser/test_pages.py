"""Every built page, opened from disk with no network."""

import functools
import json
import os
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import expect

from tests.book.contents import CHAPTERS, NOTEBOOKS, PAGES, ROOT, equation_numbers

MEASURES = Path(__file__).with_name("measures.js").read_text(encoding="utf-8")
LEAST_TYPE = 7.5  # CSS pixels: 9-point type in a figure 6.4 inches wide that fills a phone
LEAST_CONTRAST = 3


def measure(tab, name):
    return tab.evaluate(f"() => {{ {MEASURES}; return {name}(); }}")


# One process takes all the tests of a page, which share a tab.
@pytest.fixture(
    scope="module", params=[pytest.param(p, marks=pytest.mark.xdist_group(p)) for p in PAGES]
)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def opened(name, book, visit):
    seen = visit((book / f"{name}.html").as_uri())
    seen.tab.evaluate("MathJax.startup.promise")
    assert seen.tab.locator("details.solution[open]").count() == 0, "solutions start folded"
    seen.tab.locator("article details").evaluate_all("all => all.forEach(d => d.open = true)")
    yield seen
    seen.tab.close()


@pytest.fixture
def tab(opened):
    opened.tab.set_viewport_size({"width": 1440, "height": 900})
    return opened.tab


def test_maths_is_set(tab):
    assert tab.locator("article .math:not(:has(mjx-container))").all_text_contents() == []
    assert tab.locator("mjx-merror, mjx-mtext[style*=red]").all_text_contents() == []
    assert measure(tab, "rawMarkup") == []
    assert measure(tab, "failedFonts") == []


def test_each_numbered_equation_shows_its_number(name, tab):
    labels = tab.locator("mjx-assistive-mml mlabeledtr > mtd:first-child").all_text_contents()
    assert labels == equation_numbers(name)


def test_figures_have_captions_and_alt_text(name, tab):
    figures = tab.locator("figure.book-figure")
    assert figures.count() >= (4 if name in CHAPTERS else 0)
    assert all(text.strip() for text in figures.locator("figcaption").all_text_contents())
    assert tab.locator("article img:not(.book-figure img)").count() == 0, "use page.show"
    images = figures.locator("img").evaluate_all("all => all.map(i => [i.alt, i.naturalWidth])")
    assert all(alt.strip() and width for alt, width in images)


def test_sliders_redraw_from_the_keyboard_and_the_mouse(name, tab):
    explorers = tab.locator("figure.explorer").all()
    assert explorers or name not in CHAPTERS
    for explorer in explorers:
        frame = explorer.locator("img:visible")  # an error unless exactly one shows
        for control in explorer.locator("label").all():
            label = control.locator("span").text_content()
            slider = control.get_by_role("slider", name=label, exact=True)
            assert label.strip()
            readouts = json.loads(slider.get_attribute("data-readouts"))
            pictures = set()
            for step, readout in enumerate(readouts):
                slider.press("ArrowRight" if step else "Home")
                assert control.locator("output").text_content() == readout
                assert f"{label}: {readout}" in frame.get_attribute("alt")
                pictures.add(frame.get_attribute("src"))
            assert len(pictures) > 1, f"{label} moves while its figure stays still"
            slider.click(position={"x": 2, "y": slider.bounding_box()["height"] / 2})
            assert f"{label}: {readouts[0]}" in frame.get_attribute("alt")
            slider.press("End")


def test_live_models_run_and_add_little_to_the_page(name, tab):
    models = tab.locator("figure:has(> .live-model)")
    source = (ROOT / f"{name}.ipynb").read_text("utf-8") if name in NOTEBOOKS else ""
    assert models.count() == source.count("page.live(")
    sizes = models.evaluate_all("all => all.map(figure => figure.outerHTML.length)")
    assert sum(sizes) < 100_000
    for model in models.all():
        model.locator("canvas").scroll_into_view_if_needed()
        expect(model.locator(".buttons span")).not_to_have_text(re.compile(r" 0\.0$"))
        model.locator("canvas").press("ArrowRight")  # which must not turn the page
        expect(model.get_by_role("status")).to_contain_text("Enter")
        model.get_by_role("button", name="Pause").click()


def test_solutions_fold_and_open_from_the_keyboard(name, tab):
    solutions = tab.locator("details.solution").all()
    assert len(solutions) == (3 if name in CHAPTERS else 0)
    for solution in solutions:
        for visible in (False, True):
            solution.locator("> summary").press("Enter")
            expect(solution.locator(".cell").first).to_be_visible(visible=visible)


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("width", [390, 1440])
def test_the_page_fits_and_can_be_read(tab, width, theme):
    tab.set_viewport_size({"width": width, "height": 900})
    tab.emulate_media(color_scheme=theme)
    expect(tab.locator("html")).to_have_attribute("data-theme", theme)
    if (links := tab.locator("article a.reference:visible")).count():
        links.first.hover()  # a link changes colour under the mouse
    measure(tab, "settled")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert measure(tab, "cutOff") == []
    assert [item for item in measure(tab, "typeSizes") if item[0] < LEAST_TYPE] == []
    assert [item for item in measure(tab, "contrasts") if item[0] < LEAST_CONTRAST] == []


def test_the_page_weighs_under_three_megabytes(name, book, tab):
    sources = tab.locator("article [src]:not([src^='data:'])").evaluate_all(
        "a => a.map(e => e.src)"
    )
    files = [book / f"{name}.html", *(Path(url2pathname(urlsplit(s).path)) for s in sources)]
    assert sum(file.stat().st_size for file in files) < 3e6


def test_a_notebook_downloads_as_it_is_in_the_repository(name, tab):
    link = tab.get_by_role("link", name="Download this notebook")
    assert link.count() == (name in NOTEBOOKS and name.startswith("notebooks/"))
    if link.count():
        with tab.expect_download() as download:
            link.click()
        source = ROOT / f"{name}.ipynb"
        assert download.value.suggested_filename == source.name
        assert download.value.path().read_bytes() == source.read_bytes()
        assert "make lab" in tab.locator(".run-this").text_content()


def test_links_within_the_book_lead_somewhere(tab):
    for address in set(tab.locator("a[href]").evaluate_all("all => all.map(a => a.href)")):
        parts = urlsplit(address)
        if parts.scheme == "file":
            target = Path(url2pathname(parts.path))
            assert target.is_file(), address
            if parts.fragment:
                assert f'id="{unquote(parts.fragment)}"'.encode() in target.read_bytes(), address


def test_no_address_is_invented(tab):
    links = tab.locator("a[href^=http]:not(article a), .run-this a[href^=http]")
    assert bool(links.count()) == bool(os.environ.get("BOOK_REPOSITORY_URL"))


def test_no_script_fails_and_no_request_leaves(opened):
    """Last of the tests on a page, so that it covers all that they did."""
    assert opened.errors == []
    assert opened.outside == []


def test_on_a_phone_the_menu_opens_and_a_tap_enlarges_a_figure(book, visit):
    tab = visit((book / f"{CHAPTERS[-1]}.html").as_uri()).tab
    tab.set_viewport_size({"width": 390, "height": 800})
    figure = tab.locator(".book-frame img:visible").first
    figure.click()
    assert figure.bounding_box()["width"] > 700
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    tab.locator("button.primary-toggle:visible").click()
    expect(tab.locator(".bd-sidenav a").first).to_be_in_viewport()


def test_search_finds_a_chapter_when_the_book_is_served(book, visit):
    handler = functools.partial(SimpleHTTPRequestHandler, directory=book)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            seen = visit(f"http://127.0.0.1:{server.server_port}/")
            seen.tab.wait_for_url(f"**/{PAGES[0]}.html")
            seen.tab.locator("button.search-button__button:visible").first.click()
            seen.tab.locator("input[name=q]:visible").fill("executor")
            seen.tab.keyboard.press("Enter")
            seen.tab.locator("ul.search a[href*=parameter_sweeps]").first.click()
            expect(seen.tab.locator("article h1")).to_contain_text("sweeps", ignore_case=True)
        finally:
            server.shutdown()
    assert seen.outside == []
