"""Small tools that the engine shares with programs built on it."""

from circuits.text_encoding import UTF_8, encoding_of, encoding_of_value
from circuits.text_lines import StrPath
from gc_engine.support.installation import require_compiled
from gc_engine.support.lazy_attribute import lazy
from gc_engine.support.small_files import read_small_file

__all__ = [
    "UTF_8",
    "StrPath",
    "encoding_of",
    "encoding_of_value",
    "lazy",
    "read_small_file",
    "require_compiled",
]
