"""The operations on a matrix, whether it is garbled or in additive shares.

A garbled result that outgrows its type is NaN. On shares, `product` and `shifted` keep every whole bit
instead, and the range is checked by `garbled`. The two that end in `_within` check nothing there.
"""

from math import isqrt
from typing import TypeVar, cast

import numpy as np

from circuits import DType, Fixed
from gc_engine import SecretArray, SharedArray, concatenate, ldexp, matmul, where

Matrix = SecretArray | SharedArray
Held = TypeVar("Held", bound=Matrix)


def garbled(x: Matrix, dtype: DType) -> SecretArray:
    if isinstance(x, SharedArray):
        return x.to_secret(dtype)
    return x if x.dtype == dtype else x.astype(dtype)


def shared(x: Matrix) -> SharedArray:
    return x if isinstance(x, SharedArray) else SharedArray.from_secret(x)


def joined(first: Matrix, second: Matrix) -> Matrix:
    """One above the other, in shares if either is."""
    if isinstance(first, SecretArray) and isinstance(second, SecretArray):
        return concatenate([first, second])
    return SharedArray.concatenate([shared(first), shared(second)])


def product(a: Matrix, b: Matrix, dtype: Fixed) -> Matrix:
    if isinstance(a, SecretArray) and isinstance(b, SecretArray):
        return matmul(a, b, dtype)
    exact = a @ b
    assert isinstance(exact, SharedArray)
    return exact.truncate(dtype.fraction)


def product_within(a: Matrix, b: SecretArray, dtype: Fixed) -> Matrix:
    """For a result that is known to fit `dtype`, or that only steers."""
    return a.matmul(b, dtype) if isinstance(a, SharedArray) else matmul(a, b, dtype)


def shifted(x: Matrix, exponents: SecretArray, span: range, dtype: Fixed) -> Matrix:
    """x * 2**exponents, which lie in `span`."""
    if isinstance(x, SharedArray):
        return x.ldexp(exponents, span=span).truncate(dtype.fraction)
    return ldexp(x, exponents, dtype)


def shifted_within(x: Matrix, exponents: SecretArray, span: range, dtype: Fixed) -> Matrix:
    """For a result that is known to fit `dtype`."""
    return x.ldexp(exponents, dtype, span) if isinstance(x, SharedArray) else ldexp(x, exponents, dtype)


def with_room(x: Matrix) -> Matrix:
    """Shares get ready for products, in the round trip of whatever is garbled next."""
    return x.with_room() if isinstance(x, SharedArray) else x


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
