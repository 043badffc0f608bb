"""The type of a result, where the caller names none."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any, TypeAlias

from circuits.types import Bool, DType, Fixed, Int, UInt
from gc_engine.arrays.public import Public
from gc_engine.arrays.storage import Storage
from gc_engine.dtypes import TypeLike, as_type

if TYPE_CHECKING:
    from gc_engine.arrays.secret_array import SecretArray

Operand: TypeAlias = "SecretArray | Public"

BOOL = Bool()
DEFAULT_INT = Int(64)
DEFAULT_FRACTION = 32  # fraction bits that an integer gains where NumPy would turn it into a float


def as_operand(value: Any) -> Operand:
    return value if isinstance(value, Storage | Public) else Public(value)  # type: ignore[return-value]


def as_array(value: Any) -> Any:
    """A secret array, or public values as a NumPy array."""
    operand = as_operand(value)
    return operand.values if isinstance(operand, Public) else operand


def promote(first: DType, second: DType) -> DType:
    """A type that holds every value of both. For NumPy's widths of integer it is NumPy's choice."""
    if first == second or isinstance(second, Bool):
        return first
    if isinstance(first, Bool):
        return second
    if isinstance(first, Fixed) or isinstance(second, Fixed):
        fraction = max(first.fraction, second.fraction)
        return Fixed(max(_whole_bits(first), _whole_bits(second)) + fraction, fraction)
    if first.signed == second.signed:
        return first if first.bits > second.bits else second
    signed, unsigned = (first, second) if first.signed else (second, first)
    return signed if signed.bits > unsigned.bits else Int(2 * unsigned.bits)


def fractional(dtype: DType) -> DType:
    """The type of a quotient or a root of `dtype`."""
    if isinstance(dtype, Fixed):
        return dtype
    return Fixed(
        _whole_bits(counting(dtype) if dtype == BOOL else dtype) + DEFAULT_FRACTION, DEFAULT_FRACTION
    )


def counting(dtype: DType) -> DType:
    """The type of a sum of `dtype`: as in NumPy, a narrow integer grows to 64 bits."""
    if isinstance(dtype, Fixed) or dtype.bits >= 64:
        return dtype
    return UInt(64) if isinstance(dtype, UInt) else DEFAULT_INT


def result_type(dtype: TypeLike | None, *operands: Operand) -> DType:
    """`dtype` if there is one, and else the common type of the operands."""
    if dtype is not None:
        return as_type(dtype)
    secrets = [operand.dtype for operand in operands if not isinstance(operand, Public)]
    result = reduce(promote, secrets) if secrets else BOOL
    for operand in operands:
        if isinstance(result, Fixed):
            break
        if not isinstance(operand, Public):
            continue
        if not operand.whole:
            result = fractional(result)
        elif operand.dtype is not None:
            result = promote(result, operand.dtype)
        elif result == BOOL:
            result = DEFAULT_INT
    return result


def _whole_bits(dtype: DType) -> int:
    """Bits before the point, with a sign bit."""
    return dtype.bits - dtype.fraction + (not dtype.signed)
