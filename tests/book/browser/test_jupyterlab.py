"""A chapter in a real JupyterLab, with no extension but the widgets."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

from tests.book.contents import CHAPTERS, ROOT, equation_numbers

CHAPTER = f"{CHAPTERS[0]}.ipynb"


@pytest.fixture
def lab(browser, tmp_path):
    """The address of the chapter, on a server of its own with its own settings."""
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    environment = {**os.environ, **{name: str(tmp_path / name) for name in folders}}
    token, log = secrets.token_hex(16), tmp_path / "server.log"
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}"),
        "--LabApp.expose_app_in_browser=True",
        # These two would ask the network for news and for extensions.
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=output)
    try:
        deadline = time.monotonic() + 120
        runtime, record = tmp_path / "JUPYTER_RUNTIME_DIR", ""
        # The server makes its record before it writes to it, so wait for the closing brace.
        while not record.rstrip().endswith("}"):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
            record = "".join(file.read_text() for file in runtime.glob("jpserver-*.json"))
        port = json.loads(record)["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/{CHAPTER}?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def test_a_chapter_runs_and_its_slider_redraws_when_dragged(lab, visit):
    seen = visit(lab)
    tab = seen.tab
    panel = "window.jupyterapp?.shell.currentWidget"
    tab.wait_for_function(f"{panel}?.sessionContext?.session?.kernel?.status === 'idle'")
    # JupyterLab lays out only the cells near the screen, so give it a screen that holds them all.
    tab.set_viewport_size({"width": 1200, "height": 16_000})

    cells = nbformat.read(ROOT / CHAPTER, as_version=4).cells
    folded = tab.evaluate(f"{panel}.content.widgets.map(c => [c.isHidden, !!c.inputHidden])")
    in_solution = False
    for cell, (hidden, input_hidden) in zip(cells, folded, strict=True):
        is_heading = cell.cell_type == "markdown" and cell.source.startswith("#")
        assert hidden == (in_solution and not is_heading), cell.source
        assert input_hidden or "remove-cell" not in cell.metadata.get("tags", ()), cell.source
        in_solution = cell.source == "#### Solution" if is_heading else in_solution

    tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    outputs = tab.evaluate(f"{panel}.model.toJSON().cells.flatMap(cell => cell.outputs ?? [])")
    assert [output for output in outputs if output["output_type"] == "error"] == []
    expect(tab.locator(".jp-MarkdownCell mjx-container").first).to_be_attached(timeout=60_000)
    numbers = equation_numbers(CHAPTERS[0])
    assert numbers, "this chapter is the test that JupyterLab shows the numbers of equations"
    expect(tab.locator("mjx-labels mjx-mtd")).to_have_count(len(numbers), timeout=60_000)
    assert tab.locator("mjx-merror").count() == 0

    explorer = tab.locator(".widget-vbox:has(img.widget-image)").first
    explorer.scroll_into_view_if_needed()
    image, readout = explorer.locator("img"), explorer.locator(".widget-readout").first
    tab.wait_for_function("image => image.naturalWidth > 0", arg=image.element_handle())
    before = image.screenshot(), image.get_attribute("src"), readout.text_content()
    handle = explorer.locator(".noUi-handle").first
    track = explorer.locator(".noUi-base").first.bounding_box()
    to_left = handle.bounding_box()["x"] > track["x"] + track["width"] / 2
    handle.hover()
    tab.mouse.down()
    tab.mouse.move(track["x"] + (0 if to_left else track["width"]), track["y"], steps=5)
    tab.mouse.up()
    expect(image).not_to_have_attribute("src", before[1], timeout=60_000)
    assert readout.text_content() != before[2]
    assert image.screenshot() != before[0]

    # A live model, typed into a new cell, runs and takes the keys that JupyterLab would use.
    source = "page.live(tc.two_patch(0.9, 0.9, 0.5), (9, 9))"
    tab.evaluate(
        f"source => {panel}.model.sharedModel.insertCell(0, {{cell_type: 'code', source}})", source
    )
    tab.evaluate(f"({panel}).content.activeCellIndex = 0")
    tab.evaluate("jupyterapp.commands.execute('notebook:run-cell')")
    model = tab.locator(".live-model")
    expect(model.locator(".buttons span")).to_have_text(re.compile(r"time [1-9]"), timeout=60_000)
    for key in ("ArrowRight", "Enter"):
        model.locator("canvas").press(key)
    expect(model.get_by_role("status")).to_contain_text("patch 2 holds")
    assert seen.outside == seen.errors == []
    tab.close()
