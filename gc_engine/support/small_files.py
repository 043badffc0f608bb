"""Reading a whole file that has no reason to be large."""

import os

from circuits.text_lines import StrPath

_PART_BYTES = 64 << 10  # Windows sets aside all the memory that one read asks for


def read_small_file(path: StrPath, kind: str, limit: int) -> bytes:
    """At most `limit` bytes, or a ValueError in which `kind` says what the file should have been."""
    content = bytearray()
    try:
        with open(path, "rb") as file:
            while len(content) <= limit and (part := file.read(_PART_BYTES)):
                content += part
    except OSError as error:
        reason = "Is a directory" if os.path.isdir(path) else error.strerror  # Windows: "Permission denied"
        raise ValueError(f"cannot read the {kind} {path}: {reason}") from None
    if len(content) > limit:
        raise ValueError(f"{path} is not a {kind}: it is larger than {limit:,} bytes")
    return bytes(content)
