"""Tables over one sheet of an xlsx workbook."""

import re
import threading
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import range_boundaries

from privlogit.data.readers.cells import CellReader
from privlogit.data.readers.chunk import Chunk, Places
from privlogit.data.readers.complaints import listed, quoted
from privlogit.data.readers.header import (
    Row,
    find_header,
    name_columns,
    summary_lines,
    take_sample,
)
from privlogit.data.readers.numerals import Numerals
from privlogit.data.readers.read_options import ReadOptions
from privlogit.data.readers.table import CLOSING_ROWS, Table, chunk_rows
from privlogit.errors import InputError
from privlogit.files.plain_text import tidy

_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row(?=\s)(?=[^>]*\s(?:hidden=["'](?:1|true)|ht=["']0["']))[^>]*>""")
_ROW_NUMBER = re.compile(rb"""\sr=["']([0-9]+)""")
# The warning filters are the whole process's. Two threads that overlap would restore each other's changes.
_FILTERS_LOCK = threading.Lock()


def _text(cell: Any) -> str:
    return "" if cell.value is None else tidy(str(cell.value))


def _rows(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    """Each row with its number, whatever size the sheet claims to have."""
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), start=1)


def _is_formatted_blank(cell: Any) -> bool:
    return cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n"


def _merged_and_hidden(sheet: Any) -> tuple[dict[tuple[int, int], int], set[int]]:
    """The last row of each merged range, by its first row and its column's position; and the hidden rows.

    A streamed sheet reports neither, and the ranges come after the rows, so its XML is searched for them.
    """
    merges, hidden, tail = {}, set[int](), b""
    with sheet._get_source() as xml:
        while data := xml.read(1 << 20):
            data = tail + data
            for reference in _MERGED_RANGE.findall(data):
                column, first, _, last = range_boundaries(reference.decode())
                merges[first, column - 1] = last
            for tag in _HIDDEN_ROW.findall(data):
                hidden.update(map(int, _ROW_NUMBER.findall(tag)))
            tail = data[-1000:]
    return merges, hidden


def _sample(sheet: Any, first: int = 1) -> list[Row]:
    rows = (Row(number, number, list(map(_text, cells))) for number, cells in _rows(sheet) if number >= first)
    return take_sample((row for row in rows if any(row.cells)), lambda row: len(row.cells))


class WorkbookTable(Table):
    """Cells give their stored values, whatever format shows them."""

    def __init__(self, path: Path, label: str, options: ReadOptions) -> None:
        self.label, self._path = label, path
        with self._open() as book:
            self._sheet = self._choose_sheet(book, options.sheet)
            rows = _sample(book[self._sheet], options.header_line or 1)
        found = find_header(rows, options.header_line, label)
        self._header, self._sample = rows[found], rows[found + 1 :]
        names, faults = name_columns(self._header.cells, self._sample)
        super().__init__(label, options, names, faults=faults)

    @contextmanager
    def _open(self, formulas: bool = False) -> Iterator[Any]:
        try:
            with self._path.open("rb") as file:
                with _FILTERS_LOCK, warnings.catch_warnings():
                    warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which do not matter
                    book = openpyxl.load_workbook(
                        file, read_only=True, data_only=not formulas, keep_links=False
                    )
                with closing(book):
                    yield book
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
            raise InputError(
                f"{self.label} is damaged, incomplete or not an xlsx workbook ({error})"
            ) from None

    def _choose_sheet(self, book: Any, choice: str | int | None) -> str:
        titles: list[str] = [sheet.title for sheet in book.worksheets]
        if choice is None:
            visible = [title for title in titles if book[title].sheet_state == "visible"]
            tables = [title for title in visible if len(visible) == 1 or _holds_table(book[title])]
            if len(tables) > 1:
                raise InputError(
                    f"{self.label} has data on the sheets {listed(tables)}. Choose one with --sheet"
                )
            return (tables or visible or titles)[0]
        for title in titles:
            if isinstance(choice, str) and tidy(title).casefold() == tidy(choice).casefold():
                return title
        if str(choice).isdecimal() and 1 <= int(choice) <= len(titles):
            return titles[int(choice) - 1]
        raise InputError(f"{self.label} has no sheet {choice!r}; its sheets are {listed(titles)}")

    def _read(self, wanted: Mapping[str, int]) -> Iterator[Chunk]:
        positions = sorted(set(wanted.values()))
        # Numbers stored as text follow the author's locale, so no mark is presumed.
        readers = self._readers(positions, partial(Numerals, self._options.decimal, None))
        with closing(self._values(positions)) as rows:
            while batch := list(islice(rows, chunk_rows(8 * len(positions)))):
                cells = {j: [values[i] for _, values in batch] for i, j in enumerate(positions)}
                places = Places("row", [number for number, _ in batch])
                yield self._chunk(wanted, cells, readers, CellReader.from_objects, places)

    def _values(self, positions: Sequence[int]) -> Generator[tuple[int, list[object]], None, None]:
        """The number of each row of data, and its values at these positions."""
        with ExitStack() as stack:
            sheet = stack.enter_context(self._open())[self._sheet]
            merges, hidden = _merged_and_hidden(sheet)
            formulas = None
            last_rows: deque[tuple[int, Sequence[Any]]] = deque(maxlen=CLOSING_ROWS)
            carried: dict[int, tuple[int, Any]] = {}
            for number, row in _rows(sheet):
                if number <= self._header.line:
                    continue
                cells = {j: row[j] if j < len(row) else EMPTY_CELL for j in positions}
                cells |= {j: cell for j, (last, cell) in carried.items() if number <= last}
                carried |= {j: (merges[number, j], c) for j, c in cells.items() if (number, j) in merges}
                # A formula with no saved result looks like a formatted empty cell, until read as a formula.
                if unsure := [j for j, c in cells.items() if _is_formatted_blank(c) and c.row == number]:
                    formulas = formulas or _rows(stack.enter_context(self._open(formulas=True))[self._sheet])
                    self._refuse_formulas(next(r for n, r in formulas if n == number), unsure)
                if any(map(_text, row)) and not self._repeats_header(row):
                    if number in hidden and not self._keeps_hidden(number):
                        continue
                    last_rows.append((number, row))
                    yield number, [cell.value for cell in cells.values()]
        closing_rows = [Row(number, number, list(map(_text, row))) for number, row in last_rows]
        self.summary_lines = summary_lines(closing_rows, self._sample)

    def _keeps_hidden(self, number: int) -> bool:
        if self._options.hidden_rows is None:
            raise InputError(
                f"{self.label}, row {number}: the row is hidden, by a filter or by hand. Pass --hidden-rows "
                "drop to read only the rows that show, or --hidden-rows keep to read them all"
            )
        return self._options.hidden_rows == "keep"

    def _repeats_header(self, row: Sequence[Any]) -> bool:
        header = self._header.cells
        return len(row) == len(header) and all(_text(c) == name for c, name in zip(row, header, strict=True))

    def _refuse_formulas(self, row: Sequence[Any], positions: Sequence[int]) -> None:
        for j in positions:
            if row[j].value is not None:
                raise InputError(
                    f"{self.label}, column {quoted(self._names[j])}, row {row[j].row}: the cell's formula "
                    "has no saved result. Open the workbook in a spreadsheet program and save it"
                )


def _holds_table(sheet: Any) -> bool:
    """False for an empty sheet, or one with only lines of notes."""
    return sum(sum(map(bool, row.cells)) > 1 for row in _sample(sheet)) > 1
