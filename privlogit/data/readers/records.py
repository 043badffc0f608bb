"""Splitting lines into fields one record at a time, for a file's first rows and its irregular parts."""

import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from privlogit.errors import InputError


class Record(NamedTuple):
    """The lines on which a record starts and ends, and its fields, with one character for each byte."""

    line: int
    end: int
    fields: list[str]


def split_lines(block: bytes) -> list[str]:
    """The lines of a block. Latin-1 carries each byte through the csv module unchanged."""
    return [line.decode("latin-1") for line in block.splitlines(keepends=True)]


def split_fields(
    lines: Iterable[str], delimiter: str, strict: bool = False, padded: bool = True
) -> Iterator[list[str]]:
    """The fields of each record. If `padded`, spaces before a field are passed over, even as delimiters."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=padded, strict=strict)


def read_records(
    block: bytes, later: Iterator[bytes], first_line: int, delimiter: str, label: str, padded: bool = True
) -> Iterator[Record]:
    """Every record of a block, blank ones too, going on into `later` blocks while a quote is open."""
    if block.isspace():  # one record stands for them all, since a file can end in millions of blank lines
        yield Record(first_line, first_line + block.count(b"\n") - 1, [])
        return
    lines = split_lines(block)
    start = taken = 0

    def feed() -> Iterator[str]:
        nonlocal lines, first_line, start, taken
        while True:
            if taken == len(lines):
                if taken == start:
                    return
                if not (more := split_lines(next(later, b""))):
                    raise csv.Error
                lines, first_line, taken, start = lines[start:] + more, first_line + start, taken - start, 0
            taken += 1
            yield lines[taken - 1]

    try:
        for fields in split_fields(feed(), delimiter, padded=padded):
            if taken > start + 1:
                # A stray quote would swallow the rows up to the next quote, unless that must end a field.
                next(split_fields(lines[start:taken], delimiter, strict=True, padded=padded))
            yield Record(first_line + start, first_line + taken - 1, fields)
            start = taken
    except csv.Error:
        raise InputError(
            f"{label}, line {first_line + start}: a quotation mark opens a field and is not properly closed, "
            f"or the field is longer than {csv.field_size_limit():,} characters"
        ) from None
