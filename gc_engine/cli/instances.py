"""A party's inputs. All are checked before the peer is contacted, and then kept as packed bits."""

import re
from collections.abc import Callable

import numpy as np

from circuits.encoding import Bits, unpack
from circuits.text_lines import LineError, line_blocks
from gc_engine.cli.notation import Notation

_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_BITS_AT_ONCE = 1 << 22


class Instances:
    """Rows of one value for each of a party's groups."""

    def __init__(self, groups: list[Notation]) -> None:
        self.count = 0
        self._groups = groups
        self._wires = sum(group.wires for group in groups)
        self._packed = bytearray()

    def bits(self, start: int, stop: int) -> Bits:
        """Rows of all the groups' bits, side by side."""
        rows = np.frombuffer(self._packed, np.uint8).reshape(self.count, (self._wires + 7) // 8)
        return np.unpackbits(rows[start:stop], axis=1, count=self._wires, bitorder="little")

    def add_value(self, text: str) -> None:
        try:
            self._add([_plain(text).strip()])
        except ValueError as error:
            raise ValueError(f"--input: {error}") from None

    def add_file(self, path: str, warn: Callable[[str], None]) -> None:
        step = max(_BITS_AT_ONCE // max(self._wires, 1), 1)
        first_blank = None
        for first, block in line_blocks(path):
            lines = list(map(str.strip, _plain(block).split("\n")[:-1]))
            if first_blank is None and "" in lines:
                first_blank = first + lines.index("")
            for start in range(0, len(lines), step):
                self._add_lines(path, first + start, lines[start : start + step])
        if not self.count:
            raise ValueError(f"{path} holds no values")
        if first_blank is not None and first_blank <= self.count:
            warn(f"warning: blank lines in {path} are skipped, from line {first_blank} on")

    def _add_lines(self, path: str, first: int, lines: list[str]) -> None:
        try:
            self._add(list(filter(None, lines)))
        except ValueError:  # Go through them again, one by one, to find the line.
            for number, line in enumerate(lines, first):
                try:
                    self._add([line] if line else [])
                except ValueError as error:
                    raise LineError(path, number, str(error)) from None

    def _add(self, lines: list[str]) -> None:
        if not lines:
            return
        try:
            columns = [lines] if len(self._groups) == 1 else self._split(lines)
            patterns = [group.parse(texts) for group, texts in zip(self._groups, columns, strict=True)]
        except ValueError as error:
            self._split(lines)  # A wrong number of values is the likelier cause, and the better message.
            raise ValueError(f"the value {error}") from None
        bits = [_unpack(column, group.wires) for group, column in zip(self._groups, patterns, strict=True)]
        self._packed += np.packbits(np.hstack(bits), axis=1, bitorder="little").tobytes()
        self.count += len(lines)

    def _split(self, lines: list[str]) -> list[list[str]]:
        rows = [_SEPARATOR.split(line) for line in lines]
        for row in rows:
            if len(row) != len(self._groups):
                raise ValueError(
                    f"expected {len(self._groups)} value(s) but found {len(row)}: spaces and commas "
                    "separate values, so write numbers with a decimal point and no thousands separators"
                )
        return [list(column) for column in zip(*rows, strict=True)]


def _unpack(patterns: list[int], width: int) -> Bits:
    try:
        return unpack(np.array(patterns, np.int64), width)  # several times as fast as Python's integers
    except OverflowError:
        return unpack(patterns, width)


def _plain(text: str) -> str:
    """Undo a spreadsheet's quotes and a word processor's minus sign."""
    return text.replace('"', " ").replace("\N{MINUS SIGN}", "-")
