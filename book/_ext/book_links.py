"""Sphinx extension: each notebook's download link, and links to the repository if there is one."""

import base64
import html
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError


@dataclass(frozen=True)
class Repository:
    url: str
    branch: str

    @classmethod
    def named_in(cls, environment: Mapping[str, str]) -> "Repository | None":
        url = environment.get("BOOK_REPOSITORY_URL", "").strip().rstrip("/").removesuffix(".git")
        if not url:
            return None
        # No user name or password: the address is published on every page.
        if not re.fullmatch(r"https?://[\w.:-]+(/[\w.~-]+)+", url):
            raise ConfigError(
                "BOOK_REPOSITORY_URL must be the repository's web address, in the form "
                "https://HOST/OWNER/NAME. Leave it unset for a book with no such links."
            )
        return cls(url, environment.get("BOOK_BRANCH") or "HEAD")

    def binder(self, notebook: str) -> str:
        parts = urlsplit(self.url)
        on_github = parts.netloc == "github.com"
        source = f"gh{parts.path}" if on_github else f"git/{quote(self.url, safe='')}"
        branch = quote(self.branch, safe="")
        return f"https://mybinder.org/v2/{source}/{branch}?labpath={quote(notebook, safe='')}"


def link_repository(app: Sphinx, config: Config) -> None:
    if repository := Repository.named_in(os.environ):
        link = {"name": "Repository", "url": repository.url, "icon": "fa-solid fa-code-branch"}
        config.html_theme_options["icon_links"] = [link]


def offer_notebook(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Put a line under the title that offers the notebook and says how to run it."""
    source = Path(app.env.doc2path(page))
    title = doctree.next_node(nodes.title)
    if source.suffix != ".ipynb" or title is None or not page.startswith("notebooks/"):
        return
    # From disk, a browser may open a linked file as text. It always saves a data: address.
    data = "data:application/x-ipynb+json;base64," + base64.b64encode(source.read_bytes()).decode()
    guide = app.builder.get_relative_uri(page, "book/running")
    launch = ""
    if repository := Repository.named_in(os.environ):
        address = html.escape(repository.binder(f"{page}.ipynb"))
        launch = f' Or <a class="launch" href="{address}">launch it on Binder</a>.'
    line = (
        f'<p class="run-this"><a download="{html.escape(source.name)}" href="{data}">'
        "Download this notebook</a>. To run it, type <code>make lab</code> in a copy of the "
        f'book, or see <a href="{guide}">Running the book</a>.{launch}</p>'
    )
    title.parent.insert(1, nodes.raw("", line, format="html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", link_repository)
    app.connect("doctree-resolved", offer_notebook)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
