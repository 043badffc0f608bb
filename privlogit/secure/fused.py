"""Many operations on a few numbers, as one circuit. One by one, they cost more in Python than in gates."""

from typing import NamedTuple

from circuits import Builder, Circuit, Constant, DType, Fixed, Int, operation
from gc_engine import SecretArray, apply


class Number(NamedTuple):
    wires: list[int]
    dtype: DType

    def times_two_to(self, power: int) -> "Number":
        """Of fixed point, by moving the point."""
        return Number(self.wires, Fixed(self.dtype.bits, self.dtype.fraction - power))

    def halved(self) -> "Number":
        """Of a signed integer, rounded down."""
        return Number(self.wires[1:], Int(self.dtype.bits - 1))

    def doubled(self) -> "Number":
        """Of a signed integer."""
        return Number([0, *self.wires], Int(self.dtype.bits + 1))


class Fused(NamedTuple):
    circuit: Circuit
    results: list[DType]

    def __call__(self, *arrays: SecretArray) -> tuple[SecretArray, ...]:
        return tuple(apply(self.circuit, *arrays, dtype=self.results))


class Fuser:
    def __init__(self) -> None:
        self._builder = Builder()

    def input(self, dtype: DType) -> Number:
        return Number(self._builder.input(dtype), dtype)

    def __call__(self, name: str, result: DType, *operands: Number | int) -> Number:
        """One of the engine's operations, by its name in docs/engine/numerics.md."""
        formats = [x.dtype if isinstance(x, Number) else Constant(Int(32), x) for x in operands]
        groups = [x.wires for x in operands if isinstance(x, Number)]
        [wires] = self._builder.call(operation(name, tuple(formats), result), *groups)
        return Number(wires, result)

    def build(self, *numbers: Number) -> Fused:
        """With two results or more."""
        return Fused(self._builder.build(*(x.wires for x in numbers)), [x.dtype for x in numbers])
