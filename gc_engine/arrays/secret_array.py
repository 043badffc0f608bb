"""The array that users compute with: NumPy's operators and methods, over secret numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from circuits.types import Fixed
from gc_engine.arrays import arithmetic, contractions, logic, reductions, scans
from gc_engine.arrays.assembly import assign
from gc_engine.arrays.dispatch import convert, operate
from gc_engine.arrays.matmul import matmul
from gc_engine.arrays.promotion import BOOL
from gc_engine.arrays.reductions import Axis, gathered
from gc_engine.arrays.storage import Storage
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
        fixed = isinstance(self.dtype, Fixed)
        result = function(self, other, self.dtype) if typed and fixed else function(self, other)
        if (
            not fixed
            and result.dtype != self.dtype
            and (isinstance(result.dtype, Fixed) or self.dtype == BOOL)
        ):
            raise TypeError(
                f"cannot store a result of {result.dtype} in an array of {self.dtype}: use astype()"
            )
        assign(self, ..., result)
        return self

    return forward, reflected, in_place


class SecretArray(Storage):
    """An array of numbers that neither party can read. Its shape and type are public.

    Make one with `Session.input`, and read one with `Session.reveal`.
    """

    __slots__ = ()
    __array_ufunc__ = None  # so that NumPy hands `ndarray + secret` to the reflected operators
    __hash__ = None  # type: ignore[assignment]

    __add__, __radd__, __iadd__ = _operators(arithmetic.add, typed=True)
    __sub__, __rsub__, __isub__ = _operators(arithmetic.subtract, typed=True)
    __mul__, __rmul__, __imul__ = _operators(arithmetic.multiply, typed=True)
    __truediv__, __rtruediv__, __itruediv__ = _operators(arithmetic.divide, typed=True)
    __matmul__, __rmatmul__, __imatmul__ = _operators(matmul, typed=True)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(arithmetic.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(arithmetic.remainder)
    __pow__, __rpow__, __ipow__ = _operators(arithmetic.power)
    __and__, __rand__, __iand__ = _operators(partial(logic.bitwise, "and"))
    __or__, __ror__, __ior__ = _operators(partial(logic.bitwise, "or"))
    __xor__, __rxor__, __ixor__ = _operators(partial(logic.bitwise, "xor"))
    __lshift__, __rlshift__, __ilshift__ = _operators(partial(logic.shift, "shl"))
    __rshift__, __rrshift__, __irshift__ = _operators(partial(logic.shift, "shr"))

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

    def __setitem__(self, key: Any, value: Any) -> None:
        assign(self, key, value)

    def astype(self, dtype: TypeLike) -> SecretArray:
        """A copy in another type. A fixed-point value that does not fit becomes NaN, and an integer wraps."""
        array = convert(self.session, self, as_type(dtype))
        return self.copy() if array is self else array

    def clip(self, min: Any = None, max: Any = None) -> SecretArray:
        raised = self.copy() if min is None else arithmetic.maximum(self, min)
        return raised if max is None else arithmetic.minimum(raised, max)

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
            "gc_engine's functions, such as where() and stack()"
        )

    __array__ = __complex__ = __float__ = __index__ = __int__ = __round__ = _unreadable

    def __array_function__(self, function: Any, *_: Any) -> NoReturn:
        raise TypeError(
            f"numpy.{function.__name__} cannot read a secret array: use the array's methods and gc_engine's "
            "functions, such as where(), or open it with session.reveal()"
        )
