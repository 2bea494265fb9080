"""A save destroys nothing."""

import os
import zipfile

import openpyxl
import pandas as pd
import pytest

import tiplab
from tests.support.table_files import LIVES, workbook
from tiplab.io.export import save_table

RANKING = pd.DataFrame({"action": ["add"], "patch": ["=a"], "baseline": [0.5], "runs": [9]})


def ranking_to(path, **options):
    save_table(RANKING, path, ["patch"], **options)


def test_the_workbook_that_was_read_is_not_overwritten(tmp_path):
    rows = [line.split(",") for line in LIVES.splitlines()[:2]]
    file = tmp_path / "mine.xlsx"
    file.write_bytes(before := workbook(patches=rows, diary=[["a wet spring"]]))
    landscape = tiplab.read_landscape(file, cap=40)
    for result in (tiplab.viability(landscape, 1), tiplab.rank_actions(landscape, 1, animals=1)):
        with pytest.raises(FileExistsError, match="Give another name"):
            result.save(file)
    assert file.read_bytes() == before and os.listdir(tmp_path) == ["mine.xlsx"]


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
@pytest.mark.parametrize(
    "held", [b"action,baseline,mine\n", workbook(actions=[["mine"]])], ids=["text", "book"]
)
def test_only_our_own_results_are_replaced_unasked(held, suffix, tmp_path):
    file = tmp_path / f"result.{suffix}"
    file.write_bytes(held)
    with pytest.raises(FileExistsError):
        ranking_to(file)
    assert file.read_bytes() == held
    ranking_to(file, overwrite=True)
    ranking_to(file, notes=["a caveat;=1+1"])
    table = (
        pd.read_csv(file) if suffix == "csv" else pd.read_excel(file, "notes", engine="openpyxl")
    )
    assert table.notes[0] == ("Notes: a caveat,=1+1" if suffix == "csv" else "a caveat;=1+1")
    ranking_to(file)


def test_a_result_that_its_user_has_edited_is_theirs(tmp_path):
    ranking_to(edited := tmp_path / "edited.xlsx")
    book = openpyxl.load_workbook(edited)
    book["actions"]["F2"] = "ask the warden"
    book.save(edited)
    ranking_to(added := tmp_path / "added.xlsx")
    with zipfile.ZipFile(added, "a") as archive:
        archive.writestr("xl/comments1.xml", "<comments/>")
    ranking_to(rewritten := tmp_path / "rewritten.xlsx")
    pd.read_excel(rewritten).assign(mine=1).to_excel(rewritten, sheet_name="actions", index=False)
    ranking_to(appended := tmp_path / "appended.xlsx")
    with pd.ExcelWriter(appended, mode="a", engine="openpyxl") as writer:
        RANKING.to_excel(writer, sheet_name="mine")
    for file in (edited, added, rewritten, appended):
        with pytest.raises(FileExistsError, match="edited since"):
            ranking_to(file)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text + b'"fence",0.1\n',
        lambda text: text + text.splitlines(keepends=True)[-1],
        lambda text: text.replace(b"0.5", b"0.6"),
        lambda text: text.replace(b'"runs"', b'"tries"'),
    ],
    ids=["a row added", "a row copied", "a number", "a heading"],
)
def test_any_edit_of_a_csv_makes_it_the_users(edit, tmp_path):
    ranking_to(file := tmp_path / "ranking.csv")
    file.write_bytes(edited := edit(file.read_bytes()))
    with pytest.raises(FileExistsError, match="edited since"):
        ranking_to(file)
    assert file.read_bytes() == edited


@pytest.mark.parametrize("name", ["a.xlsx", "a.csv"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left"), KeyboardInterrupt()], ids=repr)
def test_a_failed_save_leaves_the_old_file_whole(name, fault, tmp_path, monkeypatch):
    def fail(path, content):
        with path.open("wb") as stream:
            stream.write(content[:20])
        raise fault

    ranking_to(file := tmp_path / name)
    before = file.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(type(fault)):
        patch.setattr(type(file), "write_bytes", fail)
        ranking_to(file, notes=["new"])
    assert file.read_bytes() == before and os.listdir(tmp_path) == [name]
    with pytest.raises(FileNotFoundError, match=f"nothing was saved.*{name}"):
        ranking_to(tmp_path / "no such folder" / name)
