"""xlsx workbooks."""

import datetime
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from privlogit.data.readers import open_table
from privlogit.errors import FitWarning, InputError

ROWS = [["x", "y"], [1.5, 1], [2, 0]]


@pytest.fixture
def workbook(tmp_path):
    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "site.xlsx")
        return tmp_path / "site.xlsx"

    return workbook


def test_a_table_under_a_title_and_off_the_corner(read, workbook):
    day = datetime.datetime(2024, 2, 1)
    rows = [
        [" x ", 2020, "seen", "y"],
        [0.1, "3", day, True],
        [],
        ["NA", "#N/A", None, False],
        [3, 4, day, True],
    ]
    path = workbook(data=[["Heart study"], [], *([None, *row] for row in rows)])
    seen = ["2024-02-01", None, "2024-02-01"]
    assert read(path) == {"x": [0.1, None, 3], "2020": [3, None, 4], "seen": seen, "y": [1, 0, 1]}
    assert read(path, labels=True) == ["row 4", "row 6", "row 7"]


def test_the_only_sheet_with_a_table_is_chosen(read, workbook):
    def hide(book):
        book["old"].sheet_state = "hidden"

    path = workbook(
        hide, notes=[["Read me"], ["Data follows"]], old=[["x", "y"], [9, 9]], data=ROWS, empty=[]
    )
    assert read(path) == {"x": [1.5, 2], "y": [1, 0]}


def test_several_tables_need_a_choice(read, workbook):
    path = workbook(first=ROWS, Second=[["x", "y"], [9, 1]])
    with pytest.raises(InputError, match=r"'first', 'Second'\. Choose one with --sheet"):
        read(path)
    for sheet in ("second", "2", 2):
        assert read(path, sheet=sheet)["x"] == [9]
    with pytest.raises(InputError, match="no sheet 'third'"):
        read(path, sheet="third")


def test_a_cell_merged_downwards_fills_its_rows(read, workbook):
    def edit(book):
        book["data"].merge_cells("A2:A4")
        book["data"]["A5"].number_format = "0.00"

    path = workbook(edit, data=[["ward", "y"], ["east", 1], [None, 0], [None, 1], [None, 0], ["west", 1]])
    assert read(path)["ward"] == ["east", "east", "east", None, "west"]


@pytest.mark.parametrize(
    ("cell", "message"), [("#VALUE!", "spreadsheet error"), ("=A2*2", "no saved result")]
)
def test_a_cell_without_a_value_is_not_silently_missing(read, workbook, cell, message):
    path = workbook(data=[*ROWS, [cell, 1]])
    with pytest.raises(InputError, match=f"north, column 'x', row 4: .*{message}"):
        read(path)
    assert read(path, ["y"]) == {"y": [1, 0, 1]}


def test_numbers_stored_as_text(read, workbook):
    assert read(workbook(data=[*ROWS, ["1.234", 1], ["0.5", 0]]))["x"] == [1.5, 2, 1.234, 0.5]
    for cell, value in (("1.234", 1234), ("1,2", 1.2)):
        path = workbook(data=[*ROWS, [cell, 1]])
        with pytest.raises(InputError, match=r"row 4: .*--decimal"):
            read(path)
        assert read(path, decimal=",")["x"] == [1.5, 2, value]


def test_hidden_rows_are_refused_until_a_flag_settles_them(read, workbook):
    def hide(book):
        book["data"].auto_filter.ref = "A1:B5"
        for row in (3, 5, 9):  # the last is empty
            book["data"].row_dimensions[row].hidden = True

    path = workbook(hide, data=ROWS + ROWS[1:])
    with pytest.raises(InputError, match=r"row 3: the row is hidden.*--hidden-rows"):
        read(path)
    assert read(path, labels=True, hidden_rows="drop") == ["row 2", "row 4"]
    assert len(read(path, hidden_rows="keep")["x"]) == 4


def test_a_truncated_workbook(read, workbook):
    with pytest.raises(InputError, match="damaged, incomplete or not an xlsx"):
        read(workbook(data=ROWS).read_bytes()[:-100])


def test_workbooks_read_side_by_side_silence_only_openpyxl(workbook, monkeypatch):
    path, load = workbook(data=ROWS), openpyxl.load_workbook
    pauses = iter([0.05, 0.1])  # so that the first thread to start loading is the first to finish

    def load_with_warnings(*args, **keywords):
        time.sleep(next(pauses, 0))
        warnings.warn_explicit("no style", UserWarning, "stylesheet.py", 1, "openpyxl.styles.stylesheet")
        warnings.warn("meanwhile", FitWarning, stacklevel=1)
        return load(*args, **keywords)

    tables = [open_table(path), open_table(path)]
    monkeypatch.setattr(openpyxl, "load_workbook", load_with_warnings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        filters = list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(lambda table: next(table.chunks(["y"])).rows, tables)) == [2, 2]
        assert warnings.filters == filters
    assert [str(warning.message) for warning in caught] == ["meanwhile", "meanwhile"]
