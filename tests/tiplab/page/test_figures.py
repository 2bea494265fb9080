"""Figures, and the sliders that choose among them."""

import base64
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

from tiplab import page
from tiplab._build_flag import BUILD_FLAG


def swatch(red=0, blue=0):
    return plt.figure(figsize=(0.4, 0.2), facecolor=(red, 0, blue))


def colour(picture):
    """The (red, blue) of a swatch, from WebP bytes or an img element."""
    if not isinstance(picture, bytes | memoryview):
        picture = base64.b64decode(picture["src"].partition(",")[2])
    red, _, blue = Image.open(io.BytesIO(picture)).convert("RGB").getpixel((5, 5))
    return round(red / 255, 1), round(blue / 255, 1)


SLIDERS = {"red": np.array([0, 0.6, 1]), "blue": [0, 1]}


def test_a_figure_is_shown_with_its_words_as_typed_and_then_closed(shown):
    figure = swatch(red=1)
    page.show(figure, caption="<b>Bold</b> if $x<1$", alt='"><i>')
    (html,) = shown
    assert colour(html.img) == (1, 0)
    assert html.img["alt"] == '"><i>'
    assert html.figcaption.text == r"<b>Bold</b> if \(x<1\)"
    assert not plt.fignum_exists(figure.number)


def test_the_smallest_type_is_recorded_against_the_width(shown):
    figure = plt.figure(figsize=(2, 1))
    figure.text(0, 0, "large", size=20)
    figure.text(0, 0, "small", size=9)
    page.show(figure, caption="c", alt="a")
    assert float(shown[0].img["data-type-size"]) == 9 / 144


def test_live_sliders_choose_the_picture(shown):
    page.explore(swatch, SLIDERS, caption="c", alt="a", labels={"red": "R"}, start={"red": 0.6})
    red, blue, image = shown[0].children
    assert (red.description, red.label, colour(image.value)) == ("R", "0.6", (0.6, 0))
    red.label, blue.label = "1", "1"
    assert colour(image.value) == (1, 1)


def test_a_build_gets_every_frame_in_order_with_one_showing(shown, monkeypatch):
    monkeypatch.setenv(BUILD_FLAG, "1")
    page.explore(swatch, SLIDERS, caption="c", alt="a", start={"red": 0.6, "blue": 1})
    (html,) = shown
    frames = html.select("img")
    assert list(map(colour, frames)) == [(0, 0), (0, 1), (0.6, 0), (0.6, 1), (1, 0), (1, 1)]
    assert [f["alt"] for f in frames if not f.has_attr("hidden")] == ["a (red: 0.6, blue: 1)"]
    assert [output.text for output in html.select("output")] == ["0.6", "1"]


@pytest.mark.parametrize(
    ("draw", "sliders", "options", "message"),
    [
        (swatch, {}, {}, "1 to 100"),
        (swatch, {"red": []}, {}, "not 0"),
        (swatch, {"red": range(11), "blue": range(10)}, {}, "not 110"),
        (swatch, SLIDERS, {"labels": {"green": "G"}}, "'green' is not one of"),
        (swatch, SLIDERS, {"start": {"blue": 2}}, "cannot start at 2"),
        (lambda red: None, {"red": [0]}, {}, "return the figure"),
    ],
)
def test_bad_sliders_are_refused(draw, sliders, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        page.explore(draw, sliders, caption="c", alt="a", **options)
