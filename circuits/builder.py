"""Making circuits from gates and from other circuits."""

from collections.abc import Sequence

from circuits.circuit import Circuit
from circuits.netlist import Netlist
from circuits.types import DType


class Builder(Netlist):
    """Collects gates, folding constants as it goes.

    Bits are integer handles, and 0 and 1 are the constants. A group is a list of bits, least significant
    first. `xor`, `and_`, `or_` and `not_` work on bits; `any`, `flip`, `mask`, `select` and `ripple_add`
    on lists of them; `call` copies in a whole circuit, such as an `operation` or a Bristol file.
    """

    def __init__(self) -> None:
        self._inputs: list[int] = []

    def input(self, size: int | DType) -> list[int]:
        """The bits of a new input group, of a given width or type."""
        width = size.wires if isinstance(size, DType) else size
        if width < 0:
            raise ValueError("a group's width cannot be negative")
        bits = self.new_inputs(width)
        self._inputs.append(width)
        return bits

    def call(self, circuit: Circuit, *groups: Sequence[int]) -> list[list[int]]:
        """The output groups of `circuit` applied to `groups`."""
        widths = tuple(len(group) for group in groups)
        if widths != circuit.inputs:
            raise ValueError(f"the circuit takes groups of {circuit.inputs} bits, not {widths}")
        inputs = [bit for group in groups for bit in group]
        outputs = iter(self.replay(circuit.gates, inputs, circuit.output_wires.tolist()))
        return [[next(outputs) for _ in range(width)] for width in circuit.outputs]

    def build(self, *groups: Sequence[int]) -> Circuit:
        """The circuit with these output groups. Gates that they do not depend on are left out."""
        gates, output_wires = self.extract(bit for group in groups for bit in group)
        return Circuit(self._inputs, map(len, groups), gates, output_wires)
