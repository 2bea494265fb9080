"""What a cell displays."""

import pytest
from bs4 import BeautifulSoup
from IPython import display


@pytest.fixture
def shown(monkeypatch):
    """All that is displayed, with HTML parsed."""
    items = []

    def keep(item):
        is_html = isinstance(item, display.HTML)
        items.append(BeautifulSoup(item.data, "html.parser") if is_html else item)

    monkeypatch.setattr(display, "display", keep)
    return items
