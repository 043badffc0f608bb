"""Secret arrays: Python's share of a small operation, matrix products by each route, and the operations
of `gate_counts.py`, garbled."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import gc_engine as gc
from gc_engine.backends.cleartext import Counter

CASES = runpy.run_path(str(Path(__file__).with_name("gate_counts.py")))["CASES"]
REAL = gc.Fixed(48, 24)
STEPS = {
    "index": lambda x: x[3:, :3],
    "add": lambda x: x + x,
    "public factor": lambda x: x * 0.5,
    "where": lambda x: gc.where(x < 0, 0, x),
    "sum": lambda x: x.sum(0),
    "matmul": lambda x: x @ x,
}


@pytest.mark.parametrize("step", STEPS)
def test_overhead_without_gates(benchmark, step):
    x = gc.Session(Counter()).zeros((12, 12), REAL)
    STEPS[step](x)
    assert benchmark(STEPS[step], x).size


@pytest.mark.parametrize("route", ["garbled", "shares", "public"])
def test_matrix_product(benchmark, route):
    left, right = np.random.default_rng(0).normal(size=(2, 24, 24))

    def program(session, a, b):
        y = right if route == "public" else session.input("evaluator", b, REAL)
        return session.reveal(session.input("garbler", a, REAL) @ y)

    products = "shares" if route == "shares" else "garbled"
    cost = gc.count_gates(program, left, right, products=products)
    benchmark.extra_info.update(and_gates=cost.and_gates, bytes=cost.bytes)
    product, _ = benchmark.pedantic(gc.run_local, (program, left, right), {"products": products}, rounds=3)
    np.testing.assert_allclose(product, left @ right, atol=1e-5)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.expression} {case.dtype}")
def test_operation(benchmark, case):
    def program(session, a, b):
        case.run(session)
        return session.backend.and_gates

    and_gates, _ = benchmark.pedantic(gc.run_local, (program,), rounds=3)
    benchmark.extra_info.update(and_gates=and_gates)
    assert and_gates == case.and_gates()
