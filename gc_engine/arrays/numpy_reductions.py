"""NumPy's reductions on secret arrays. Their `where` may be secret, and stands in for `x[mask]`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.types import UInt
from gc_engine.arrays import logic
from gc_engine.arrays.arithmetic import aligned, divide
from gc_engine.arrays.dispatch import as_secret
from gc_engine.arrays.promotion import BOOL, as_array, fractional, roomier
from gc_engine.arrays.rearrangement import broadcast_to
from gc_engine.arrays.storage import session_of

if TYPE_CHECKING:
    from gc_engine.arrays.secret_array import SecretArray

Function = Callable[..., Any]


def _kept(a: Any, mask: Any, blank: Any) -> SecretArray:
    """`a` with `blank` where the mask is false."""
    x = as_secret(session_of(a, mask), a)
    if mask is True:
        return x
    return logic.where(np.broadcast_to(as_array(mask), x.shape), x, blank, x.dtype)


def _total(method: str, blank: int) -> Function:
    def function(
        a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = True
    ) -> Any:
        return getattr(_kept(a, where, blank), method)(axis, dtype, keepdims)

    return function


def _truth(method: str, blank: bool) -> Function:
    def function(a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = True) -> Any:
        return getattr(_kept(as_array(a).astype(bool), where, blank), method)(axis, keepdims)

    return function


def _extreme(method: str) -> Function:
    def function(
        a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = True
    ) -> Any:
        if initial is None and where is not True:
            raise ValueError(f"numpy.{method} needs `initial` with `where`")
        result = getattr(_kept(a, where, initial), method)(axis, keepdims)
        return result if initial is None else aligned(method, result, initial)

    return function


def _mean(
    a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = True
) -> SecretArray:
    x = _kept(a, where, 0)
    if where is True:
        return x.mean(axis, dtype, keepdims)
    counts = broadcast_to(as_secret(x.session, where).astype(BOOL), x.shape)
    count = counts.sum(axis, UInt(x.size.bit_length() + 1), keepdims)
    return divide(
        x.sum(axis, roomier(x.dtype, x.size.bit_length()), keepdims), count, dtype or fractional(x.dtype)
    )


def _spread(method: str) -> Function:
    def function(
        a: Any, axis: Any = None, dtype: Any = None, *, ddof: int = 0, keepdims: bool = False
    ) -> Any:
        return getattr(a, method)(axis, dtype, ddof=ddof, keepdims=keepdims)

    return function


def _without_nan(function: Function) -> Function:
    def skipping(a: SecretArray, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
        return function(a, axis, dtype, keepdims=keepdims, where=~logic.isnan(a))

    return skipping


REDUCTIONS: dict[str, Function] = {
    "sum": _total("sum", 0),
    "prod": _total("prod", 1),
    "mean": _mean,
    "nansum": _without_nan(_total("sum", 0)),
    "nanmean": _without_nan(_mean),
    "var": _spread("var"),
    "std": _spread("std"),
    "any": _truth("any", False),
    "all": _truth("all", True),
    "min": _extreme("min"),
    "amin": _extreme("min"),
    "max": _extreme("max"),
    "amax": _extreme("max"),
    "argmin": lambda a, axis=None, *, keepdims=False: a.argmin(axis, keepdims),
    "argmax": lambda a, axis=None, *, keepdims=False: a.argmax(axis, keepdims),
    "ptp": lambda a, axis=None, *, keepdims=False: a.max(axis, keepdims) - a.min(axis, keepdims),
    "count_nonzero": lambda a, axis=None, *, keepdims=False: a.astype(BOOL).sum(axis, None, keepdims),
}
