"""docs/engine/numerics.md must say what the code does."""

import re
from pathlib import Path

from circuits import Bool, operation, parse_type

PAGE = (Path(__file__).parents[2] / "docs/engine/numerics.md").read_text(encoding="utf-8")


def test_the_table_of_and_gates():
    section = PAGE.partition("## Cost")[2].partition("\n## ")[0]
    header, _, *rows = (re.findall(r"[\w.,]+", line) for line in section.splitlines() if line.startswith("|"))
    assert rows
    for name, *counts in rows:
        for type_name, count in zip(header[1:], counts, strict=True):
            dtype = parse_type(type_name)
            operands = (dtype,) * (1 if name in ("abs", "sqrt") else 2)
            circuit = operation(name, operands, Bool() if name in ("lt", "eq") else dtype)
            assert f"{circuit.and_gates:,}" == count, (name, type_name)


def test_the_example(evaluate):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert evaluate(names["circuit"], [10, 3], [7, 4]) == [[1, 0], [3, 0]]
