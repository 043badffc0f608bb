"""Reading a whole file that has no reason to be large."""

import os

from circuits.text_lines import StrPath


def read_small_file(path: StrPath, kind: str, limit: int) -> bytes:
    """At most `limit` bytes, or a ValueError in which `kind` says what the file should have been."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        reason = "Is a directory" if os.path.isdir(path) else error.strerror  # Windows: "Permission denied"
        raise ValueError(f"cannot read the {kind} {path}: {reason}") from None
    if len(content) > limit:
        raise ValueError(f"{path} is not a {kind}: it is larger than {limit:,} bytes")
    return content
