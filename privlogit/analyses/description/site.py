"""A site's half of a description: its sums, and the description that it makes of what it is shown."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import add
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gc_engine.support import lazy
from privlogit.analyses.base import SiteContext, SiteHalf
from privlogit.analyses.description.figures import OVERALL, Group, LevelCounts, Numbers
from privlogit.analyses.description.plan import HIDDEN, QUARTILE_BINS
from privlogit.analyses.description.result import Description
from privlogit.analyses.preview import Preview
from privlogit.data.rows import Block, SiteRows
from privlogit.data.scan.meanings import NUMBERS
from privlogit.errors import InputError
from privlogit.guard.counting import CODES, unary

if TYPE_CHECKING:
    from privlogit.analyses.description.analysis import DescriptionAnalysis

BINS_IN_DEVIATION = 105  # and every quartile lies within two deviations of the mean
_SIZES = 2.0**-40, 2.0**56  # between which a column's largest value must lie


class Summaries(NamedTuple):
    """What was shown of the summarised columns, by column and shown group."""

    visible: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    def value_at(self, column: int, bins: np.ndarray) -> np.ndarray:
        """For each shown group, the values at so many bins from the start of its histogram."""
        mean, deviation = self.means[column, :, None], self.deviations[column, :, None]
        return mean + (bins - QUARTILE_BINS / 2) * (deviation / BINS_IN_DEVIATION)


class SiteDescription(SiteHalf):
    def __init__(self, analysis: "DescriptionAnalysis", rows: SiteRows, site: SiteContext) -> None:
        super().__init__(analysis, rows, site)
        self._cohort, self._plan, self._precision = analysis.model, analysis.plan, analysis.precision

    def check_ranges(self) -> None:
        """Refuse a column whose units the pooled sums cannot hold."""
        for name, size in zip(self._cohort.summarised, self._largest, strict=True):
            if size and not _SIZES[0] < size < _SIZES[1]:
                raise InputError(
                    f"{self.rows.label}: column {name!r} would {'overflow' if size > 1 else 'underflow'}: "
                    "its largest value must lie between 1e-12 and 7e16 in size. Use other units."
                )

    def preview(self) -> Preview:
        cohort = self._cohort
        facts = {
            "Counted": ", ".join(cohort.counted),
            "Summarised": ", ".join(cohort.summarised),
            "By": cohort.spec.by,
            "Subset": cohort.spec.subset,
        }
        by = f", by {cohort.spec.by}," if cohort.spec.by else ""
        return replace(
            super().preview(),
            about=[f"{label}: {fact}" for label, fact in facts.items() if fact],
            brief=f"a description{by} of {', '.join(cohort.spec.columns)}",
            disclosure_topics={
                "each description's counts, means, deviations and quartiles": (
                    "cell counts",
                    "summaries shown",
                    "averages",
                    "deviations",
                    "quartiles",
                )
            },
        )

    def group_of_each_row(self) -> np.ndarray:
        return np.concatenate(self.rows.reduce(_groups, add))

    def cells(self) -> np.ndarray:
        """The rows that were dropped, and then each of the plan's counted lines in each group."""
        self.check_ranges()
        return np.append(self.rows.dropped, self._counts)

    def group_rows(self) -> np.ndarray:
        """Each group's rows, and those that have a value in each summarised column, in unary."""
        present = self._counts[1 + sum(self._plan.levels) :: 1 + len(CODES)]
        return unary(np.vstack([self._counts[0], present]), self._plan.min_cell).ravel()

    def totals(self) -> np.ndarray:
        return self._totals[0].ravel()

    def square_totals(self) -> np.ndarray:
        return self._totals[1].ravel()

    def summaries(self, visible: np.ndarray, means: np.ndarray, deviations: np.ndarray) -> Summaries:
        shape = self._plan.summarised, self._plan.shown_groups
        return Summaries(visible.reshape(shape), means.reshape(shape), deviations.reshape(shape))

    def histograms(self, summaries: Summaries, column: int) -> np.ndarray:
        """For each shown group, the rows whose value is at most each edge; or zeros, if it is suppressed."""
        plan, edges = self._plan, summaries.value_at(column, np.arange(1, QUARTILE_BINS + 1))
        below = self.rows.reduce(_rows_below, add, len(plan.levels) + column, edges, plan.groups)
        return (below * summaries.visible[column, :, None]).ravel()

    def description(
        self, counts: np.ndarray, summaries: Summaries | None, quartiles: Sequence[np.ndarray]
    ) -> Description:
        cohort, plan = self._cohort, self._plan
        lines = counts[1:].reshape(-1, plan.shown_groups)
        groups = []
        for at in range(plan.shown_groups):
            rows, columns = self._counted(map(_count, lines[:, at]))
            for column, name in enumerate(cohort.summarised):
                assert summaries is not None
                missing = lines[column - plan.summarised]
                numbers = self._numbers(summaries, column, at, missing, quartiles[column])
                columns[name] = replace(numbers, unit=self._time_unit(name))
            groups.append(Group(rows, {name: columns[name] for name in cohort.spec.columns}))
        return Description(
            groups=dict(zip(cohort.groups or [OVERALL], groups, strict=False)),
            overall=groups[-1],
            by=cohort.spec.by,
            subset=cohort.spec.subset,
            dropped=_count(counts[0]),
            min_cell=plan.min_cell,
            precision=self._precision,
            warnings=[*cohort.warnings, *self.own_warnings],
        )

    def _time_unit(self, name: str) -> str | None:
        meaning = self.rows.meanings.get(name)
        return None if meaning is None or meaning.unit == NUMBERS else meaning.unit

    def _counted(self, counts: Iterator[int | None]) -> tuple[int | None, dict[str, Numbers | LevelCounts]]:
        """One shown group's rows, and its counted columns."""
        rows = next(counts)
        columns: dict[str, Numbers | LevelCounts] = {}
        for name, levels in self._cohort.counted.items():
            by_level = {level: next(counts) for level in levels}
            columns[name] = LevelCounts(next(counts), by_level)
        return rows, columns

    def _numbers(
        self, summaries: Summaries, column: int, at: int, missing: np.ndarray, quartiles: np.ndarray
    ) -> Numbers:
        """One column in the shown group `at`. `missing` and `quartiles` are that column's, in every group."""
        if not summaries.visible[column, at]:
            return Numbers(_count(missing[at]), None, None, None, None, None)
        mean, sd = float(summaries.means[column, at]), float(summaries.deviations[column, at])
        middles = summaries.value_at(column, quartiles.reshape(-1, 3) / 4 + 0.5)[at]
        q1, median, q3 = (_roundest(middle, sd / BINS_IN_DEVIATION / 2) for middle in middles.tolist())
        is_overall = at == self._plan.groups
        rounded = self._plan.blurred and HIDDEN in (missing if is_overall else missing[at : at + 1])
        return Numbers(_count(missing[at]), mean, sd, q1, median, q3, rounded)

    @lazy
    def _largest(self) -> np.ndarray:
        return np.max(self.rows.reduce(_largest, add), axis=0)[len(self._plan.levels) :]

    @lazy
    def _counts(self) -> np.ndarray:
        return self.rows.reduce(_counts, add, self._plan.levels, self._plan.groups)

    @lazy
    def _totals(self) -> np.ndarray:
        return self.rows.reduce(_totals, add, len(self._plan.levels), self._plan.groups)


def _groups(block: Block) -> list[np.ndarray]:
    return [block.y.astype(np.int8)]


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
    shown = [values[block.y == group] for group in range(groups)]
    if groups > 1:
        shown.append(values)
    return np.array([np.sort(each).searchsorted(at, "right") for each, at in zip(shown, edges, strict=True)])


def _largest(block: Block) -> list[np.ndarray]:
    return [np.fmax.reduce(np.abs(block.x), axis=0, initial=0)]


def _count(value: int) -> int | None:
    return None if value == HIDDEN else int(value)


def _roundest(value: float, within: float) -> float:
    """The shortest number `within` that distance, so that a quartile of whole numbers comes out whole."""
    if not within:
        return value
    last = 1 - math.floor(math.log10(within))
    candidates = (round(value, digits) + 0.0 for digits in range(last - 20, last + 1))
    return next((each for each in candidates if abs(each - value) <= within * (1 + 1e-9)), value)
