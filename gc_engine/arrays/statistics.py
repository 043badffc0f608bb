"""The spread of secret values, and counts of them."""

from __future__ import annotations

import operator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.types import Fixed, Int
from gc_engine.arrays.arithmetic import divide, exactly, ldexp, multiply, sqrt, subtract
from gc_engine.arrays.assembly import concatenate
from gc_engine.arrays.contractions import vecdot
from gc_engine.arrays.dispatch import as_secret, operate
from gc_engine.arrays.logic import compare, isnan
from gc_engine.arrays.matmul import matmul
from gc_engine.arrays.positions import Position
from gc_engine.arrays.promotion import (
    as_array,
    as_operand,
    counting,
    fractional,
    own_type,
    real_type,
    result_type,
    roomier,
)
from gc_engine.arrays.public import Public
from gc_engine.arrays.reductions import Axis, gathered
from gc_engine.arrays.storage import is_secret, session_of
from gc_engine.dtypes import TypeLike

if TYPE_CHECKING:
    from gc_engine.arrays.secret_array import SecretArray


def variance(terms: SecretArray, dtype: TypeLike | None, ddof: int) -> SecretArray:
    """Along the first axis: exact, and rounded once."""
    squares = terms.dtype if isinstance(terms.dtype, Fixed) else Int(2 * terms.dtype.bits)
    numerator, denominator = _exact_variance(terms, ddof)
    return operate("div", result_type(dtype or fractional(squares)), *exactly(numerator, Public(denominator)))


def deviation(terms: SecretArray, dtype: TypeLike | None, ddof: int) -> SecretArray:
    """The root of the variance, which needs that only to twice the bits that decide its rounding."""
    result = result_type(dtype or fractional(terms.dtype))
    numerator, denominator = _exact_variance(terms, ddof)
    fraction = 2 * result.fraction + 2
    bits = numerator.dtype.bits + fraction
    steps = operate(
        "floordiv", Fixed(bits, 0), *exactly(numerator, Public(Fraction(denominator, 1 << fraction)))
    )
    return sqrt(ldexp(steps, -fraction, Fixed(bits, fraction)), result)


def _exact_variance(terms: SecretArray, ddof: int) -> tuple[SecretArray, int]:
    """n * sum(x**2) - sum(x)**2, and what to divide it by."""
    count = len(terms)
    if count <= max(operator.index(ddof), 0):
        raise ValueError(f"{count} values have no variance with ddof={ddof}")
    total = terms.sum(0, Fixed(terms.dtype.bits + 1 + count.bit_length(), terms.dtype.fraction))
    wide = Fixed(2 * total.dtype.bits, 2 * total.dtype.fraction)
    scaled = multiply(_sum_of_squares(terms), count, wide)
    return subtract(scaled, multiply(total, total, wide)), count * (count - int(ddof))


def _sum_of_squares(terms: SecretArray) -> SecretArray:
    rows = terms.transpose(*range(1, terms.ndim), 0)
    return vecdot(
        rows, rows, Fixed(2 * terms.dtype.bits + 1 + len(terms).bit_length(), 2 * terms.dtype.fraction)
    )


def weighted_mean(x: Any, weights: Any, axis: int | None) -> SecretArray:
    if weights.shape != x.shape and (axis is None or weights.shape != (x.shape[axis],)):
        raise ValueError(f"weights of shape {weights.shape} fit neither the shape {x.shape} nor its axis")
    x, weights = (
        item.ravel() if axis is None or item.ndim == 1 else np.moveaxis(item, axis, -1)
        for item in (x, weights)
    )
    result = real_type(None, as_operand(x), as_operand(weights))
    if not is_secret(weights):
        exact = np.frompyfunc(Fraction, 1, 1)(weights)
        return vecdot(x, exact / exact.sum(-1, keepdims=True), result)
    wide = Fixed(2 * result.bits + x.shape[-1].bit_length(), 2 * result.fraction)
    return divide(
        vecdot(x, weights, wide), weights.sum(-1, roomier(weights.dtype, weights.size.bit_length())), result
    )


def norm(x: SecretArray, ord: Any = None, axis: Axis = None, keepdims: bool = False) -> SecretArray:
    """A vector's norm of order 1, 2 or infinity, or the root of any sum of squares. It is rounded once."""
    terms, result = gathered(x, axis, keepdims), fractional(x.dtype)
    axes = x.ndim if axis is None else np.size(axis)
    if ord is None or (axes, ord) in ((1, 2), (2, "fro")):
        return sqrt(_sum_of_squares(terms), result)
    if axes != 1 or ord not in (1, np.inf):
        raise TypeError(f"numpy.linalg.norm has no ord={ord!r} over {axes} axes for secret arrays")
    sizes = operate("abs", x.dtype if isinstance(x.dtype, Fixed) else Int(x.dtype.bits + 1), terms)
    return sizes.sum(0, result) if ord == 1 else sizes.max(0).astype(result)


def bincount(x: Any, weights: Any = None, minlength: int = 0) -> SecretArray:
    """The counts of 0 up to `minlength - 1`. Any other value is left out, and taints them."""
    x = as_secret(session_of(x, weights), x)
    if x.ndim != 1 or minlength < 1:
        raise ValueError("numpy.bincount takes a vector, and needs minlength: a secret cannot set the length")
    return _tally(Position(x, minlength, from_end=False).marks(), weights)


def histogram(a: SecretArray, bins: Any = 10, range: Any = None, *, weights: Any = None) -> tuple[Any, Any]:
    if not np.ndim(bins) and range is None:
        raise ValueError("numpy.histogram needs the bins' edges, or their range: a secret cannot set them")
    edges = np.histogram_bin_edges([], bins, range)
    x = as_secret(session_of(a, weights), a).reshape(-1, 1)
    below = concatenate([x < edges[:-1], x <= edges[-1:]], axis=1)
    return _tally(below[:, 1:] ^ below[:, :-1], weights), edges


def _tally(marks: SecretArray, weights: Any) -> SecretArray:
    """The sums down the columns of bools (values, bins)."""
    if weights is None:
        return marks.sum(0)
    return matmul(as_array(weights).reshape(-1), marks, counting(own_type(as_operand(weights))))


def searchsorted(a: Any, v: Any, side: str = "left") -> SecretArray:
    """How many of the sorted `a` come before each of `v`. Every pair is compared."""
    if side not in ("left", "right") or np.ndim(a) != 1:
        raise ValueError("numpy.searchsorted takes a vector, and the side 'left' or 'right'")
    values = as_array(v)[..., None]
    before = compare("lt" if side == "left" else "le", a, values)
    if is_secret(values) and isinstance(values.dtype, Fixed):  # NaN comes last
        tied = isnan(a) if side == "left" and is_secret(a) else False
        before = before ^ (isnan(values) & (tied ^ True))
    return before.sum(-1)


def isin(element: Any, test_elements: Any, assume_unique: bool = False, invert: bool = False) -> SecretArray:
    """Every pair is compared."""
    if isinstance(test_elements, set | frozenset):
        test_elements = sorted(test_elements)
    found = compare("eq", as_array(element)[..., None], as_array(test_elements).reshape(-1)).any(-1)
    return ~found if invert else found
