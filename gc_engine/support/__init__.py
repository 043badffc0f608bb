"""Small tools that the engine shares with programs built on it."""

from circuits.text_lines import StrPath, encoding_of
from gc_engine.support.installation import require_compiled
from gc_engine.support.lazy_attribute import lazy
from gc_engine.support.small_files import read_small_file

__all__ = ["StrPath", "encoding_of", "lazy", "read_small_file", "require_compiled"]
