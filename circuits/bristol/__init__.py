"""Bristol circuit files: the current "Bristol Fashion" and the older format."""

from circuits.bristol.reader import read_bristol
from circuits.bristol.writer import write_bristol

__all__ = ["read_bristol", "write_bristol"]
