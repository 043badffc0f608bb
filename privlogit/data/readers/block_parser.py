"""The fast path for delimited text: a block of regular lines, parsed by Arrow."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from privlogit.data.readers.cells import CellReader
from privlogit.data.readers.layout import Layout
from privlogit.data.readers.records import split_fields

_ARROW_BYTES = 1 << 20  # stays in cache while Arrow converts it column by column


def _all(flags: pa.Array | pa.ChunkedArray) -> bool:
    return bool(pc.all(flags, min_count=0).as_py())


class BlockParser:
    """Parses a column straight to floats until it meets a cell that is no plain number, then as text.

    Either way a cell gets the same value, so nothing depends on which block it falls in.
    """

    def __init__(self, layout: Layout, readers: Mapping[int, CellReader], spelled: Collection[int]) -> None:
        """The `spelled` positions are parsed as text from the start."""
        self._layout, self._positions, self._readers = layout, list(readers), readers
        # Arrow takes one list for all columns. A word that is missing in only some makes them text.
        self._missing = (
            list(frozenset.intersection(*(r.missing for r in readers.values()))) if readers else []
        )
        usual = Counter(len(row.cells) for row in layout.sample).most_common(1)
        self._width = max(layout.named, usual[0][0] if usual else 0)
        # Trailing delimiters make fields that the header lacks. They must stay empty.
        self._surplus = range(layout.named, self._width) if self._width != layout.width else range(0)
        self._textual = {*self._surplus, *spelled}
        self._textual.update(j for j in readers if "," in "".join(readers[j].missing - set(self._missing)))
        self._delimiter = layout.delimiter.encode("latin-1")
        self._blank = re.compile(rb'\n(?:[ \t%b]|"")*+(?=\n)' % re.escape(self._delimiter))

    def parse(
        self, block: bytes, first_line: int, count: int
    ) -> tuple[dict[int, pa.ChunkedArray], Sequence[int]] | None:
        """The cells at each position and the line of each row, or None if the block is not regular."""
        if block.isspace():
            return None
        lines: Sequence[int] = range(first_line, first_line + count)
        if self._blank.search(block) or self._blank.match(b"\n" + block[: block.find(b"\n") + 1]):
            rows = self._blank.sub(b"\n", b"\n" + block)[1:].split(b"\n")
            lines = [line for line, row in zip(lines, rows, strict=False) if row]
            block = b"\n".join(filter(None, rows)) + b"\n"
        if not lines or not self._quotes_are_simple(block):
            return None
        table = self._parse_typed(block)
        if table is None or table.num_rows != len(lines):
            return None
        if any(pc.max(pc.binary_length(table[str(j)])).as_py() for j in self._surplus):
            return None
        cells = {j: table[str(j)] for j in self._positions}
        return None if self._may_repeat_header(cells) else (cells, lines)

    def _quotes_are_simple(self, block: bytes) -> bool:
        """Whether Arrow, which knows nothing of padding or of the next block, splits the fields rightly."""
        is_aligned = self._delimiter == b" " and self._layout.padded
        if is_aligned and (b"  " in block or b"\n " in block or block.startswith(b" ")):
            return False
        if b'"' not in block:
            return True
        if self._delimiter != b" " and re.search(rb'[\n%b] +"' % re.escape(self._delimiter), b"\n" + block):
            return False
        last = block[block.rfind(b"\n", 0, -1) + 1 :].decode("latin-1")
        try:
            return (
                len(list(split_fields([last, "next"], self._layout.delimiter, padded=self._layout.padded)))
                == 2
            )
        except csv.Error:
            return False

    def _may_repeat_header(self, cells: dict[int, pa.ChunkedArray]) -> bool:
        header = [""] * (self._layout.width - len(self._layout.header)) + self._layout.header
        return all(
            pa.types.is_binary(column.type)
            and pc.any(pc.match_substring(column, header[j].encode("latin-1"))).as_py()
            for j, column in cells.items()
        )

    def _parse_typed(self, block: bytes) -> pa.Table | None:
        marks = {j: self._readers[j].numerals.mark for j in self._positions if j not in self._textual}
        # Arrow takes one decimal mark too, so only the columns with the commonest go straight to floats.
        mark = next((mark for mark, _ in Counter(filter(None, marks.values())).most_common(1)), None)
        has_marks = b"." in block or b"," in block
        numeric = [j for j, own in marks.items() if not has_marks or (own and own == mark)]
        table = self._parse(block, numeric, mark) if numeric else None
        # Arrow takes words such as "Inf" and "Nan" for numbers.
        if table is not None and all(_all(pc.is_finite(table[str(j)])) for j in numeric):
            for j in numeric:
                self._readers[j].numerals.keep()
            return table
        table = self._parse(block, [], mark)
        if table is not None:
            self._textual.update(j for j in numeric if not self._is_plain(j, table[str(j)]))
        return table

    def _is_plain(self, position: int, column: pa.ChunkedArray) -> bool:
        try:
            texts = column.unique().cast(pa.string())
        except pa.ArrowInvalid:
            return False
        others = texts.filter(self._readers[position].numerals.read_plain(texts).is_null())
        return _all(pc.is_in(others, pa.array(self._missing)))

    def _parse(self, block: bytes, numeric: Sequence[int], mark: str | None) -> pa.Table | None:
        types = {str(j): pa.binary() for j in (*self._positions, *self._surplus)}
        types |= {str(j): pa.float64() for j in numeric}
        try:
            return arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(
                    column_names=[str(j) for j in range(self._width)],
                    block_size=_ARROW_BYTES,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=self._layout.delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=self._missing,
                    decimal_point=mark or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
