"""Reading a user's text file in bounded memory, however their editor saved it."""

import io
import os
from collections.abc import Generator

from circuits.text_encoding import START_BYTES, encoding_of

StrPath = str | os.PathLike[str]

MAX_LINE = 1 << 24
_BLOCK = 1 << 18


class LineError(ValueError):
    """Something is wrong on one line of a file."""

    def __init__(self, path: StrPath, line: int, reason: str) -> None:
        super().__init__(path, line, reason)

    def __str__(self) -> str:
        return "{}, line {}: {}".format(*self.args)


def line_blocks(path: StrPath) -> Generator[tuple[int, str], None, None]:
    """Runs of whole lines, each line ending in "\\n", with the number of the run's first line."""
    with open(path, "rb") as binary:
        start = binary.peek(START_BYTES)
        if start.startswith((b"\x1f\x8b", b"PK\x03\x04")):
            raise LineError(path, 1, "this is a compressed file or a workbook: save it as plain text")
        with io.TextIOWrapper(binary, encoding_of(start), errors="replace") as text:
            line = 1
            while block := text.read(_BLOCK):
                block += text.readline(MAX_LINE)
                if len(block) - block.rfind("\n", 0, -1) > MAX_LINE:
                    reason = f"a line is limited to {MAX_LINE:,} characters"
                    raise LineError(path, line + block.count("\n", 0, -1), reason)
                yield line, block if block.endswith("\n") else block + "\n"
                line += block.count("\n")
