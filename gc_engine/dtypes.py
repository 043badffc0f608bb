"""An array's type and shape, in the forms that a caller may give them."""

import operator
from collections.abc import Iterable

import numpy as np

from circuits.types import Bool, DType, Fixed, Int, UInt, parse_type

__all__ = ["BYTE", "Bool", "Fixed", "Int", "Shape", "TypeLike", "UInt", "as_shape", "as_type"]

TypeLike = DType | str | np.dtype | type
Shape = tuple[int, ...]

BYTE = UInt(8)


def as_type(dtype: TypeLike) -> DType:
    if isinstance(dtype, DType):
        return dtype
    if isinstance(dtype, str):
        return parse_type(dtype)
    if isinstance(dtype, np.dtype | type):
        numpy_type = np.dtype(dtype)
        if numpy_type.kind in "biu":
            return parse_type(numpy_type.name)
        if numpy_type.kind == "f":
            raise TypeError(
                f"there is no secret {numpy_type.name}: use a type such as Fixed(64, 32) or 'fixed48.24'"
            )
    raise TypeError("a type is Bool(), Int(64), UInt(32), Fixed(48, 24) and the like, or a name like 'int64'")


def as_shape(shape: int | Iterable[int]) -> Shape:
    sizes = tuple(map(operator.index, shape if isinstance(shape, Iterable) else (shape,)))
    if any(size < 0 for size in sizes):
        raise ValueError(f"an array cannot have the shape {sizes}")
    return sizes
