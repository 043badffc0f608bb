"""Tables over CSV, TSV and other delimited text.

Arrow parses each block in which every record is one line of the usual width. Any other block goes record
by record, which tolerates what is harmless and names the line of what is not.
"""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

import pyarrow as pa

from gc_engine.support import UTF_8
from privlogit.data.readers.archives import Content
from privlogit.data.readers.block_parser import BlockParser
from privlogit.data.readers.cells import CellReader
from privlogit.data.readers.chunk import Chunk, Places
from privlogit.data.readers.header import Row, summary_lines
from privlogit.data.readers.layout import detect_layout
from privlogit.data.readers.numerals import Numerals, marks_shown
from privlogit.data.readers.read_options import ReadOptions
from privlogit.data.readers.records import Record, read_records
from privlogit.data.readers.sql_output import is_footer, is_rule
from privlogit.data.readers.table import CLOSING_ROWS, Table, chunk_rows
from privlogit.data.readers.text_stream import BLOCK_BYTES, TextStream
from privlogit.errors import InputError
from privlogit.files.plain_text import counted

_TAIL_BYTES = 1 << 16


class DelimitedTable(Table):
    """A text file with a header line."""

    def __init__(self, content: Content, options: ReadOptions) -> None:
        self._stream = TextStream(content, options.encoding)
        self._layout = detect_layout(self._stream, content.label, options)
        if self._layout.ruled:
            options = replace(options, missing=(*options.missing, "NULL"))
        super().__init__(
            content.label,
            options,
            self._layout.names,
            faults=self._layout.faults,
            decoder=self._stream.decoder,
        )

    @property
    def encoding(self) -> str:
        return self._stream.wide_encoding or self._decoder.code_page or UTF_8

    def _marks(self, positions: Sequence[int]) -> list[str]:
        """The decimal marks that the first rows show in these columns."""
        cells = [row.cells[j] for row in self._layout.sample for j in positions if j < len(row.cells)]
        return marks_shown(pa.array(cells, pa.string()))

    def _cell_readers(self, positions: Sequence[int]) -> dict[int, CellReader]:
        shown = self._marks(positions) or self._marks(range(self._layout.named))
        # Only a comma between fields speaks against a decimal comma, under which 1.234 is over a thousand.
        commas = self._layout.delimiter == ","

        def numerals(marks: set[str]) -> Numerals:
            marks.update(shown)
            presumed = "." if commas or self._layout.ruled else None
            return Numerals(self._options.decimal, presumed, marks, doubts_commas=commas)

        return self._readers(positions, numerals)

    def _read(self, wanted: Mapping[str, int]) -> Iterator[Chunk]:
        readers = self._cell_readers(sorted(set(wanted.values())))
        parser = BlockParser(self._layout, readers, self._spelled)
        with closing(self._stream.blocks(BLOCK_BYTES)) as blocks:
            line, closing_rows = 1, list[Row]()
            for block in blocks:
                if line <= self._layout.header_end:
                    *skipped, block = block.split(b"\n", self._layout.header_end - line + 1)
                    line += len(skipped)
                count = block.count(b"\n")
                closing_rows = [*closing_rows, *self._last_rows(block, line + count)][-CLOSING_ROWS:]
                if parsed := parser.parse(block, line, count):
                    cells, lines = parsed
                    yield self._chunk(wanted, cells, readers, CellReader.from_arrow, Places("line", lines))
                    line += count
                elif block:
                    records = read_records(
                        block, blocks, line, self._layout.delimiter, self.label, self._layout.padded
                    )
                    line = yield from self._read_records(records, wanted, readers)
        self.summary_lines = summary_lines(closing_rows, self._layout.sample)

    def _last_rows(self, block: bytes, next_line: int) -> list[Row]:
        """The last few lines of a block that are not blank, split roughly into cells."""
        tail = block[-_TAIL_BYTES:].decode("utf-8", "replace").replace('"', "")
        lines = tail.split("\n")[len(block) > _TAIL_BYTES : -1]
        filled = [
            (number, text)
            for number, text in enumerate(lines, next_line - len(lines))
            if text.strip(f" {self._layout.delimiter}")
        ]
        return [Row(at, at, text.split(self._layout.delimiter)) for at, text in filled[-CLOSING_ROWS:]]

    def _read_records(
        self, records: Iterator[Record], wanted: Mapping[str, int], readers: Mapping[int, CellReader]
    ) -> Generator[Chunk, None, int]:
        """Yield the records as chunks, and return the number of the line after them."""
        step, end = chunk_rows(8 * self._layout.width), 0
        while batch := list(islice(records, step)):
            end = batch[-1].end
            if batch := [record for record in batch if self._is_data(record)]:
                cells = {
                    j: pa.array([_field(record, j) for record in batch], pa.binary()) for j in wanted.values()
                }
                places = Places("line", [record.line for record in batch])
                yield self._chunk(wanted, cells, readers, CellReader.from_arrow, places)
        return end + 1

    def _is_data(self, record: Record) -> bool:
        """False for a blank row, header, rule or footer. A ragged row is an error: fields may have moved."""
        fields, layout = record.fields, self._layout
        if not "".join(fields).strip(" \t\n\xa0") or layout.is_header(fields):
            return False
        if (layout.ruled and is_rule(fields)) or is_footer(fields, layout.delimiter):
            return False
        if len(fields) == layout.width or (
            len(fields) >= layout.named and not "".join(fields[layout.named :]).strip()
        ):
            return True
        remedy = "Quote values that hold the delimiter" if len(fields) > layout.named else "Complete it"
        raise InputError(
            f"{self.label}, line {record.line}: the row has {counted(len(fields), 'field')} "
            f"separated by {layout.delimiter!r}, but the header on line {layout.header_end} calls for "
            f"{layout.named}. {remedy} or remove the row; --delimiter and --header-line correct a wrong guess"
        )


def _field(record: Record, position: int) -> bytes:
    return record.fields[position].encode("latin-1")
