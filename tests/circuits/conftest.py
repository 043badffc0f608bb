import numpy as np
import pytest

from circuits.encoding import pack, unpack


def _evaluate(circuit, *groups, count=None):
    """Outputs as unsigned integers, for a list of integers per input group. Each wire is one big integer."""
    count = len(groups[0]) if count is None else count
    wires = [0, (1 << count) - 1]
    for values, width in zip(groups, circuit.inputs, strict=True):
        wires += pack(unpack(values, width).T).tolist()
    for op, a, b in circuit.gates.tolist():
        wires.append(wires[a] & wires[b] if op else wires[a] ^ wires[b])
    bits = unpack([wires[wire] for wire in circuit.output_wires], count).T
    return [pack(group).tolist() for group in np.split(bits, np.cumsum(circuit.outputs)[:-1], axis=1)]


@pytest.fixture(scope="session")
def evaluate():
    """A plain interpreter, independent of the engine."""
    return _evaluate
