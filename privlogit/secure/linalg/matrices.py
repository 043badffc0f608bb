"""The operations on a matrix, whether it is garbled or in additive shares.

A garbled result that outgrows its type is NaN. On shares, `product` and `shifted` keep every whole bit
instead, and the range is checked by `garbled`. Those that end in `_within` check nothing there.
"""

from collections.abc import Sequence
from functools import cache
from math import isqrt
from typing import TypeVar, cast

import numpy as np

from circuits import Builder, Circuit, DType, Fixed
from gc_engine import (
    MatrixTriple,
    SecretArray,
    SharedArray,
    add,
    apply,
    concatenate,
    ldexp,
    matmul,
    multiply,
    where,
)

Matrix = SecretArray | SharedArray
Held = TypeVar("Held", bound=Matrix)

_GUARD_BITS = 8


def garbled(x: Matrix, dtype: DType) -> SecretArray:
    if isinstance(x, SharedArray):
        return x.to_secret(dtype)
    if x.dtype == dtype:
        return x
    if isinstance(dtype, Fixed) and x.dtype.fraction == dtype.fraction > 0 and x.dtype.bits > dtype.bits:
        narrow: SecretArray = apply(_narrowing(x.dtype.bits, dtype.bits), x, dtype=dtype)
        return narrow
    return x.astype(dtype)


@cache
def _narrowing(bits: int, kept: int) -> Circuit:
    """Unlike a cast, it leaves a NaN its digits, which saves a gate a bit. Opening clears them."""
    builder = Builder()
    *value, nan = builder.input(bits + 1)
    return builder.build([*value[:kept], builder.any([*builder.flip(value[kept:], value[kept - 1]), nan])])


def shared(x: Matrix) -> SharedArray:
    return x if isinstance(x, SharedArray) else SharedArray.from_secret(x)


def joined(*parts: Matrix) -> Matrix:
    """One above another, in shares if any is."""
    if all(isinstance(part, SecretArray) for part in parts):
        return concatenate(parts)
    return SharedArray.concatenate([shared(part) for part in parts])


def product(a: Matrix, b: Matrix, dtype: Fixed, triple: MatrixTriple | None = None) -> Matrix:
    if isinstance(a, SecretArray) and isinstance(b, SecretArray):
        return matmul(a, b, dtype)
    exact = a.matmul(b, triple=triple) if isinstance(a, SharedArray) else a @ b
    assert isinstance(exact, SharedArray)
    return exact.truncate(dtype.fraction)


def product_type(a: Fixed, b: Fixed, terms: int, fraction: int) -> Fixed:
    """That of a `product` on shares, with a bit for its rounding."""
    whole = a.bits - a.fraction + b.bits - b.fraction + (terms - 1).bit_length() + 1
    return Fixed(whole + fraction, fraction)


def product_within(a: Matrix, b: SecretArray | np.ndarray, dtype: Fixed) -> Matrix:
    """For a result that is known to fit `dtype`, or that only steers."""
    return a.matmul(b, dtype) if isinstance(a, SharedArray) else matmul(a, b, dtype)


def scaled_within(a: Matrix, b: SecretArray, dtype: Fixed) -> Matrix:
    """The same, element by element."""
    return a.multiply(b, dtype) if isinstance(a, SharedArray) else multiply(a, b, dtype)


def sum_within(parts: Sequence[Matrix], dtype: Fixed) -> Matrix:
    total = parts[0]
    for part in parts[1:]:
        in_circuits = isinstance(total, SecretArray) and isinstance(part, SecretArray)
        total = add(total, part, dtype) if in_circuits else (total + part).astype(dtype)
    return total if total.dtype == dtype else total.astype(dtype)


def guarded(dtype: Fixed) -> Fixed:
    """With a few more bits before the point, in which an overflow on shares nearly always shows."""
    return Fixed(dtype.bits + _GUARD_BITS, dtype.fraction)


def checked_sum(parts: Sequence[Matrix], dtype: Fixed) -> SecretArray:
    """Garbled, and NaN if it does not fit. Parts in shares must fit `guarded(dtype)`."""
    return garbled(sum_within(parts, guarded(dtype)) if len(parts) > 1 else parts[0], dtype)


def shifted(x: Matrix, exponents: SecretArray, span: range, dtype: Fixed) -> Matrix:
    """x * 2**exponents, which lie in `span`."""
    if isinstance(x, SharedArray):
        return x.ldexp(exponents, span=span).truncate(dtype.fraction)
    return ldexp(x, exponents, dtype)


def shifted_within(x: Matrix, exponents: SecretArray, span: range, dtype: Fixed) -> Matrix:
    """For a result that is known to fit `dtype`."""
    return x.ldexp(exponents, dtype, span) if isinstance(x, SharedArray) else ldexp(x, exponents, dtype)


def with_room(x: Matrix, bits: int | None = None) -> Matrix:
    """Shares get ready for products, in the round trip of whatever is garbled next."""
    if isinstance(x, SecretArray):
        return x
    return x.with_room() if bits is None else x.with_room(bits)


def zeroed(condition: SecretArray, x: Matrix) -> Matrix:
    return x.multiply(~condition, x.dtype) if isinstance(x, SharedArray) else where(condition, 0, x)


def side_of(entries: int) -> int:
    """Of a triangle with so many."""
    return isqrt(2 * entries)


def diagonal_of(triangle: Matrix) -> SecretArray:
    """That of a lower triangle given row by row."""
    index = np.arange(side_of(len(triangle)))
    diagonal = triangle[index * (index + 3) // 2]
    return diagonal.to_secret() if isinstance(diagonal, SharedArray) else diagonal


def symmetric(triangle: Held) -> Held:
    """The whole matrix, from its lower triangle row by row."""
    index = np.arange(side_of(len(triangle)))
    row, column = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return cast(Held, triangle[row * (row + 1) // 2 + column])
