"""Asking charset-normalizer which encoding some bytes are in. Every reader of a user's text asks here.

The library ranks encodings by how much their readings look like prose, and a table of numbers looks like
none. Given a whole small table, it may take UTF-8 for Windows-1252, or either for UTF-16. So it is asked
two narrow questions, and for each it is given only the bytes that bear on the answer.
"""

import codecs
import math
import re
from functools import lru_cache

START_BYTES = 4096  # how much of a file's start `encoding_of` looks at
UTF_8 = "utf-8"
WINDOWS_1252 = "windows-1252"

_WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")


def encoding_of(start: bytes) -> str:
    """The codec for a Unicode file that starts with these bytes. It drops a byte-order mark.

    It is "utf-8-sig" for every file whose digits and line ends take one byte each.
    """
    # In UTF-16 and UTF-32 every digit and line end holds a zero byte. The sample ends with such a
    # character, so that no character is cut in two.
    end = min(len(start) - len(start) % 2, START_BYTES)
    while end > 0 and 0 not in start[max(end - 2, 0) : end]:
        end -= 4
    # In the wrong byte order a line feed is no character at all, whereas a carriage return is one.
    sample = start[: max(end, 0)].replace(b"\r", b"\n")
    found = _likeliest(sample, (UTF_8, WINDOWS_1252, *_WIDE))
    return found if found in _WIDE else "utf-8-sig"


def encoding_of_value(value: bytes) -> str | None:
    """UTF-8 if these bytes are valid in it, or else Windows-1252, or None if they are valid in neither."""
    # The library prefers an encoding whose mark it is given, provided that the rest is valid in it.
    sample = codecs.BOM_UTF8 + b" ".join(dict.fromkeys(_NOT_ASCII.findall(value)))
    return _likeliest(sample, (UTF_8, WINDOWS_1252))


@lru_cache(maxsize=1024)
def _likeliest(sample: bytes, candidates: tuple[str, ...]) -> str | None:
    """The candidate that the library prefers. None of them is ruled out for being too unlike prose."""
    from charset_normalizer import from_bytes

    names = {codecs.lookup(name).name: name for name in candidates}
    match = from_bytes(
        sample, cp_isolation=list(names), threshold=math.inf, preemptive_behaviour=False
    ).best()
    return None if match is None else names[codecs.lookup(match.encoding).name]
