"""What the pass over a site's table notes of each row for the guard.

A mark is called with each chunk, and its `sides` then turns the chunks' notes into sets of rows. A mark
sees every row of the table, whether or not the analysis that reads it keeps that row.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from privlogit.data.scan.evaluation import Evaluator
from privlogit.data.scan.values import Cells
from privlogit.formula.expression import ColumnRef, Expression, columns_in
from privlogit.formula.levels import Level
from privlogit.formula.schema import Schema
from privlogit.formula.variable import Variable
from privlogit.guard.patients import as_set

_SAMPLED_ROWS = 255  # of a chunk, in which its commonest value is sought
_SMALL_CHUNK = 64  # rows, too few to show that a column has many values in the whole table


class Sides(NamedTuple):
    """Sets of rows. They are not `certain` if the site cannot tell which side its rows are on."""

    sets: Sequence[int]
    certain: bool = True

    @property
    def apart(self) -> bool:
        return not self.sets[0] & self.sets[-1]


@dataclass(frozen=True)
class Mark:
    expression: Expression

    @property
    def columns(self) -> list[str]:
        return columns_in(self.expression)

    def __call__(self, evaluator: Evaluator, cells: Mapping[str, Cells], kept: np.ndarray) -> Any:
        raise NotImplementedError

    def sides(self, notes: Sequence[Any]) -> Sides:
        raise NotImplementedError


@dataclass(frozen=True)
class Truth(Mark):
    """Its sides are the rows where a condition is false, and those where it is true."""

    def __call__(self, evaluator: Evaluator, cells: Mapping[str, Cells], kept: np.ndarray) -> np.ndarray:
        values, missing = evaluator.numbers(self.expression)
        return np.where(missing | np.isnan(values), -1, values != 0).astype(np.int8)

    def sides(self, notes: Sequence[np.ndarray]) -> Sides:
        codes = np.concatenate(notes)
        return Sides([as_set(codes == 0), as_set(codes == 1)])


@dataclass(frozen=True)
class Levels(Mark):
    """Its sides are the rows at each level of a factor."""

    levels: tuple[Level, ...]
    variable: Variable = field(compare=False)
    schema: Schema = field(compare=False)

    def __call__(self, evaluator: Evaluator, cells: Mapping[str, Cells], kept: np.ndarray) -> np.ndarray:
        labels, finder = evaluator.labels(self.expression), self.schema.finder(self.variable)
        found = [finder.index(value) if value == value else None for value in labels.values]
        return labels.lookup([-1 if index is None else index for index in found], -1).astype(np.int16)

    def sides(self, notes: Sequence[np.ndarray]) -> Sides:
        codes = np.concatenate(notes)
        return Sides([as_set(codes == index) for index in range(len(self.levels))])


class _Commonest(NamedTuple):
    """A chunk's two commonest values among its `kept` rows, with all the rows that hold each."""

    size: int
    kept: int
    present: int
    rows: Mapping[float, int]
    counts: Mapping[float, int]


@dataclass(frozen=True)
class Values(Mark):
    """The two sides of a number that is a factor in all but name, among the rows that `rows_key` settles.

    That is so if it has two values, or if most rows hold one value. The side of the value nearer to zero
    comes first, so that the sites agree on the order. With many values, each side is all the rows.
    """

    rows_key: Hashable

    def __call__(self, evaluator: Evaluator, cells: Mapping[str, Cells], kept: np.ndarray) -> _Commonest:
        values, missing = evaluator.numbers(self.expression)
        rows: dict[float, int] = {}
        counts: dict[float, int] = {}
        others, size = kept, int(np.count_nonzero(kept))
        while len(rows) < 2 and len(left := np.flatnonzero(others)):
            sample, times = np.unique(values[left[:: len(left) // _SAMPLED_ROWS + 1]], return_counts=True)
            value = float(sample[times.argmax()])
            is_equal = values == value
            rows[value], counts[value] = as_set(is_equal), int(np.count_nonzero(is_equal & kept))
            others = others & ~is_equal
        if size > _SMALL_CHUNK and 4 * sum(counts.values()) < size:
            rows, counts = {}, {}
        return _Commonest(len(kept), size, as_set(~np.broadcast_to(missing, len(kept))), rows, counts)

    def sides(self, notes: Sequence[_Commonest]) -> Sides:
        counts: Counter[float] = Counter()
        for note in notes:
            counts.update(note.counts)
        commonest, kept = counts.most_common(2), sum(note.kept for note in notes)
        present = _joined(notes, [note.present for note in notes])
        if not commonest:
            return Sides([present, present])
        (first, times), (second, _) = commonest[0], commonest[-1]
        if times == kept and first != 0:
            return Sides([present, present], certain=False)
        if 2 * times <= kept and sum(count for _, count in commonest) < kept:
            return Sides([present, present])
        holding = _joined(notes, [note.rows.get(first, 0) for note in notes])
        sets = [holding, present & ~holding]
        return Sides(sets if (abs(first), first) <= (abs(second), second) else sets[::-1])


def _joined(notes: Sequence[_Commonest], sets: Sequence[int]) -> int:
    """One set of the table's rows, from a set of each chunk's."""
    whole, start = 0, 0
    for note, rows in zip(notes, sets, strict=True):
        whole |= rows << start
        start += note.size
    return whole


@dataclass(frozen=True)
class Hashes(Mark):
    """A hash of each row's value, which is zero where that is missing. It has 16 bits, or 64 if `wide`."""

    wide: bool = False

    def __call__(self, evaluator: Evaluator, cells: Mapping[str, Cells], kept: np.ndarray) -> np.ndarray:
        from pandas.util import hash_array

        column = cells[self.expression.column] if isinstance(self.expression, ColumnRef) else None
        values, missing = (column.numbers, column.missing) if column else evaluator.numbers(self.expression)
        hashes = hash_array(np.where(np.isnan(values), np.inf, values + 0.0), categorize=False)
        if column and column.words:
            of_words = hash_array(np.array(column.words, object), categorize=False)
            hashes = np.where(np.isnan(values), of_words[column.word_codes], hashes)
        kind = np.uint64 if self.wide else np.uint16
        return np.where(missing, 0, hashes % np.iinfo(kind).max + 1).astype(kind)
