"""A loop with a new public number at each turn, beside the same loop with a secret operand."""

import itertools
import operator

import pytest

import gc_engine as gc

TURNS = 1000


@pytest.mark.parametrize("operand", ["secret", "new constant"])
@pytest.mark.parametrize("name", ["add", "lt", "xor", "mul", "floordiv"])
def test_loop(benchmark, name, operand):
    function, starts = getattr(operator, name), itertools.count(1, TURNS)

    def run():
        start = next(starts)

        def program(session, a, _):
            x, y = session.input("garbler", a, "int64"), session.input("garbler", a, "int64")
            for number in range(start, start + TURNS):
                result = function(x, y if operand == "secret" else number)
            return session.reveal(result)

        assert gc.run_local(program, 5)[0] == function(5, 5 if operand == "secret" else start + TURNS - 1)

    benchmark.group = f"{TURNS:,} turns of {name} on int64"
    benchmark.pedantic(run, rounds=7)
