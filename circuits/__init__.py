"""Boolean circuits: what to compute."""

from circuits.bristol import read_bristol, write_bristol
from circuits.builder import Builder
from circuits.circuit import Circuit
from circuits.encoding import decode, encode
from circuits.operations import Constant, operation
from circuits.types import Bool, DType, Fixed, Int, UInt, parse_type

__all__ = [
    "Bool",
    "Builder",
    "Circuit",
    "Constant",
    "DType",
    "Fixed",
    "Int",
    "UInt",
    "decode",
    "encode",
    "operation",
    "parse_type",
    "read_bristol",
    "write_bristol",
]
