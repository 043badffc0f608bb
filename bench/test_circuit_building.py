"""What start-up pays for: building circuits, and reading and writing Bristol files."""

import pytest

from circuits import Fixed, Int, operation, read_bristol, write_bristol


@pytest.mark.parametrize("bits", [64, 128, 200])
@pytest.mark.parametrize(("name", "arity"), [("add", 2), ("mul", 2), ("div", 2), ("sqrt", 1), ("rsqrt", 1)])
def test_build(benchmark, name, arity, bits):
    dtype = Fixed(bits, 40)
    circuit = benchmark(operation.__wrapped__, name, (dtype,) * arity, dtype)
    benchmark.extra_info.update(and_gates=circuit.and_gates, xor_gates=circuit.xor_gates)
    assert circuit.digest == operation(name, (dtype,) * arity, dtype).digest


@pytest.fixture
def multiplier():
    return operation("mul", (Int(200), Int(200)), Int(400))


def test_write_bristol(benchmark, multiplier, tmp_path):
    benchmark(write_bristol, multiplier, tmp_path / "mul.txt")
    assert read_bristol(tmp_path / "mul.txt").and_gates == multiplier.and_gates


def test_read_bristol(benchmark, multiplier, tmp_path):
    write_bristol(multiplier, tmp_path / "mul.txt")
    assert benchmark(read_bristol, tmp_path / "mul.txt").digest == multiplier.digest
