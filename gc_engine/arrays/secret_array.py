"""The array that users compute with: NumPy's operators and methods, over secret numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from circuits.types import Fixed
from gc_engine.arrays import (
    arithmetic,
    contractions,
    elementary,
    logic,
    reductions,
    scans,
    secret_keys,
    sorting,
    statistics,
)
from gc_engine.arrays.assembly import assign, check_storable
from gc_engine.arrays.dispatch import convert, operate
from gc_engine.arrays.matmul import matmul
from gc_engine.arrays.numpy_functions import run_function
from gc_engine.arrays.numpy_ufuncs import run_ufunc
from gc_engine.arrays.powers import power
from gc_engine.arrays.promotion import BOOL
from gc_engine.arrays.rearrangement import moved, viewed
from gc_engine.arrays.reductions import Axis, gathered
from gc_engine.arrays.storage import Storage, holds_secret
from gc_engine.dtypes import TypeLike, as_type

Operator = Callable[["SecretArray", Any], "SecretArray"]


def _operators(
    function: Callable[..., SecretArray], typed: bool = False
) -> tuple[Operator, Operator, Operator]:
    """The forward, reflected and in-place forms of an operator. A `typed` function takes a result `dtype`."""

    def forward(self: SecretArray, other: Any) -> SecretArray:
        if not isinstance(other, Storage) and getattr(other, "__array_ufunc__", True) is None:
            return NotImplemented  # by NumPy's convention, such an operand wants its reflected operator
        return function(self, other)

    def reflected(self: SecretArray, other: Any) -> SecretArray:
        return function(other, self)

    def in_place(self: SecretArray, other: Any) -> SecretArray:
        if not self.ndim:
            return function(self, other)  # as with NumPy's scalars, the name is bound to a new value
        if not self.all_wires.flags.writeable and self.all_wires.flags.owndata:
            self = self.copy()  # what a secret index read, as in x[i] += 1
        fixed = isinstance(self.dtype, Fixed)
        result = function(self, other, self.dtype) if typed and fixed else function(self, other)
        assign(self, ..., check_storable(result, self.dtype))
        return self

    return forward, reflected, in_place


class SecretArray(Storage):
    """An array of numbers that neither party can read. Its shape and type are public.

    Make one with `Session.input`, and read one with `Session.reveal`.
    """

    __slots__ = ()
    __array_priority__ = __pandas_priority__ = 10_000  # so that `series + secret` is left to us
    __hash__ = None  # type: ignore[assignment]

    __add__, __radd__, __iadd__ = _operators(arithmetic.add, typed=True)
    __sub__, __rsub__, __isub__ = _operators(arithmetic.subtract, typed=True)
    __mul__, __rmul__, __imul__ = _operators(arithmetic.multiply, typed=True)
    __truediv__, __rtruediv__, __itruediv__ = _operators(arithmetic.divide, typed=True)
    __matmul__, __rmatmul__, __imatmul__ = _operators(matmul, typed=True)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(arithmetic.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(arithmetic.remainder)
    __rpow__, __ipow__ = _operators(power)[1:]
    __and__, __rand__, __iand__ = _operators(partial(logic.bitwise, "and"))
    __or__, __ror__, __ior__ = _operators(partial(logic.bitwise, "or"))
    __xor__, __rxor__, __ixor__ = _operators(partial(logic.bitwise, "xor"))
    __lshift__, __rlshift__, __ilshift__ = _operators(partial(logic.shift, "shl"))
    __rshift__, __rrshift__, __irshift__ = _operators(partial(logic.shift, "shr"))

    def __pow__(self, exponent: Any, modulus: Any = None) -> SecretArray:
        return power(self, exponent, modulus)

    def __divmod__(self, other: Any) -> tuple[SecretArray, SecretArray]:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> tuple[SecretArray, SecretArray]:
        return self.__rfloordiv__(other), self.__rmod__(other)

    def __lt__(self, other: Any) -> SecretArray:
        return logic.compare("lt", self, other)

    def __le__(self, other: Any) -> SecretArray:
        return logic.compare("le", self, other)

    def __gt__(self, other: Any) -> SecretArray:
        return logic.compare("lt", other, self)

    def __ge__(self, other: Any) -> SecretArray:
        return logic.compare("le", other, self)

    def __eq__(self, other: Any) -> SecretArray:  # type: ignore[override]
        return logic.compare("eq", self, other)

    def __ne__(self, other: Any) -> SecretArray:  # type: ignore[override]
        return logic.compare("ne", self, other)

    def __neg__(self) -> SecretArray:
        if self.dtype == BOOL:
            raise TypeError("a bool has no negative: use ~")
        return operate("neg", self.dtype, self)

    def __pos__(self) -> SecretArray:
        return self.copy()

    def __abs__(self) -> SecretArray:
        return operate("abs", self.dtype, self) if self.dtype.signed else self.copy()

    def __invert__(self) -> SecretArray:
        logic.require_whole(self)
        return operate("not", self.dtype, self)

    def __round__(self, decimals: int | None = None) -> SecretArray:
        return self.round(decimals or 0)

    def __floor__(self) -> SecretArray:
        return elementary.to_whole("floor", self)

    def __ceil__(self) -> SecretArray:
        return elementary.to_whole("ceil", self)

    def __trunc__(self) -> SecretArray:
        return elementary.to_whole("trunc", self)

    def __getitem__(self, key: Any) -> SecretArray:
        return secret_keys.read(self, key) if holds_secret(key) else super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        (secret_keys.write if holds_secret(key) else assign)(self, key, value)

    def fill(self, value: Any) -> None:
        assign(self, ..., value)

    def take(self, indices: Any, axis: int | None = None, *, mode: str = "raise") -> SecretArray:
        return secret_keys.take(self, indices, axis, mode)

    def squeeze(self, axis: Axis = None) -> SecretArray:
        return viewed(lambda plain: plain.squeeze(axis), self)

    def repeat(self, repeats: Any, axis: int | None = None) -> SecretArray:
        return moved(lambda plain: plain.repeat(repeats, axis), [self])

    def sort(self, axis: int = -1, kind: str | None = None, *, stable: bool | None = None) -> None:
        """Sort in place, as NumPy's method does. Every `kind` is stable."""
        assign(self, ..., sorting.sort(self, axis))

    def argsort(
        self, axis: int | None = -1, kind: str | None = None, *, stable: bool | None = None
    ) -> SecretArray:
        return sorting.argsort(self, axis)

    def round(self, decimals: int = 0) -> SecretArray:
        """The nearest multiple of 10**-decimals, with ties to even, in the same type."""
        return elementary.round_to(self, decimals)

    def astype(self, dtype: TypeLike) -> SecretArray:
        """A copy in another type. A fixed-point value that does not fit becomes NaN, and an integer wraps."""
        array = convert(self.session, self, as_type(dtype))
        return self.copy() if array is self else array

    def clip(self, min: Any = None, max: Any = None) -> SecretArray:
        return arithmetic.clip(self, min, max)

    def sum(self, axis: Axis = None, dtype: TypeLike | None = None, keepdims: bool = False) -> SecretArray:
        """The exact sum, rounded once: partial sums cannot overflow."""
        return reductions.add_up(gathered(self, axis, keepdims), dtype)

    def cumsum(self, axis: int | None = None, dtype: TypeLike | None = None) -> SecretArray:
        """The running sums. Each is exact, and rounded once."""
        return scans.cumsum(self, axis, dtype)

    def cumprod(self, axis: int | None = None, dtype: TypeLike | None = None) -> SecretArray:
        return scans.cumprod(self, axis, dtype)

    def dot(self, other: Any, dtype: TypeLike | None = None) -> SecretArray:
        return contractions.dot(self, other, dtype)

    def mean(self, axis: Axis = None, dtype: TypeLike | None = None, keepdims: bool = False) -> SecretArray:
        """The exact mean, rounded once."""
        return reductions.average(gathered(self, axis, keepdims), dtype)

    def var(
        self, axis: Axis = None, dtype: TypeLike | None = None, *, ddof: int = 0, keepdims: bool = False
    ) -> SecretArray:
        """The exact variance, rounded once."""
        return statistics.variance(gathered(self, axis, keepdims), dtype, ddof)

    def std(
        self, axis: Axis = None, dtype: TypeLike | None = None, *, ddof: int = 0, keepdims: bool = False
    ) -> SecretArray:
        """The exact standard deviation, rounded once."""
        return statistics.deviation(gathered(self, axis, keepdims), dtype, ddof)

    def prod(self, axis: Axis = None, dtype: TypeLike | None = None, keepdims: bool = False) -> SecretArray:
        return reductions.multiply_up(gathered(self, axis, keepdims), dtype)

    def any(self, axis: Axis = None, keepdims: bool = False) -> SecretArray:
        return reductions.any_true(gathered(self, axis, keepdims))

    def all(self, axis: Axis = None, keepdims: bool = False) -> SecretArray:
        return reductions.all_true(gathered(self, axis, keepdims))

    def min(self, axis: Axis = None, keepdims: bool = False) -> SecretArray:
        return reductions.extreme("min", gathered(self, axis, keepdims))

    def max(self, axis: Axis = None, keepdims: bool = False) -> SecretArray:
        return reductions.extreme("max", gathered(self, axis, keepdims))

    def argmin(self, axis: int | None = None, keepdims: bool = False) -> SecretArray:
        return reductions.extreme_index("min", gathered(self, axis, keepdims))

    def argmax(self, axis: int | None = None, keepdims: bool = False) -> SecretArray:
        return reductions.extreme_index("max", gathered(self, axis, keepdims))

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a program cannot branch on a secret: choose with where(condition, a, b), combine conditions "
            "with & | ~, or open the value with session.reveal()"
        )

    def _unreadable(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "a secret array has no readable value: open it with session.reveal(), or go on computing with "
            "gc_engine's functions, such as where(), stack() for a list, and take() to index a public table"
        )

    __array__ = __complex__ = __float__ = __index__ = __int__ = item = tolist = _unreadable

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return run_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return run_function(function, arguments, options)
