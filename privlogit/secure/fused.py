"""A way to compile many operations on a few numbers into one circuit.

Run one by one, such operations cost more time in Python than in gates.
"""

from typing import NamedTuple

from circuits import Builder, Circuit, Constant, DType, Fixed, Int, operation
from gc_engine import SecretArray, apply


class Number(NamedTuple):
    """The wires and the type of one number in a circuit that is being built."""

    wires: list[int]
    dtype: DType

    def times_two_to(self, power: int) -> "Number":
        """Multiply a fixed-point number by 2**power, by moving its point."""
        return Number(self.wires, Fixed(self.dtype.bits, self.dtype.fraction - power))

    def halved(self) -> "Number":
        """Halve a signed integer, rounding down."""
        return Number(self.wires[1:], Int(self.dtype.bits - 1))

    def doubled(self) -> "Number":
        """Double a signed integer."""
        return Number([0, *self.wires], Int(self.dtype.bits + 1))


class Fused(NamedTuple):
    """A finished circuit, which is called with one secret array for each input."""

    circuit: Circuit
    results: list[DType]

    def __call__(self, *arrays: SecretArray) -> tuple[SecretArray, ...]:
        return tuple(apply(self.circuit, *arrays, dtype=self.results))


class Fuser:
    """A builder that records operations on `Number`s, and then makes one circuit of them."""

    def __init__(self) -> None:
        self._builder = Builder()

    def input(self, dtype: DType) -> Number:
        return Number(self._builder.input(dtype), dtype)

    def __call__(self, name: str, result: DType, *operands: Number | int) -> Number:
        """Add one of the engine's operations, which is named as in docs/engine/numerics.md."""
        formats = [x.dtype if isinstance(x, Number) else Constant(Int(32), x) for x in operands]
        groups = [x.wires for x in operands if isinstance(x, Number)]
        [wires] = self._builder.call(operation(name, tuple(formats), result), *groups)
        return Number(wires, result)

    def build(self, *numbers: Number) -> Fused:
        """Finish the circuit with these numbers as its results. There must be at least two."""
        return Fused(self._builder.build(*(x.wires for x in numbers)), [x.dtype for x in numbers])
