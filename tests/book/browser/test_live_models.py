"""Live models in Chromium: their statistics against the exact solver, and their controls."""

import functools

import numpy as np
import pytest
from playwright.sync_api import expect

import tipcore as tc
import tiplab
from tests.support import live_cases
from tiplab import page

pytestmark = pytest.mark.xdist_group("live")

PLAYER = "document.querySelector('.live-model').player"
MOST_ERRORS = 4  # standard errors; every run is seeded


@functools.cache
def made(view):
    return live_cases.VIEWS[view]()


@pytest.fixture
def show(browser, tmp_path):
    """Saves a live model, and opens the file with no network. No script may fail."""
    tabs, errors = [], []

    def opened(model, **options):
        model = made(model) if isinstance(model, str) else model
        model.save(file := tmp_path / "handout.html")
        options = {"reduced_motion": "reduce", "viewport": {"width": 800, "height": 900}} | options
        tabs.append(tab := browser.new_page(offline=True, **options))
        tab.on("pageerror", lambda error: errors.append(str(error)))
        tab.on("request", lambda sent: sent.url[:5] in "file: data:" or errors.append(sent.url))
        tab.goto(file.as_uri())
        return tab

    yield opened
    for tab in tabs:
        tab.close()
    assert errors == []


def read(tab, name):
    return tab.evaluate(f"{PLAYER}.{name}")


def counts(tab):
    return tab.evaluate(f"[...{PLAYER}.run.counts]")


def frames(tab, count=5):
    for _ in range(count):
        tab.evaluate("new Promise(requestAnimationFrame)")


def test_every_kind_of_event_gives_the_exact_distribution(show):
    patches = [
        tc.Patch(0.6, 0.1, 0.8, 0.02, b=2, c=2, immigration=0.3),
        tc.Patch.from_life_history(0.8, 1, 6, 1, regulation="ceiling", harvest=0.1),
    ]
    hazards = [
        tc.Catastrophe(0.3, 0.4),
        tc.Catastrophe(0.2, 0.1, 1),
        tc.Environment.bad_spells(1, 0.5, birth=0.2, death=2, patches=0),
        tc.Noise([0.1, 0.4]),
    ]
    model, runs = tc.Model(patches, [[0, 0.5], [0.1, 0]], (14, 7), hazards=hazards), 40_000
    tab = show(page.live(model, (8, 2), seed=1))
    ends = tab.evaluate(
        f"""() => {{ const {{ simulator }} = {PLAYER}.run;
            return Array.from({{ length: {runs} }}, () => {{
                const run = new simulator.constructor(simulator.model, [8, 2], simulator.random);
                run.advance(2);
                return run.counts[0] * 8 + run.counts[1];
            }}); }}"""
    )
    expected = runs * tiplab.distribution(model, (8, 2), [2]).values.ravel()
    seen, common = np.bincount(ends, minlength=model.size), expected > 10
    chi_squared = ((seen - expected)[common] ** 2 / expected[common]).sum()
    assert abs(chi_squared - common.sum()) < MOST_ERRORS * np.sqrt(2 * common.sum())


def test_the_tally_agrees_with_the_exact_probability_at_each_setting(show):
    tab = show("tally")
    for D in (0.1, 0.5):
        read(tab, "run.advance(12000)")
        won, lost = (read(tab, f"run.observer.{end}") for end in ("recoveries", "collapses"))
        exact = tc.exact_emulator(live_cases.pair(D), 10, 1).recovery
        assert read(tab, "run.setting.race.probability") == pytest.approx(exact, rel=1e-9)
        error = np.sqrt(exact * (1 - exact) / (won + lost))
        assert error < 0.03 and abs(won / (won + lost) - exact) < MOST_ERRORS * error
        tab.get_by_role("slider", name="D", exact=True).press("End")


def test_the_histogram_grows_towards_the_exact_distribution(show):
    tab = show("histogram")
    exact = tiplab.distribution(live_cases.FLICKERING, (5,), [1e5]).values[0]
    drawn = read(tab, "run.setting.distribution")
    assert drawn == pytest.approx(exact[: len(drawn)], abs=1e-4)
    batches = tab.evaluate(
        f"""() => Array.from({{ length: 20 }}, () => {{
            const {{ run }} = {PLAYER};
            run.use(0);
            run.advance(3000);
            return [3, 10, 50].map((total) => run.observer.share(total));
        }})"""
    )
    errors = np.std(batches, axis=0, ddof=1) / np.sqrt(20)
    assert (abs(np.mean(batches, axis=0) - exact[[3, 10, 50]]) < MOST_ERRORS * errors).all()


