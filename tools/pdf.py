"""Print the built pages as one book: _build/pdf/tipping-cascades.pdf.

The pages are joined into one, which Chromium prints twice: the first print tells on which sheet
each heading falls, and the second has those numbers in its contents.
"""

import base64
import html
import io
import posixpath
import re
import sys
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml
from bs4 import BeautifulSoup, Tag
from PIL import Image
from playwright.sync_api import Page, sync_playwright
from pypdf import PdfReader

from tipsolve import __version__
from tools.chromium import launch

BUILT = Path("_build/html")
JOINED = Path("_build/pdf/book.html")
PDF = JOINED.with_name("tipping-cascades.pdf")
STYLES = [BUILT / "_static" / "pygments.css", Path(__file__).with_name("print.css")]
NOT_ON_PAPER = "script, .headerlink, .run-this, .toctree-wrapper, img[hidden], details.above-input"


def _read(page: str) -> BeautifulSoup:
    return BeautifulSoup((BUILT / f"{page}.html").read_text(encoding="utf-8"), "html.parser")


def _anchor(page: str, fragment: str = "") -> str:
    """A name that is unique in the whole book, where many pages share a heading."""
    return f"{page.replace('/', '-')}--{fragment}"


def _for_paper(page: str, chapters: list[str]) -> Tag:
    """A page's article, with its solutions open, its sliders still, and links within the book."""
    article = _read(page).select("article.bd-article")[0]
    for element in article.select(NOT_ON_PAPER):
        element.decompose()
    for solution in article.select("details"):
        solution["open"] = ""
    for slider in article.select(".explorer label"):
        name, value = (slider.select(part)[0].text for part in ("span", "output"))
        slider.string = f"Slider, shown at one setting. {name}: {value}"
    for image in article.select("img[src^='data:image/webp']"):
        image["src"] = _as_jpeg(str(image["src"]))
    for element in article.select("[id]"):
        element["id"] = _anchor(page, str(element["id"]))
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if not address.scheme:
            path = posixpath.normpath(posixpath.join(posixpath.dirname(page), address.path))
            target = path.removesuffix(".html") if address.path else page
            link["href"] = "#" + _anchor(target, address.fragment)
            # Paper has no links, so say where one leads, unless its words give a number.
            if target in chapters and target != page and not re.search(r"\d", link.text):
                link.append(f" (chapter\u00a0{chapters.index(target) + 1})")
    article["id"] = _anchor(page)
    return article


def _as_jpeg(address: str) -> str:
    """A PDF holds a JPEG as it is, but a WebP only unpacked, at several times the size."""
    picture = Image.open(io.BytesIO(base64.b64decode(address.split(",")[1])))
    jpeg = io.BytesIO()
    picture.convert("RGB").save(jpeg, "jpeg", quality=88, subsampling=0, optimize=True)
    return "data:image/jpeg;base64," + base64.b64encode(jpeg.getvalue()).decode()


def _entry(heading: Tag, target: Tag) -> str:
    """A line of the contents. Its page number is filled in after the first print."""
    title = heading.decode_contents()
    return f'<a class="{heading.name}" href="#{target["id"]}"><span>{title}</span><b>0</b></a>'


def join(config: dict[str, Any], toc: dict[str, Any]) -> str:
    """The whole book as one page: title, contents, and the pages in order."""
    contents = []
    articles = []
    parts: list[Any] = [{"chapters": [{"file": toc["root"]}]}, *toc["parts"]]
    numbered = [each["file"] for part in parts if "numbered" in part for each in part["chapters"]]
    for part in parts:
        if "caption" in part:
            contents.append(f'<p class="part">{html.escape(part["caption"])}</p>')
        for chapter in part["chapters"]:
            article = _for_paper(chapter["file"], numbered)
            contents.append(_entry(article.select("h1")[0], article))
            if "numbered" in part:
                # Every chapter ends with the same sections, which start at the take-aways.
                for section in article.select("section:has(> h2)"):
                    if section.select("h2")[0].text == "Take-aways":
                        break
                    contents.append(_entry(section.select("h2")[0], section))
            articles.append(str(article))
    front = BUILT / f"{toc['root']}.html"
    maths = "".join(
        str(script)
        for script in _read(toc["root"]).select("script")
        if "mathjax" in f"{script.get('src')}{script.text}".lower()
    )
    for_scripts = maths.replace(' src="', f' src="{front.resolve().parent.as_uri()}/')
    styles = "".join(f'<link rel="stylesheet" href="{s.resolve().as_uri()}">' for s in STYLES)
    title, author = (html.escape(config[key]) for key in ("title", "author"))
    return (
        f'<!doctype html><html lang="en" data-theme="light"><meta charset="utf-8">'
        f"<title>{title}</title>{styles}{for_scripts}"
        f"<header><p>{title}</p><p>by {author}</p><p>Version {__version__}</p></header>"
        f"<nav><h1>Contents</h1>{''.join(contents)}</nav>{''.join(articles)}</html>"
    )


def _sheets(pdf: bytes) -> dict[str, int | None]:
    """For each target of a link, the sheet on which it falls, counted from 0."""
    reader = PdfReader(io.BytesIO(pdf))
    places = reader.named_destinations.items()
    return {name.lstrip("/"): reader.get_destination_page_number(place) for name, place in places}


def print_joined(tab: Page) -> bytes:
    """Print the joined page, with the page numbers in its contents."""
    tab.emulate_media(media="print")
    tab.goto(JOINED.resolve().as_uri(), timeout=0)
    tab.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => null)")
    if faults := tab.locator("mjx-merror, .math:not(:has(mjx-container))").all_text_contents():
        raise ValueError(f"these formulas could not be set: {faults}")
    # One formula wider than the text would make Chromium shrink every sheet.
    tab.evaluate(
        """() => { for (const box of document.querySelectorAll("div.math, table")) {
            const spare = box.parentElement.clientWidth / box.scrollWidth;
            if (spare < 1) box.style.zoom = 0.98 * spare;
        } }"""
    )
    sheets = _sheets(tab.pdf(prefer_css_page_size=True))
    tab.locator("nav a").evaluate_all(
        "(all, at) => all.forEach(a => a.lastChild.textContent = at[a.hash.slice(1)] + 1)",
        sheets,
    )
    pdf = tab.pdf(prefer_css_page_size=True, print_background=True, outline=True, tagged=True)
    if _sheets(pdf) != sheets:
        raise ValueError("the page numbers moved between the two prints.")
    return pdf


def main() -> None:
    config, toc = (yaml.safe_load(Path(f).read_bytes()) for f in ("_config.yml", "_toc.yml"))
    JOINED.parent.mkdir(exist_ok=True)
    PDF.unlink(missing_ok=True)
    JOINED.write_text(join(config, toc), encoding="utf-8")
    with sync_playwright() as playwright:
        PDF.write_bytes(print_joined(launch(playwright).new_page()))
    print(f"Wrote {PDF}: {len(PdfReader(PDF).pages)} pages, {PDF.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    try:
        main()
    except (FileNotFoundError, ValueError) as error:
        sys.exit(f"The book was not printed: {error}")
