"""Paragraphs and tables that fit a terminal. Every string is made inert here."""

import shutil
import textwrap

from privlogit.analyses.regression.result.report.tables import TermRow, columns_of
from privlogit.files.plain_text import display_width, printable

MIN_WIDTH = 72
_MIN_TERM_WIDTH, _MAX_TERM_WIDTH = 12, 40


def wrapped(texts: list[str], width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for text in texts for line in wrapper.wrap(printable(text))]


def aligned(headings: list[str], rows: list[TermRow]) -> list[str]:
    """The table's lines. A very long name gets a line to itself, so that it is never cut."""
    rows = [TermRow("", list(map(printable, headings))), *rows]
    names = ["  " * row.nested + printable(row.term) for row in rows]
    columns = zip(*(row.cells for row in rows if not row.remark), strict=True)
    widths = [max(map(display_width, column)) + 2 for column in columns]
    room = _terminal_width() - sum(widths)
    room = min(max(room, _MIN_TERM_WIDTH), _MAX_TERM_WIDTH)
    name_width = max(width for width in map(display_width, names) if width <= room)
    name_width = max(name_width, min(_MAX_TERM_WIDTH, MIN_WIDTH - sum(widths)))
    lines = []
    for name, row in zip(names, rows, strict=True):
        if display_width(name) > name_width:
            lines.append(name)
            name = ""
        cells = "".join(
            " " * (width - display_width(cell)) + cell for cell, width in zip(row.cells, widths, strict=True)
        )
        padding = " " * (name_width - display_width(name))
        lines.append((name + padding + (f"  ({row.remark})" if row.remark else cells)).rstrip())
    return lines


def folded(headings: list[str], rows: list[TermRow]) -> list[list[str]]:
    """The lines of as many tables as it takes for the columns to fit the terminal."""

    def part(start: int, stop: int) -> list[str]:
        return aligned(*columns_of(headings, rows, range(start, stop)))

    parts, start = [], 0
    for stop in range(1, len(headings)):
        wider = part(start, stop + 1)
        if display_width(wider[0]) > _terminal_width() or len(wider) > len(part(start, start + 1)):
            parts.append(part(start, stop))
            start = stop
    return [*parts, part(start, len(headings))]


def _terminal_width() -> int:
    return shutil.get_terminal_size(fallback=(100, 24)).columns
