"""Sliders that redraw a figure, in JupyterLab and on a page with no kernel."""

import html
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from matplotlib.figure import Figure

from tiplab._build_flag import in_static_build
from tiplab._markup import text_html
from tiplab.page.figures import WIDTH, Picture, emit, figure_html

_MOST_FRAMES = 100


@dataclass(frozen=True)
class Slider:
    """Its label, the text of each of its values, and the position of the first."""

    label: str
    readouts: list[str]
    start: int


_Frames = dict[tuple[int, ...], Picture]


def explore(
    draw: Callable[..., Figure],
    sliders: Mapping[str, Iterable[Any]],
    *,
    caption: str,
    alt: str,
    labels: Mapping[str, str] | None = None,
    start: Mapping[str, Any] | None = None,
) -> None:
    """Display a figure with one slider for each keyword of `draw`.

    Every frame is drawn at once, so an exception at any setting stops the cell. Raised later,
    in a widget's callback, it would be hidden from the reader and from nbmake.

    Parameters
    ----------
    draw : callable
        Takes one keyword for each slider and returns a figure.
    sliders : mapping
        The values of each keyword. At most 100 combinations.
    caption, alt : str
        As in `show`.
    labels, start : mapping, optional
        Each slider's label (plain text; its keyword by default) and first value.
    """
    settings, controls = checked_sliders(sliders, labels, start)
    frames = {at: Picture.of(draw(**keywords), dpi=130) for at, keywords in settings.items()}
    if in_static_build():
        emit(_static(controls, frames, caption, alt))
    else:
        emit(_live(controls, frames))
        # An image widget has no alt text, and given a tooltip it fails to draw.
        emit(figure_html(f'<span role="img" aria-label="{html.escape(alt)}"></span>', caption))


def checked_sliders(
    sliders: Mapping[str, Iterable[Any]],
    labels: Mapping[str, str] | None,
    start: Mapping[str, Any] | None,
) -> tuple[dict[tuple[int, ...], dict[str, Any]], list[Slider]]:
    """The keywords at each combination of the sliders' positions, and the sliders."""
    values = {name: _listed(name, options) for name, options in sliders.items()}
    labels = labels or {}
    start = start or {}
    if unknown := (set(labels) | set(start)) - set(values):
        raise ValueError(f"{unknown.pop()!r} is not one of the sliders {list(values)}.")
    count = math.prod(map(len, values.values()))
    if not values or not 1 <= count <= _MOST_FRAMES:
        raise ValueError(f"give sliders with 1 to {_MOST_FRAMES} combinations, not {count}.")
    controls = []
    for name, options in values.items():
        first = start.get(name, options[0])
        if first not in options:
            raise ValueError(f"slider {name!r} cannot start at {first!r}: it takes {options}.")
        readouts = [_readout(option) for option in options]
        controls.append(Slider(labels.get(name, name), readouts, options.index(first)))
    settings = {
        at: {name: values[name][i] for name, i in zip(values, at, strict=True)}
        for at in itertools.product(*map(range, map(len, values.values())))
    }
    return settings, controls


def _listed(name: str, options: Iterable[Any]) -> list[Any]:
    if isinstance(options, str) or not isinstance(options, Iterable):
        raise TypeError(f"slider {name!r} is {options!r}: give a list of its values.")
    listed = list(itertools.islice(options, _MOST_FRAMES + 1))
    if len(listed) > _MOST_FRAMES:
        raise ValueError(
            f"slider {name!r} has over {_MOST_FRAMES} values, and each is worked out beforehand: "
            f"give sliders with 1 to {_MOST_FRAMES} combinations."
        )
    return listed


def _readout(value: object) -> str:
    fractional = isinstance(value, Real) and not isinstance(value, Integral)
    return f"{value:.4g}" if fractional else str(value)


def _static(controls: list[Slider], frames: _Frames, caption: str, alt: str) -> str:
    """Range inputs over all the frames. book/_static/sliders.js chooses which one shows."""
    inputs = [
        f"<label><span>{text_html(c.label)}</span>"
        f'<input type="range" min="0" max="{len(c.readouts) - 1}" value="{c.start}" '
        f'aria-label="{html.escape(c.label)}" autocomplete="off" '
        f'data-readouts="{html.escape(json.dumps(c.readouts))}">'
        f"<output>{text_html(c.readouts[c.start])}</output></label>"
        for c in controls
    ]
    first = tuple(c.start for c in controls)
    images = []
    for setting, picture in frames.items():
        shown = [f"{c.label}: {c.readouts[i]}" for c, i in zip(controls, setting, strict=True)]
        images.append(picture.tag(f"{alt} ({', '.join(shown)})", hidden=setting != first))
    return figure_html("".join(images), caption, "".join(inputs))


def _live(controls: list[Slider], frames: _Frames) -> Any:
    import ipywidgets as widgets  # optional: the library installs without it

    sliders = [
        widgets.SelectionSlider(
            options=[(readout, i) for i, readout in enumerate(c.readouts)],
            value=c.start,
            description=c.label,
            style={"description_width": "initial"},
            layout={"width": "95%", "max_width": "560px"},
        )
        for c in controls
    ]
    image = widgets.Image(format="webp", layout={"max_width": f"min(100%, {WIDTH}px)"})

    def redraw(_: object = None) -> None:
        image.value = frames[tuple(slider.value for slider in sliders)].webp

    for slider in sliders:
        slider.observe(redraw, names="value")
    redraw()
    return widgets.VBox([*sliders, image])
