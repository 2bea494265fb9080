"""The book's page on landscape files says what the reader does."""

import re
from pathlib import Path

import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests import ROOT
from tiplab.io import limits
from tiplab.io.counts import table_of_counts
from tiplab.io.counts.headings import OTHER_TIMES, TIMES
from tiplab.io.landscapes import columns

PAGE = (ROOT / "book/landscape_files.md").read_text(encoding="utf-8")


def test_the_book_describes_each_column_as_the_reader_does():
    beside = columns.ENVIRONMENTAL_SD, columns.REGULATION
    described = {
        f"| `{column.name}` | {column.holds[0].upper()}{column.holds[1:]}."
        + " Optional." * column.optional
        + " |"
        for layout in (columns.PATCHES, columns.LINKS, columns.DISTANCES)
        for form in layout.forms
        for column in (*form, *columns.POSITION, *columns.DEGREES, *beside)
    }
    tables = [part.split("\n\n")[0] for part in PAGE.split("| Column | Holds |\n|---|---|\n")[1:]]
    assert {line for table in tables for line in table.splitlines()} == described
    assert all(f"`{heading}`" in PAGE for heading in TIMES + OTHER_TIMES)


def test_its_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tables = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
    for stem, text in zip(["patches", "links", "square", "counts"], tables, strict=False):
        Path(f"{stem}.csv").write_text(text, encoding="utf-8")
    scope = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), scope)
    assert f"Each of {len(scope['unsure'].draws)} draws" in PAGE
    assert "growth is zero at 8 and 80 animals" in capsys.readouterr().out
    for links in ("links.csv", "square.csv"):
        assert tiplab.read_landscape("patches.csv", links).model.dispersal == ((0, 0.01), (0.02, 0))
    assert tiplab.read_counts("counts.csv").count().tolist() == [2, 2]


def test_other_headings_are_read_or_refused_as_it_says():
    rows = PAGE.split("| Is refused as |\n|---|---|---|\n")[1].split("\n\n")[0].splitlines()

    def read(heading):
        row = dict(name="fen", growth_rate=0.3, lifespan=4, population=9)
        return tiplab.read_landscape(pd.DataFrame([row | {heading: 2}]), cap=50)

    for row in rows:
        [ours], clear, near = (re.findall("`(.*?)`", cell) for cell in row.split("|")[1:4])
        assert all(read(heading) == read(ours) for heading in clear)
        for heading in near:
            with pytest.raises(ValueError, match=f"lacks '{ours}'"):
                read(heading)


def test_its_numbers_are_right():
    low, high = tc.Patch.from_thresholds(30, 36, 0.2, 0.5).demography.zero_growth
    assert f"at {low:.0f} and {high:.0f} animals" in PAGE
    life = tc.Patch.from_thresholds(20, 3000, 0.8, 1).demography.lifespan_at_capacity
    assert f"at a rate of {1 / life:.0f} a year" in PAGE

    row = dict(name="pond", allee_threshold=6, carrying_capacity=30, birth=0.2, population=25)
    pond, edited = (tiplab.read_landscape(pd.DataFrame([row | {"death": d}])) for d in (0.4, 0.6))
    before, refitted, scaled = (
        tiplab.extinction_risk(each.model, each.start, [50])[0]
        for each in (pond, edited, pond.scaled(death=1.5))
    )
    assert f"from {before:.3f} to {refitted:.3f}" in PAGE and f"to {scaled:.3f}" in PAGE

    [july] = table_of_counts(pd.Series([1], pd.to_datetime(["2001-07-01"]))).index
    assert f"1 July 2001 is {july:.3f}" in PAGE
    sizes = "ROWS FRAME_ROWS FRAME_CELLS WORKBOOK_PARTS WORKBOOK_CELLS WORKBOOK_TEXT RECORD NAME"
    assert all(
        f" {getattr(limits, name):,}" in PAGE.split("## Limits")[1] for name in sizes.split()
    )
