"""Example tables, and the means to save them as files."""

import csv
import io
import zipfile

import openpyxl
import pytest

import tipcore as tc
from tiplab.io import read_landscape

# Users keep files like these for ever. Add cases; never change these to make a test pass.
PATCHES = """\
name,allee_threshold,carrying_capacity,birth,death,population
Étang Noir,10,50,0.5,1,20
Mühlbach,5,20,0.25,0.75,4
"""
LINKS = """\
from,to,rate
Étang Noir,Mühlbach,0.125
Mühlbach,Étang Noir,0.02
"""
CONSTANTS = """\
name,cooperation,competition,birth,death,population
Étang Noir,0.12,0.006,0.5,1,20
Mühlbach,0.25,0.03,0.25,0.75,4
"""


LIVES = """\
name,growth_rate,lifespan,carrying_capacity,allee_threshold,harvest,immigration,x,y,population
fen,0.25,4,60,6,0.01,,0,0,30
tarn,0.5,2,20,,,0.1,3,4,5
mere,0.4,3,40,2,,,-6,8,0
"""


def saved(folder, stem, data):
    """The path of a file with this text or these bytes. Anything else is passed through."""
    data = data.encode() if isinstance(data, str) else data
    if not isinstance(data, bytes):
        return data
    path = folder / f"{stem}.{'xlsx' if data[:2] == b'PK' else 'csv'}"
    path.write_bytes(data)
    return path


def read_saved(folder, patches=PATCHES, links=LINKS, cap=90, **options):
    files = saved(folder, "patches", patches), saved(folder, "links", links)
    return read_landscape(*files, cap, **options)


def assert_is_the_example(landscape):
    assert landscape.names == ("Étang Noir", "Mühlbach")
    assert landscape.start == (20, 4)
    assert landscape.model.dispersal == ((0, 0.125), (0.02, 0))
    expected = tc.Patch(0.5, 0.12, 1, 0.006), tc.Patch(0.25, 0.25, 0.75, 0.03)
    for patch, known in zip(landscape.model.patches, expected, strict=True):
        assert patch.propensities([1, 2, 9]) == pytest.approx(known.propensities([1, 2, 9]), 1e-14)
        assert patch.jumps == known.jumps


def cells(text):
    rows = csv.reader(io.StringIO(text))
    return [[float(cell) if cell[0].isdigit() else cell for cell in row] for row in rows]


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def edited(data, old, new, part="sheet2.xml"):
    """A workbook with one part changed: by default, its first filled sheet."""
    buffer = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(data))
    with source, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            xml = source.read(name)
            if name.endswith(part):
                assert old in xml
                xml = xml.replace(old, new, 1)
            target.writestr(name, xml)
    return buffer.getvalue()