def test_play_pause_reset_and_speed(show):
    tab = show("counts")
    frames(tab)
    assert read(tab, "run.simulator.time") == 0, "a reader who asks for less motion starts paused"
    tab.get_by_role("button", name="Play").press("Enter")
    tab.wait_for_function(f"{PLAYER}.run.simulator.time > 0.2")
    tab.get_by_role("slider", name="D", exact=True).press("End")
    assert read(tab, "run.simulator.leaving") == [5, 5] and read(tab, "run.simulator.time") > 0.2
    tab.get_by_role("slider", name="Speed").press("End")
    tab.wait_for_function(f"{PLAYER}.run.simulator.time > 200", timeout=20_000)
    tab.get_by_role("button", name="Pause").click()
    paused = read(tab, "run.simulator.time")
    frames(tab)
    assert read(tab, "run.simulator.time") == paused
    tab.get_by_role("button", name="Reset").click()
    assert (counts(tab), read(tab, "run.simulator.time")) == ([12, 17], 0)


def test_it_plays_at_once_and_rests_out_of_sight(show):
    tab = show("row", reduced_motion="no-preference")
    tab.wait_for_function(f"{PLAYER}.run.simulator.time > 0")
    tab.evaluate("document.body.style.paddingBottom = '5000px'; scrollTo(0, 4000)")
    tab.wait_for_function(f"!{PLAYER}.inSight")
    resting = read(tab, "frames")
    frames(tab)
    assert read(tab, "frames") == resting
    tab.evaluate("scrollTo(0, 0)")
    tab.wait_for_function(f"{PLAYER}.frames > {resting}")


def test_keys_empty_and_refill_a_patch(show):
    tab = show("row")
    for key in ("Tab", "ArrowRight", "ArrowRight", "ArrowLeft", "Enter"):
        tab.keyboard.press(key)
    assert counts(tab)[:3] == [15, 0, 15]
    expect(tab.get_by_role("status")).to_have_text("patch 2 holds 0. Enter refills it.")
    tab.keyboard.press("Space")
    assert counts(tab)[1] == round(live_cases.patch(0.3).demography.zero_growth[-1])


def test_a_tap_on_a_dark_phone_makes_a_hole_in_the_lattice(show):
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
    tab = show("map", color_scheme="dark", **phone)
    before = tab.locator("canvas").screenshot()
    x, y = read(tab, "centres")[10 * 30 + 20]
    tab.locator("canvas").tap(position={"x": x, "y": y})
    hole = np.argwhere(np.reshape(counts(tab), (30, 30)) == 0)
    assert len(hole) == 13 and hole.mean(axis=0).tolist() == [10, 20]
    assert tab.locator("canvas").screenshot() != before
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    expect(tab.get_by_role("button", name="Play")).to_have_css("color", "rgb(255, 255, 255)")


def test_a_trial_that_the_reader_pushes_is_not_counted(show):
    tab = show("tally")
    x, y = read(tab, "centres")[0]
    tab.locator("canvas").click(position={"x": x, "y": y})
    assert read(tab, "run.observer.pushed")
    tab.evaluate(f"{PLAYER}.run.push([0, 1], true)")
    assert (counts(tab), read(tab, "run.observer.collapses")) == ([1, 10], 0)


def test_print_and_a_page_without_scripts_show_the_still_picture(show):
    expect(show("counts", java_script_enabled=False).locator("img")).to_be_visible()
    tab = show("counts")
    expect(tab.locator("img")).to_be_hidden()
    tab.emulate_media(media="print")
    expect(tab.locator("img")).to_be_visible()
    expect(tab.locator("canvas")).to_be_hidden()


def test_names_stay_text(show):
    odd = "</script><img src=x onerror=fail()> $a_$ <!-- &amp;"
    model = live_cases.pair(0.5).changed(names=[odd, "_fen"])
    tab = show(page.live(lambda D: model, (9, 9), {"D": [odd]}, labels={"D": odd}, alt=odd))
    tab.locator("canvas").press("Enter")
    expect(tab.get_by_role("status")).to_contain_text(odd)
    expect(tab.locator("label").first).to_have_text(odd + odd)
    assert tab.locator("img").count() == 1
