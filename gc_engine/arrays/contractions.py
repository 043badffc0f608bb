"""NumPy's other sums of products, each as one `matmul`: exact, and rounded once."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.stride_tricks import sliding_window_view

from gc_engine.arrays.arithmetic import multiply
from gc_engine.arrays.matmul import matmul
from gc_engine.arrays.promotion import as_array, as_operand, result_type
from gc_engine.arrays.storage import session_of
from gc_engine.dtypes import TypeLike

if TYPE_CHECKING:
    from gc_engine.arrays.secret_array import SecretArray


def dot(a: Any, b: Any, dtype: TypeLike | None = None) -> SecretArray:
    """As `numpy.dot`: the sum over the last axis of `a` and the second last, or the only one, of `b`."""
    axes = as_array(b).ndim
    if not axes or not as_array(a).ndim:
        return multiply(a, b, dtype)
    return matmul(a, b, dtype) if axes <= 2 else tensordot(a, b, (-1, -2), dtype)


def inner(a: Any, b: Any) -> SecretArray:
    return tensordot(a, b, (-1, -1)) if as_array(a).ndim and as_array(b).ndim else multiply(a, b)


def outer(a: Any, b: Any) -> SecretArray:
    return multiply(as_array(a).reshape(-1, 1), as_array(b).reshape(-1))


def vdot(a: Any, b: Any) -> SecretArray:
    return matmul(as_array(a).reshape(-1), as_array(b).reshape(-1))


def vecdot(a: Any, b: Any, dtype: TypeLike | None = None) -> SecretArray:
    """The inner products along the last axis. The other axes broadcast."""
    return matmul(as_array(a)[..., None, :], as_array(b)[..., None], dtype)[..., 0, 0].copy()


def convolve(a: Any, v: Any, mode: str = "full") -> SecretArray:
    a, v = as_array(a), as_array(v)
    if a.ndim != 1 or v.ndim != 1 or not a.size or not v.size:
        raise ValueError("numpy.convolve takes two vectors that are not empty")
    longer, shorter = (v, a) if len(v) > len(a) else (a, v)
    reach = len(shorter) - 1
    margins = {"full": (reach, reach), "same": (reach - reach // 2, reach // 2), "valid": (0, 0)}
    if mode not in margins:
        raise ValueError(f"mode is 'full', 'same' or 'valid', not {mode!r}")
    return matmul(sliding_window_view(np.pad(longer, margins[mode]), len(shorter)), shorter[::-1])


def polyval(p: Any, x: Any) -> SecretArray:
    """By Horner's rule, with each step rounded."""
    session, p, x = session_of(p, x), as_array(p), as_operand(x)
    result = session.zeros(x.shape, result_type(None, as_operand(p), x))
    for place, coefficient in enumerate(p):
        result = (multiply(result, x) if place else result) + coefficient
    return result


def tensordot(a: Any, b: Any, axes: Any = 2, dtype: TypeLike | None = None) -> SecretArray:
    a, b = as_array(a), as_array(b)
    left, right = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    left, right = normalize_axis_tuple(left, a.ndim), normalize_axis_tuple(right, b.ndim)
    if [a.shape[axis] for axis in left] != [b.shape[axis] for axis in right]:
        raise ValueError(f"cannot sum axes {left} of shape {a.shape} with axes {right} of shape {b.shape}")
    (rows, row_shape), (columns, column_shape) = _as_matrix(a, left), _as_matrix(b, right)
    return matmul(rows, columns.T, dtype).reshape(row_shape + column_shape)


def _as_matrix(x: Any, summed: tuple[int, ...]) -> tuple[Any, tuple[int, ...]]:
    """`x` with the summed axes as its columns, and the shape of the others."""
    kept = [axis for axis in range(x.ndim) if axis not in summed]
    shape = tuple(x.shape[axis] for axis in kept)
    terms = math.prod(x.shape[axis] for axis in summed)
    return x.transpose((*kept, *summed)).reshape(math.prod(shape), terms), shape
