"""Blocks as CSV that a spreadsheet can open safely."""

from collections.abc import Iterator, Sequence

import pandas as pd

from gc_engine.support import StrPath
from privlogit.files.atomic import write_text
from privlogit.files.plain_text import spreadsheet_cell
from privlogit.report.blocks import Block, Facts, Figure, Numbered, Section, Table


def frames_of(blocks: Sequence[Block]) -> dict[str, pd.DataFrame]:
    """The unrounded tables by name. The main one, "", is the first without a name, or else the facts."""
    frames: dict[str, pd.DataFrame] = {}
    facts: list[tuple[str, str | float]] = []
    for block in _tables_and_facts(blocks):
        if isinstance(block, Facts):
            facts += [*block.first.items(), *block.second.items()]
        elif block.name not in frames:
            frames[block.name] = _frame(block)
    if "" not in frames:
        frames[""] = pd.DataFrame(facts, columns=["figure", "value"]).set_index("figure")
    return frames


def csv_text(frame: pd.DataFrame) -> str:
    """The frame with its index. No label or cell can run as a formula, and numbers keep every digit."""
    safe = frame.reset_index().map(_inert).rename(columns=_inert)
    return safe.to_csv(index=False, lineterminator="\r\n", float_format=_digits)


def write_csv(path: StrPath, frame: pd.DataFrame) -> None:
    write_text(path, csv_text(frame))


def _tables_and_facts(blocks: Sequence[Block]) -> Iterator[Table | Facts]:
    for block in blocks:
        match block:
            case Section() | Numbered():
                yield from _tables_and_facts(block.blocks)
            case Figure(beside=Table() as table):
                yield table
            case Table() | Facts():
                yield block


def _frame(table: Table) -> pd.DataFrame:
    """The table's data, or else its cells as they are shown."""
    if table.data is not None:
        return table.data
    cells = [[""] * len(table.headings) if row.remark else row.cells for row in table.rows]
    labels = pd.Index([row.label for row in table.rows], name=table.corner)
    return pd.DataFrame(cells, labels, list(table.headings))


def _inert(value: object) -> object:
    return spreadsheet_cell(value) if isinstance(value, str) else value


def _digits(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
