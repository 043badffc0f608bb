"""A site's side of a description, in the clear: its sums, and the figures that it is shown."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import add
from typing import Any

import numpy as np

from gc_engine.support import lazy
from privlogit.analyses.description.figures import Group, LevelCounts, Numbers
from privlogit.analyses.fit.site.guards import unary
from privlogit.data.cohort import Cohort
from privlogit.data.rows import Block, SiteRows
from privlogit.errors import InputError
from privlogit.protocol.contents import HIDDEN
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import CODES, QUARTILE_BINS, DescriptionPlan

BINS_IN_DEVIATION = 105  # and every quartile lies within two deviations of the mean
_SIZES = 2.0**-40, 2.0**56  # between which a column's largest value must lie


class Describer:
    def __init__(self, rows: SiteRows, cohort: Cohort, plan: DescriptionPlan) -> None:
        self.rows, self.cohort, self.plan = rows, cohort, plan
        self._opened: dict[Opening, np.ndarray] = {}
        self._quartiles: list[np.ndarray] = []

    def contribute(self, message: Sum) -> Any:
        plan = self.plan
        match message:
            case Sum.CELLS:
                return np.append(self.rows.dropped, self._counts)
            case Sum.GROUP_ROWS:
                present = self._counts[1 + sum(plan.levels) :: 1 + len(CODES)]
                return unary(np.vstack([self._counts[0], present]), plan.min_cell).ravel()
            case Sum.TOTALS:
                return self._totals[0].ravel()
            case Sum.SQUARE_TOTALS:
                return self._totals[1].ravel()
            case Sum.HISTOGRAMS:
                column = len(self._quartiles)
                edges = self._position(column, np.arange(1, QUARTILE_BINS + 1))
                below = self.rows.reduce(_rows_below, add, len(plan.levels) + column, edges, plan.groups)
                return (below * self._by_panel(Opening.SUMMARISED)[column, :, None]).ravel()
        raise KeyError(message)

    def learn(self, message: Opening, values: np.ndarray) -> None:
        self._opened[message] = values
        if message is Opening.QUARTILES:
            self._quartiles.append(values.reshape(self.plan.panels, 3))

    def check_ranges(self) -> None:
        """Refuse a column whose units the pooled sums cannot hold."""
        largest = np.max(self.rows.reduce(_largest, add), axis=0)[len(self.plan.levels) :]
        for name, size in zip(self.cohort.summarised, largest, strict=True):
            if size and not _SIZES[0] < size < _SIZES[1]:
                raise InputError(
                    f"{self.rows.label}: column {name!r} would {'overflow' if size > 1 else 'underflow'}: "
                    "its largest value must lie between 1e-12 and 7e16 in size. Use other units."
                )

    @property
    def dropped(self) -> int | None:
        return _count(self._opened[Opening.CELL_COUNTS][0])

    def panels(self) -> list[Group]:
        """Each group, and then all of them together, if that is another thing."""
        lines = self._opened[Opening.CELL_COUNTS][1:].reshape(-1, self.plan.panels)
        return [self._group(panel, map(_count, line)) for panel, line in enumerate(lines.T)]

    def _group(self, panel: int, counts: Iterator[int | None]) -> Group:
        rows, columns = next(counts), dict[str, Numbers | LevelCounts]()
        for name, levels in self.cohort.counted.items():
            by_level = {level: next(counts) for level in levels}
            columns[name] = LevelCounts(next(counts), by_level)
        for column, name in enumerate(self.cohort.summarised):
            columns[name] = self._numbers(column, panel, next(counts))
        return Group(rows, {name: columns[name] for name in self.cohort.spec.columns})

    def _numbers(self, column: int, panel: int, missing: int | None) -> Numbers:
        plan = self.plan
        if not self._by_panel(Opening.SUMMARISED)[column, panel]:
            return Numbers(missing, None, None, None, None, None)
        mean, sd = (
            float(self._by_panel(each)[column, panel]) for each in (Opening.AVERAGES, Opening.DEVIATIONS)
        )
        middles = self._position(column, self._quartiles[column] / 4 + 0.5)[panel]
        q1, median, q3 = (_roundest(middle, sd / BINS_IN_DEVIATION / 2) for middle in middles.tolist())
        gaps = self._opened[Opening.CELL_COUNTS][-plan.summarised * plan.panels :].reshape(-1, plan.panels)
        unknown = missing is None or (panel == plan.groups and HIDDEN in gaps[column])
        return Numbers(missing, mean, sd, q1, median, q3, unknown and plan.options.blurred)

    def _position(self, column: int, bins: np.ndarray) -> np.ndarray:
        """For each panel, the values at so many bins from the start of its histogram."""
        mean, sd = (self._by_panel(each)[column, :, None] for each in (Opening.AVERAGES, Opening.DEVIATIONS))
        return mean + (bins - QUARTILE_BINS / 2) * (sd / BINS_IN_DEVIATION)

    def _by_panel(self, message: Opening) -> np.ndarray:
        return self._opened[message].reshape(self.plan.summarised, self.plan.panels)

    @lazy
    def _counts(self) -> np.ndarray:
        return self.rows.reduce(_counts, add, self.plan.levels, self.plan.groups)

    @lazy
    def _totals(self) -> np.ndarray:
        return self.rows.reduce(_totals, add, len(self.plan.levels), self.plan.groups)


def _counts(block: Block, levels: Sequence[int], groups: int) -> np.ndarray:
    group = block.y.astype(np.intp)
    lines = [np.bincount(group, minlength=groups)[None]]
    for at, values in enumerate(block.x.T):
        there = ~np.isnan(values)
        if at < len(levels):
            cells = values[there].astype(np.intp) * groups + group[there]
            lines.append(np.bincount(cells, minlength=levels[at] * groups).reshape(-1, groups))
        else:
            marks = [there, *(there & (values != code) for code in CODES)]
            lines.append(np.array([np.bincount(group[rows], minlength=groups) for rows in marks]))
    return np.concatenate(lines)


def _totals(block: Block, first: int, groups: int) -> np.ndarray:
    """Sums, and sums of squares, as fractions: the servers subtract one from the other."""
    totals = np.full((2, block.x.shape[1] - first, groups), Fraction(0))
    for group in range(groups):
        for column, values in enumerate(block.x[block.y == group, first:].T):
            if len(values := values[~np.isnan(values)]):
                origin, gaps = Fraction(values[0]), values - values[0]
                total, squares = Fraction(gaps.sum()), Fraction(np.dot(gaps, gaps))
                totals[0, column, group] = total + len(values) * origin
                totals[1, column, group] = squares + 2 * origin * total + len(values) * origin**2
    return totals


def _rows_below(block: Block, column: int, edges: np.ndarray, groups: int) -> np.ndarray:
    values = block.x[:, column]
    panels = [values[block.y == group] for group in range(groups)] + [values] * (groups > 1)
    return np.array([np.sort(each).searchsorted(at, "right") for each, at in zip(panels, edges, strict=True)])


def _largest(block: Block) -> list[np.ndarray]:
    return [np.fmax.reduce(np.abs(block.x), axis=0, initial=0)]


def _count(value: int) -> int | None:
    return None if value == HIDDEN else int(value)


def _roundest(value: float, within: float) -> float:
    """The number of fewest digits that near, so that a quartile of whole numbers is whole."""
    if not within:
        return value
    last = 1 - math.floor(math.log10(within))
    candidates = (round(value, digits) + 0.0 for digits in range(last - 20, last + 1))
    return next((each for each in candidates if abs(each - value) <= within * (1 + 1e-9)), value)
