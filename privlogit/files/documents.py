"""Reading a small TOML or JSON file in whichever encoding an editor or a shell saved it."""

import re

from gc_engine.support import StrPath, encoding_of, read_small_file
from privlogit.errors import InputError, as_input_error

_MAX_DEPTH = 32
# Strings and comments, of TOML and so of JSON too. None needs its end, which keeps the search linear.
_INERT = re.compile(
    r'(?s)"{3}(?:[^"\\]|\\.|"(?!""))*+"*|"(?:[^"\\\n]|\\.)*+"?'
    r"|'{3}(?:[^']|'(?!''))*+'*|'[^'\n]*+'?|#[^\n]*"
)
_NESTING = re.compile(r"[\[\]{}]|(?:\.[^.,=\[\]{}\n]*+)" + f"{{{_MAX_DEPTH}}}")


def read_document(path: StrPath, kind: str, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with Unix line ends. `kind` names the file in errors."""
    with as_input_error():
        data = read_small_file(path, kind, limit)
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not valid {error.encoding.upper()} text; save the {kind} as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def shallow(text: str) -> str:
    """The text, if it is safe to parse, or a ValueError.

    Parsers recurse into brackets, and take quadratic memory for a dotted key.
    """
    bare, depth = _INERT.sub(lambda match: "\n" * match[0].count("\n"), text), 0
    for match in _NESTING.finditer(bare):
        depth = max(0, depth + (1 if match[0] in "[{" else -1))
        if depth > _MAX_DEPTH or match[0].startswith("."):
            line = bare.count("\n", 0, match.start()) + 1
            raise ValueError(f"keys, tables or lists are nested over {_MAX_DEPTH} deep (at line {line})")
    return text
