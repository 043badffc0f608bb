"""How many of a site's rows hold each level, for the guard against levels that few rows hold."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from privlogit.data.rows import Block
from privlogit.formula.coding import DesignColumn
from privlogit.formula.variable import Variable
from privlogit.guard.counting import CODES

_ROUNDING = 2.0**-36  # relative; restored rows hold their zeros exactly, but not their ones


class _Factor(NamedTuple):
    """The columns of a factor's main effect, from which a row's level can be read back."""

    columns: list[int]
    ordered: bool

    @property
    def size(self) -> int:
        return len(self.columns) + 1

    def levels(self, x: np.ndarray) -> np.ndarray:
        if not self.ordered:
            return np.rint(x[:, self.columns] @ np.arange(1, self.size)).astype(int)
        steps = np.arange(self.size) - (self.size - 1) / 2  # the linear contrast is these, at length one
        return np.rint(x[:, self.columns[0]] * np.linalg.norm(steps) - steps[0]).astype(int)


class LevelCounter:
    """Counts groups of rows, in an order that follows from the model alone. `terms` names the term of each.

    They are the rows where a column differs from each of `CODES`, and each cell of the factors that a term
    crosses. The second kind covers reference levels, which have no column.
    """

    def __init__(self, columns: Sequence[DesignColumn]) -> None:
        factors: dict[Variable, _Factor] = {}
        for at, column in enumerate(columns):
            if len(crossed := _factors_in(column)) == 1 and not column.numbers:
                factors.setdefault(crossed[0], _Factor([], bool(column.picks))).columns.append(at)
        self._tables = []
        self.terms = [column.name for _ in CODES for column in columns]
        for crossed in dict.fromkeys(map(_factors_in, columns)):
            if crossed and all(variable in factors for variable in crossed):
                self._tables.append([factors[variable] for variable in crossed])
                cells = math.prod(factor.size for factor in self._tables[-1])
                self.terms += [":".join(variable.name for variable in crossed)] * cells

    def __call__(self, block: Block) -> np.ndarray:
        """The block must be raw, or restored from its rescaling."""
        counts = [np.count_nonzero(abs(block.x - code) > code * _ROUNDING, axis=0) for code in CODES]
        for table in self._tables:
            shape = [factor.size for factor in table]
            cells = np.ravel_multi_index([factor.levels(block.x) for factor in table], shape)
            counts.append(np.bincount(cells, minlength=math.prod(shape)))
        return np.concatenate(counts)


def _factors_in(column: DesignColumn) -> tuple[Variable, ...]:
    return tuple(
        variable for variable, _ in (*column.indicators, *column.picks) if variable not in column.numbers
    )
