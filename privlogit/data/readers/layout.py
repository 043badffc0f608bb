"""Working out how a delimited text file is laid out from its first rows."""

import csv
import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from gc_engine.support import encoding_of_value
from privlogit.data.readers.header import Row, find_header, name_columns, take_sample
from privlogit.data.readers.numerals import looks_numeric
from privlogit.data.readers.read_options import ReadOptions
from privlogit.data.readers.records import Record, read_records, split_fields, split_lines
from privlogit.data.readers.row_names import find_row_names
from privlogit.data.readers.sql_output import find_grid, is_footer, is_rule
from privlogit.data.readers.text_stream import SAMPLE_BYTES, TextStream
from privlogit.errors import InputError
from privlogit.files.plain_text import tidy

_DELIMITERS = "\t;|,"
_SEP_LINE = re.compile(rb'"?sep=([^\n])"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True, repr=False)
class Layout:
    """What the first rows show. Every later row is checked against it.

    Attributes:
        delimiter: The character between fields.
        padded: Whether spaces before a field are padding. If not, two spaces enclose an empty field.
        header: The header's fields, so that a repeat of it can be passed over.
        header_end: The line on which the header ends, with any rule under it.
        names: The name of each field of a row, empty for row names and empty columns.
        faults: Why the field at a position cannot be read.
        named: How many fields a row has up to the last one that the header names.
        width: How many fields a row has according to the header, empty ones at the end included.
        sample: The first rows of data.
        ruled: Whether the header is underlined, as SQL clients print it.
    """

    delimiter: str
    padded: bool
    header: list[str]
    header_end: int
    names: list[str]
    faults: dict[int, str]
    named: int
    width: int
    sample: list[Row]
    ruled: bool

    def is_header(self, fields: list[str]) -> bool:
        """Whether a record repeats the header, as happens where files were joined end to end."""
        if fields[1:] != self.header[1:] or all(looks_numeric(name) for name in self.header if name):
            return False
        return fields[0].removeprefix("\xef\xbb\xbf").strip('"') == self.header[0]


def detect_layout(stream: TextStream, label: str, options: ReadOptions) -> Layout:
    """Find the delimiter, the header and the columns."""
    with closing(stream.blocks(SAMPLE_BYTES)) as blocks:
        stream.grid = find_grid(b"".join(islice(blocks, 3)), options.header_line or 1)
    with closing(stream.blocks(SAMPLE_BYTES)) as blocks:
        block = b"".join(islice(blocks, 2))
        sep_line = _SEP_LINE.match(block)
        header_line = stream.grid.header_line if stream.grid else options.header_line
        skipped = (header_line or 1 + bool(sep_line)) - 1
        block = b"".join(block.splitlines(keepends=True)[skipped:])
        delimiter = "," if stream.grid else options.delimiter
        delimiter = delimiter or (sep_line[1].decode("latin-1") if sep_line else _sniff(block))
        padded = delimiter != " " or not _has_single_spaces(_first_lines(block))
        records = read_records(block, blocks, skipped + 1, delimiter, label, padded)
        sample = take_sample((r for r in records if _has_cells(r, delimiter)), lambda r: len(r.fields))
    rules = {record.line for record in sample if is_rule(record.fields)}
    sample = [record for record in sample if record.line not in rules]
    rows = [Row(r.line, r.end, [_rough(field) for field in r.fields]) for r in sample]
    found = find_header(rows, header_line, label)
    header, body = sample[found], rows[found + 1 :]
    first_row = b"".join(block.splitlines()[body[0].line - skipped - 1 :][:1]) if body else b""
    is_quoted = first_row.startswith(b'"') and not stream.grid
    has_row_names = find_row_names(rows[found], body, delimiter, is_quoted, label, options.row_names)
    fields = ["", *header.fields] if has_row_names else header.fields
    decoded, undecodable = [], {}
    for position, field in enumerate(fields):
        try:
            decoded.append(tidy(stream.decoder.decode(field.encode("latin-1"))))
        except ValueError as error:
            decoded.append(field)
            undecodable[position] = f"in the name of column {position + 1} on line {header.line}, {error}"
    if not any(decoded):
        raise InputError(f"{label}: line {header.line} holds no column names")
    names, faults = name_columns(decoded, [row for row in body if len(row.cells) == len(fields)])
    named = max(position for position, name in enumerate(decoded) if name) + 1
    is_underlined = header.end + 1 in rules
    return Layout(
        delimiter=delimiter,
        padded=padded,
        header=header.fields,
        header_end=header.end + is_underlined,
        names=names,
        faults=undecodable | faults,
        named=named,
        width=len(fields),
        sample=body,
        ruled=is_underlined or stream.grid is not None,
    )


def _has_cells(record: Record, delimiter: str) -> bool:
    return bool("".join(record.fields).strip()) and not is_footer(record.fields, delimiter)


def _first_lines(block: bytes) -> list[str]:
    lines = (line for line in split_lines(block) if line.strip() and not line.startswith("#"))
    return take_sample(islice(lines, 60), lambda line: len(line) // 2)


def _has_single_spaces(lines: list[str]) -> bool:
    """Whether one space parts every two fields, as in R's write.table, where a missing value may be empty."""
    try:
        header, *rows = split_fields(lines, " ", padded=False)
    except (csv.Error, ValueError):
        return False
    names = header[:-1] if header[-1:] == [""] else header
    if not all(names) or len({len(row) for row in rows}) != 1:
        return False
    if len(rows[0]) == len(header):
        return not all(cell for row in rows for cell in row[: len(names)])
    firsts = {row[0] for row in rows}
    return len(rows[0]) == len(header) + 1 and all(firsts) and len(firsts) == len(rows)


def _rough(field: str) -> str:
    """A field decoded well enough to tell numbers from words."""
    value = field.encode("latin-1")
    if not value.isascii() and (encoding := encoding_of_value(value)):
        field = value.decode(encoding)
    return field.strip()


class _Merit(NamedTuple):
    """What a delimiter yields: numbers under a header, and how many numbers and rows of the usual width."""

    is_table: bool = False
    numbers: int = 0
    rows: int = 0


def _sniff(block: bytes) -> str:
    """The delimiter that gives rows of one width under a header, and the most numbers."""
    lines = _first_lines(block)

    def merit(delimiter: str) -> _Merit:
        try:
            rows = list(
                split_fields(lines, delimiter, padded=delimiter != " " or not _has_single_spaces(lines))
            )
        except csv.Error:
            return _Merit()
        width, count = Counter(map(len, rows[::-1])).most_common(1)[0] if rows else (0, 0)
        if width < 2:
            return _Merit()
        numbers = [sum(looks_numeric(_rough(field)) for field in row) for row in rows]
        has_header = any(
            len(row) >= max(2, width - 1) and not n for row, n in zip(rows, numbers, strict=True)
        )
        regular = sum(n for row, n in zip(rows, numbers, strict=True) if len(row) == width)
        return _Merit(has_header and regular > 0, regular, count)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    # Words have spaces between them too, so spaces count only where nothing else yields numbers.
    if not merits[best].numbers and merit(" ").is_table:
        return " "
    return best if merits[best].rows else ","
