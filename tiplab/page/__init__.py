"""What a chapter puts on the page: figures, sliders, tables, and checks on quoted numbers.

Each works alike in JupyterLab and in the built book.
"""

from tiplab.page.figures import show
from tiplab.page.quoting import check
from tiplab.page.sliders import explore
from tiplab.page.style import COLORS, PATCH_COLORS, use_style
from tiplab.page.tables import table

__all__ = ["COLORS", "PATCH_COLORS", "check", "explore", "show", "table", "use_style"]
