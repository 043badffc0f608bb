"""Whether a public scalar is folded into a circuit of its own, or rides on wires into a general one.

Both give the same bits. Folding saves gates, but building a circuit takes as long as garbling thousands of
them, so a loop with a new constant at each turn would spend its time building. The choice follows from the
session's own steps and never from a cache, so both parties make it alike.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from typing import TYPE_CHECKING

from circuits.encoding import raw_bits
from circuits.operations import Constant, operation
from circuits.types import DType, Fixed, Int, UInt

if TYPE_CHECKING:
    from gc_engine.arrays.secret_array import SecretArray

_ALWAYS_FOLDED = 8  # the first constants of each operation and type, so a short program has the fewest gates
_WORTH_BUILDING = 1 << 16  # AND gates that one constant may take on wires, over all its uses
_STEP_ANDS = 1 << 10  # what each use is charged beyond its gates
_REMEMBERED = 256  # fewer than `operation` keeps, so what is folded is seldom built twice
_SHIFTS = ("shl", "shr", "ldexp")


class Folding:
    """One session's record of its constants."""

    def __init__(self) -> None:
        self._earliest: defaultdict[Hashable, set[int]] = defaultdict(set)
        self._spent: defaultdict[Hashable, int] = defaultdict(int)

    def operand(
        self, name: str, result: DType, other: SecretArray, constant: Constant, *, constant_first: bool
    ) -> SecretArray | Constant:
        """What the operation `name` takes beside `other`: the constant itself, or its wires."""
        raw, size = constant.raw, abs(constant.raw)
        if size & (size - 1) == 0 or (name in _SHIFTS and size <= result.bits):
            return constant  # there are few of these, and they can save every gate
        earliest = self._earliest[name, other.dtype, constant_first]
        if len(earliest) < _ALWAYS_FOLDED:
            earliest.add(raw)
        if raw in earliest:
            return constant

        dtype = _general_type(constant.dtype, raw < 0)
        general = operation(name, (dtype, other.dtype) if constant_first else (other.dtype, dtype), result)
        if len(self._spent) > _REMEMBERED:
            self._spent.clear()
        self._spent[name, raw] += other.size * general.and_gates + _STEP_ANDS
        if self._spent[name, raw] >= _WORTH_BUILDING:
            return constant
        session, raw = other.session, raw << dtype.fraction - constant.dtype.fraction
        session.note(f"constant {raw:x} of {dtype.fraction} places")
        return session.wrap(dtype, session.backend.constant(raw_bits(raw, dtype)))


@lru_cache(maxsize=1024)
def _general_type(dtype: DType, negative: bool) -> DType:
    """One of a few types that holds the constant exactly."""
    if isinstance(dtype, Fixed):
        padding = -dtype.fraction % 4
        return Fixed(dtype.bits + padding, dtype.fraction + padding)
    return Int(dtype.bits) if negative else UInt(dtype.bits - dtype.signed)
