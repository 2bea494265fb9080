"""A live model as HTML that holds all it needs: its tables, its scripts and a still picture."""

import functools
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import Any, Literal, get_args

import matplotlib as mpl
import numpy as np
from numpy.typing import ArrayLike
from scipy import spatial

import tipcore as tc
from tiplab._files import BLANK_SEAL, save_text
from tiplab.page.figures import Picture, caption_html
from tiplab.page.live_models import export
from tiplab.page.sliders import checked_sliders
from tiplab.page.style import COLORS, COUNT_SHADES, PATCH_COLORS
from tipmodel import (
    Floats,
    State,
    Target,
    checked_model,
    checked_positive,
    checked_whole,
    coordinates_in_order,
    is_finite_number,
)

View = Literal["counts", "histogram", "tally", "row", "map"]

_SCRIPTS = ("simulator.js", "views.js", "run.js", "player.js")  # each needs only those before it
_SECONDS_ON_SCREEN = 20  # that the record of past counts spans, at the opening speed
_HEADROOM = 1.3  # of the scale of counts, over the size at which a patch settles
_SHADES = 24
_MOST_BYTES = 5e6  # of tables, past which a page is slow to open


@dataclass(frozen=True, repr=False)
class LiveModel:
    """What `live` returns. It shows itself as the last line of a notebook's cell."""

    html: str

    def _repr_html_(self) -> str:
        return self.html

    def __repr__(self) -> str:
        return "A live model: show it in a notebook, or save it as a page."

    def save(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one HTML file that runs from disk, with no network.

        Raises FileExistsError if `file` exists and is not a saved result just as it was written,
        unless `overwrite`.
        """
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta name="checksum" content="{BLANK_SEAL}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            "<title>A live model</title><style>:root { color-scheme: light dark; }"
            "figure { max-width: 704px; margin: 1em auto; font: 1rem/1.5 sans-serif; }"
            f"img {{ max-width: 100%; height: auto; }}</style>{self.html}</html>"
        )
        save_text(Path(file).expanduser(), page.encode(), overwrite)


def live(
    model: tc.Model | Callable[..., tc.Model],
    start: State,
    sliders: Mapping[str, Iterable[Any]] | None = None,
    *,
    caption: str = "",
    alt: str = "The animals in each patch, as they change by chance.",
    labels: Mapping[str, str] | None = None,
    opening: Mapping[str, Any] | None = None,
    view: View | None = None,
    race: tuple[Target, Target] | None = None,
    positions: ArrayLike | Mapping[Any, Any] | None = None,
    speed: float = 2,
    unit: str = "",
    seed: int | None = None,
) -> LiveModel:
    """A model that runs in the page, event by event, and that the reader can push over.

    It needs no kernel and no network. It has buttons to play and reset, and sliders that act while
    it runs. A click or the Enter key empties or refills a patch. In print it is a still picture.

    Parameters
    ----------
    model : Model, or a function that takes one keyword for each slider and returns one
        Correlated noise and caps above 5,000 are refused.
    start : state
    sliders : mapping, optional
        The values of each keyword. At most 100 combinations.
    caption, alt : str
        As in `show`.
    labels, opening : mapping, optional
        Each slider's label and first value.
    view : "counts", "histogram", "tally", "row" or "map", optional
        Up to six patches are shown as counts against time. A histogram adds the share of time at
        each total, beside the exact distribution. More patches form a row, or a map if they have
        `positions` or are named by pairs of numbers, as the nodes of a lattice are.
    race : (recovery, collapse), optional
        Each is a state or several. Trials from `start` are then tallied beside the exact
        probability of recovery. Extinction is a collapse.
    positions : array, DataFrame or mapping, optional
        The (x, y) of each patch, for a map. Labels, such as those of a NetworkX layout, are
        matched to the patches' names.
    speed : float
        How much of the model's time passes in a second, until the reader changes it.
    unit : str
        That of time, such as "years".
    seed : int, optional
        With it, the run that follows each reset begins with the same random numbers.

    Examples
    --------
    >>> pair = live(lambda D: tc.two_patch(0.51, 0.51, D), (1, 10), {"D": [0.1, 0.5]})
    >>> len(pair.html) < 100_000
    True
    """
    from tiplab.page.live_models.still import still  # here, because it loads the simulators

    if sliders and not callable(model):
        raise TypeError("with sliders, model must be a function of their keywords.")
    keywords, controls = checked_sliders(sliders, labels, opening) if sliders else ({(): {}}, [])
    built = [model(**each) if callable(model) else model for each in keywords.values()]
    models = [checked_model(each).covering(start) for each in built]
    if len({each.names for each in models}) > 1:
        raise ValueError("the sliders change the patches' names: they must change only rates.")
    first = list(keywords).index(tuple(control.start for control in controls))
    places = _places(positions, models[first])
    view = _checked_view(view, len(models[first].cap), race is not None, places is not None)

    parts = export.Parts()
    settings = []
    for each in models:
        settings.append(export.exported(each, start, parts))
        if view == "histogram":
            settings[-1]["distribution"] = export.exact_distribution(each)
        if race is not None:
            settings[-1]["race"] = export.exact_recovery(each, start, *race)
    page = _appearance(models, start, view, places) | {
        "alt": alt,
        "sliders": [asdict(control) for control in controls],
        "speed": checked_positive("speed", speed),
        "span": _SECONDS_ON_SCREEN * speed,
        "timeLabel": f"time ({unit})" if unit else "time",
        "seed": None if seed is None else checked_whole("seed", seed, 0),
        "settings": [parts.add(setting) for setting in settings],
        "parts": parts.listed(),
    }
    data = _as_json(page)
    picture = Picture.of(still(models[first], page, settings[first]), dpi=90, quality=50)
    return LiveModel(
        # The attribute keeps JupyterLab's own shortcuts off the keys.
        '<figure class="book-figure"><div class="live-model" data-lm-suppress-shortcuts="true">'
        f'<div class="book-frame">{picture.tag(alt)}</div>'
        f'<script type="application/json">{data}</script></div>'
        f"<figcaption>{caption_html(caption)}</figcaption><script>{_script()}</script></figure>"
    )


def _places(positions: Any, model: tc.Model) -> Floats | None:
    """The (x, y) of each patch: those given, or else its name, if that is a pair of numbers."""
    if positions is not None:
        return coordinates_in_order("positions", positions, model.names, len(model.cap))
    named = model.names and all(map(_is_place, model.names))
    return np.array(model.names, dtype=float) if named else None


def _is_place(name: object) -> bool:
    return isinstance(name, tuple) and len(name) == 2 and all(map(is_finite_number, name))


def _checked_view(view: View | None, count: int, tallied: bool, placed: bool) -> View:
    few = count <= len(PATCH_COLORS)
    view = view or ("tally" if tallied else "map" if placed else "counts" if few else "row")
    if view not in get_args(View):
        raise ValueError(f"view is {view!r}: give one of {get_args(View)}.")
    if tallied != (view == "tally"):
        raise ValueError('view="tally" and race=(recovery, collapse) go together.')
    if view == "map" and not placed:
        raise ValueError("a map needs positions: give the (x, y) of each patch.")
    if view not in ("row", "map") and not few:
        raise ValueError(
            f'view="{view}" is for up to {len(PATCH_COLORS)} patches: use a row or a map.'
        )
    return view


def _appearance(
    models: list[tc.Model], start: State, view: View, places: Floats | None
) -> dict[str, Any]:
    """What the views need: the patches' names and places, the scale of counts, and colours."""
    model = models[0]
    counts = model.counts(start)
    full = max(max(export.full_sizes(each, start)) for each in models)
    top = min(max(max(each.cap) for each in models), math.ceil(_HEADROOM * full))
    # Nodes that are only numbered or placed are known by their position, which keeps a page small.
    named = model.names is not None and any(isinstance(name, str) for name in model.names)
    plain = [f"patch {i + 1}" for i in range(len(counts) if view not in ("row", "map") else 0)]
    shades = mpl.colormaps[COUNT_SHADES](np.linspace(0, 1, _SHADES))
    return (_layout(places) if view == "map" and places is not None else {}) | {
        "view": view,
        "start": counts,
        "top": max(top, *counts),
        "names": list(map(str, model.names or ())) if named else plain,
        "colours": PATCH_COLORS,
        "shades": [mpl.colors.to_hex(shade) for shade in shades],
        "outcomes": {"recoveries": COLORS["recovery"], "collapses": COLORS["collapse"]},
    }


def _layout(places: Floats) -> dict[str, Any]:
    """The positions in a square, and its side, in units of the usual gap between neighbours."""
    extent = float(np.ptp(places, axis=0).max()) or 1.0
    gaps = spatial.KDTree(places).query(places, k=2)[0][:, 1]
    spacing = float(np.clip(np.median(gaps), extent / 200, extent / 5))
    corner = (places.min(axis=0) + places.max(axis=0) - extent) / 2
    scaled = ((places - corner) / spacing).round(2)
    return {"positions": [export.rounded(each) for each in scaled], "extent": extent / spacing + 1}


def _as_json(page: dict[str, Any]) -> str:
    """JSON that can lie inside a script element, whatever text it holds."""
    text = json.dumps(page, separators=(",", ":"))
    if len(text) > _MOST_BYTES:
        raise ValueError(
            f"a live model cannot take {len(text) / 1e6:.0f} MB of rates, only "
            f"{_MOST_BYTES / 1e6:.0f}: use fewer settings of the sliders, or lower caps."
        )
    return re.sub(r"[<>&$]", lambda found: f"\\u{ord(found[0]):04x}", text)


@functools.cache
def _script() -> str:
    """The modules as one classic script, since a page opened from disk may not import any."""
    folder = resources.files(__package__)
    source = "\n".join(folder.joinpath(name).read_text("utf-8") for name in _SCRIPTS)
    # Comments on lines of their own and indentation go too, which saves a quarter of the bytes.
    joined = re.sub(r"^(import .*|export | *(//|/\*\*|\*[ /]).*| +)", "", source, flags=re.M)
    return f'(() => {{\n"use strict";\n{joined}\nstart();\n}})();'
