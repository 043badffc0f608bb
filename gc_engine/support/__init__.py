"""Small tools that the engine shares with programs built on it."""

from circuits.text_encoding import UTF_8, encoding_of, encoding_of_value
from circuits.text_lines import StrPath
from gc_engine.support.installation import require_compiled
from gc_engine.support.lazy_attribute import lazy
from gc_engine.support.small_files import read_small_file
from gc_engine.support.standard_streams import (
    BAD_INPUT,
    INTERRUPTED,
    NO_ESTIMATE,
    OUTPUT_CLOSED,
    PEER_FAILED,
    GuardedStream,
    is_closed_pipe,
    run_guarded,
)

__all__ = [
    "BAD_INPUT",
    "INTERRUPTED",
    "NO_ESTIMATE",
    "OUTPUT_CLOSED",
    "PEER_FAILED",
    "UTF_8",
    "GuardedStream",
    "StrPath",
    "encoding_of",
    "encoding_of_value",
    "is_closed_pipe",
    "lazy",
    "read_small_file",
    "require_compiled",
    "run_guarded",
]
