"""What SPSS and Stata files say of how far they unpack, which pyreadstat does not report."""

import mmap
import os
import re
import struct
from pathlib import Path

_LAYOUT_CODE_AT = 64  # in an SPSS file: the number 2 or 3, which shows the byte order
_LONG_TEXT = re.compile(rb"[^\0]+")


def inflated_size(path: Path) -> int:
    """Give the size that the blocks of a zsav file inflate to, or zero for any other file.

    Its last bytes index its last block: where that starts, inflated and as stored, and then its two sizes.
    """
    with path.open("rb") as file:
        head = file.read(_LAYOUT_CODE_AT + 4)
        if not head.startswith(b"$FL3") or len(head) < _LAYOUT_CODE_AT + 4:
            return 0
        entry = struct.Struct("<QQII" if head[_LAYOUT_CODE_AT] else ">QQII")
        index_end = file.seek(-entry.size, os.SEEK_END)
        inflated_start, stored_start, inflated, stored = entry.unpack(file.read())
    if stored_start + stored > index_end:  # the file is damaged, which its reader will say
        return 0
    return int(inflated_start + inflated)


def longest_shared_text(path: Path) -> int:
    """Bound the length of a Stata file's strLs. Each is stored once, however many rows hold it."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if (start := content.find(b"</data><strls>GSO")) < 0:
            return 0
        return max(text.end() - text.start() for text in _LONG_TEXT.finditer(content, start))
