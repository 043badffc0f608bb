"""Reading Bristol files. Nothing in a file is trusted, least of all the sizes in its header."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

import numpy as np

from circuits.bristol.gate_lines import GateLines
from circuits.circuit import Circuit
from circuits.text_lines import LineError, StrPath, line_blocks

MAX_WIRES = 1 << 26
MAX_GROUPS = 1 << 16
MAX_GROUP_BITS = 1 << 24

_NOT_BLANK = re.compile(r"\S.*\n")
_GATE_NAME = re.compile(r"[A-Za-z]\s*$")
_COMMENT = re.compile(r"(?:#|//).*")
Blocks = Iterator[tuple[int, str]]


class _Line(NamedTuple):
    number: int
    text: str


def read_bristol(path: StrPath) -> Circuit:
    """The circuit in a file of either format. A malformed or oversized file raises ValueError."""
    with closing(line_blocks(path)) as whole:
        (sizes, second, third), blocks = _first_lines(_without_comments(whole))
        gates, wires = _sizes(path, sizes)
        older = _numbers(second)  # the older format's one line of widths: one or two inputs, and an output
        if len(older) in (2, 3) and (_GATE_NAME.search(third.text) if third.text else len(older) == 3):
            inputs, outputs = older[: 2 if len(older) == 3 and older[1] else 1], older[-1:]
            blocks = chain([third], blocks)
            third = second
        else:
            inputs, outputs = _groups(path, second, "input"), _groups(path, third, "output")
        for line, widths, side in ((second, inputs, "input"), (third, outputs, "output")):
            if sum(widths) > MAX_GROUP_BITS:
                raise LineError(path, line.number, f"a circuit is limited to {MAX_GROUP_BITS:,} {side} bits")
            if sum(widths) > wires:
                raise LineError(
                    path, line.number, f"{sum(widths):,} {side} bits do not fit in {wires:,} wires"
                )

        parser = GateLines(gates, wires, sum(inputs))
        rows = [_parse(path, parser, number, block) for number, block in blocks]
    if parser.count < gates:
        reason = f"the file ends after {parser.count:,} of the {gates:,} gates that its header declares"
        raise LineError(path, parser.line, reason)
    output_wires = parser.wires_from(first_output := wires - sum(outputs))
    if (output_wires < 0).any():
        raise LineError(
            path, third.number, f"no gate writes output wire {first_output + output_wires.argmin()}"
        )
    return Circuit(inputs, outputs, np.concatenate(rows), output_wires)


def _parse(path: StrPath, parser: GateLines, number: int, block: str) -> np.ndarray:
    try:
        return parser.parse(number, block.replace("\xa0", " ").encode().upper())
    except ValueError as error:
        raise LineError(path, parser.line, str(error)) from None


def _without_comments(blocks: Blocks) -> Blocks:
    for number, block in blocks:
        yield number, _COMMENT.sub("", block) if "#" in block or "/" in block else block


def _first_lines(blocks: Blocks) -> tuple[list[_Line], Blocks]:
    """The first three lines that are not blank, empty if the file ends early, and all that follows them."""
    lines: list[_Line] = []
    for number, block in blocks:
        for match in _NOT_BLANK.finditer(block):
            lines.append(_Line(number + block.count("\n", 0, match.start()), match[0]))
            if len(lines) == 3:
                return lines, chain([(lines[-1].number + 1, block[match.end() :])], blocks)
    end = _Line(lines[-1].number + 1 if lines else 1, "")
    return [*lines, end, end, end][:3], blocks


def _numbers(line: _Line) -> list[int]:
    """The line's numbers, or none if it holds anything else."""
    fields = line.text.split(maxsplit=MAX_GROUPS + 1)
    plain = all(field.isascii() and field.isdigit() and len(field) < 100 for field in fields)
    return [int(field) for field in fields] if plain else []


def _sizes(path: StrPath, line: _Line) -> list[int]:
    sizes = _numbers(line)
    if len(sizes) != 2:
        raise LineError(path, line.number, "a Bristol file starts with two numbers: its gates and its wires")
    if max(sizes) > MAX_WIRES:
        raise LineError(path, line.number, f"a circuit is limited to {MAX_WIRES:,} gates and as many wires")
    return sizes


def _groups(path: StrPath, line: _Line, side: str) -> list[int]:
    numbers = _numbers(line)
    if not numbers or numbers[0] != len(numbers) - 1:
        reason = f"expected the number of {side} groups (at most {MAX_GROUPS:,}), then the width of each"
        raise LineError(path, line.number, reason)
    return numbers[1:]
