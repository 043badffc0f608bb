import itertools
import pickle

import numpy as np
import pytest

from circuits import Bool, Builder, Circuit, UInt, operation


def test_constants_fold_and_unused_gates_are_dropped():
    builder = Builder()
    a, b = builder.input(2)
    builder.and_(a, b)
    folded = [builder.and_(a, 1), builder.or_(b, 1), builder.xor(a, a), builder.and_(b, builder.not_(b))]
    circuit = builder.build([*folded, builder.not_(builder.not_(b))])
    assert len(circuit.gates) == 0
    assert circuit.output_wires.tolist() == [2, 1, 0, 0, 3]


def test_adders_take_any_mix_of_constant_repeated_and_inverted_bits(evaluate):
    builder = Builder()
    bits = [0, 1, *(bit ^ inverted for bit in builder.input(3) for inverted in (0, 1))]
    triples = list(itertools.product(bits, repeat=3))
    sums = [builder.ripple_add([a, 0], [b, 0], c) for a, b, c in triples]
    truth = dict(zip(bits, evaluate(builder.build(*([bit] for bit in bits)), range(8)), strict=True))
    expected = [np.sum([truth[bit] for bit in triple], axis=0).tolist() for triple in triples]
    assert evaluate(builder.build(*sums), range(8)) == expected


def test_circuits_compose_and_inputs_may_come_late(evaluate):
    byte = UInt(8)
    builder = Builder()
    a = builder.input(byte)
    (square,) = builder.call(operation("mul", (byte, byte), byte), a, a)
    b = builder.input(byte)
    ((less,),) = builder.call(operation("lt", (byte, byte), Bool()), square, b)
    circuit = builder.build(builder.select(less, square, b), [less])
    assert evaluate(circuit, [3, 17, 15], [10, 20, 230]) == [[9, 20, 225], [1, 0, 1]]


def test_misuse_is_refused():
    builder = Builder()
    bits = builder.input(2)
    for wrong in (-1, 6):
        with pytest.raises(ValueError, match="not a bit of this builder"):
            builder.build([wrong])
    with pytest.raises(ValueError, match=r"takes groups of \(8,\) bits, not \(2,\)"):
        builder.call(operation("not", (UInt(8),), UInt(8)), bits)


def test_counts_depth_and_digest():
    gates = [(1, 2, 3), (0, 4, 1), (1, 5, 2), (1, 2, 2)]
    circuit = Circuit([1, 1], [2], gates, [6, 7])
    assert (circuit.and_gates, circuit.xor_gates, circuit.depth) == (3, 1, 2)
    assert pickle.loads(pickle.dumps(circuit)).digest == circuit.digest
    others = [Circuit([2], [2], gates, [6, 7]), Circuit([1, 1], [2], gates, [7, 6])]
    others.append(Circuit([1, 1], [2], [*gates[:3], (0, 2, 2)], [6, 7]))
    assert circuit.digest not in {other.digest for other in others}


def test_a_circuit_cannot_change_once_checked():
    gates = np.array([[1, 2, 3]], np.int32)
    circuit = Circuit([2], [1], gates, [4])
    gates[0, 1] = 99
    assert circuit.gates.tolist() == [[1, 2, 3]]
    with pytest.raises(ValueError, match="WRITEABLE"):
        circuit.gates.flags.writeable = True


@pytest.mark.parametrize(
    ("gates", "output_wires", "message"),
    [
        ([(2, 2, 3)], [4], "neither XOR"),
        ([(0, 2, 4)], [4], "not been written"),
        ([(0, 2, -1)], [4], "out of range"),
        ([(0, 2, 2**32 + 3)], [4], "out of range"),
        ([(0, 2)], [4], "rows"),
        ([(0, 2, 3)], [5], "does not exist"),
        ([(0, 2, 3)], [4, 4], "expected 1 output wires"),
    ],
)
def test_a_malformed_circuit_is_refused(gates, output_wires, message):
    with pytest.raises(ValueError, match=message):
        Circuit([2], [1], gates, output_wires)
