"""Secret matrix products by both routes, between two threads. Run `pytest bench/test_products.py`."""

import numpy as np
import pytest

from gc_engine import Fixed, count_gates, run_local

VALUE = Fixed(64, 40)
SHAPES = {  # rows, inner size, columns, and calls in one session
    "small inner product": (1, 12, 1, 200),
    "outer product": (30, 1, 30, 3),
    "matrix times vector": (100, 100, 1, 1),
    "panel": (24, 24, 24, 1),
}


@pytest.mark.parametrize("route", ["garbled", "shares"])
@pytest.mark.parametrize("name", SHAPES)
def test_matmul(benchmark, name, route):
    n, k, m, calls = SHAPES[name]
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(n, k)), rng.normal(size=(k, m))

    def program(session, left, right):
        left, right = session.input("garbler", left, VALUE), session.input("evaluator", right, VALUE)
        return session.reveal([left @ right for _ in range(calls)][-1])

    benchmark.group = f"products: {calls} x {name}, {n} x {k} by {k} x {m}"
    benchmark.extra_info["bytes"] = count_gates(program, a, b, products=route).bytes
    results = benchmark.pedantic(run_local, (program, a, b), {"products": route}, rounds=3, warmup_rounds=1)
    np.testing.assert_allclose(results[0], a @ b, atol=1e-9)
