"""The figures that describe a cohort, and the statistics that follow from them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from privlogit.results.estimates import Cost

OVERALL = "all"


class Numbers(NamedTuple):
    """A summarised column. With `rounded`, the figures are coarser, so as not to betray `missing`."""

    missing: int | None
    mean: float | None
    sd: float | None
    q1: float | None
    median: float | None
    q3: float | None
    rounded: bool = False


class LevelCounts(NamedTuple):
    """A counted column."""

    missing: int | None
    counts: Mapping[str, int | None]


class Group(NamedTuple):
    rows: int | None
    columns: Mapping[str, Numbers | LevelCounts]


@dataclass(frozen=True, eq=False, repr=False)
class CohortFigures:
    """A figure that is suppressed, or has no rows to go on, is None.

    `groups` has each level of the column `by`, or else just "all". Rows that lack `by` are `dropped`.
    """

    groups: Mapping[str, Group]
    overall: Group
    by: str | None
    subset: str | None
    dropped: int | None
    min_cell: int
    precision: str
    sites: Sequence[str]
    warnings: Sequence[str]
    cost: Cost
    version: str

    @property
    def smd(self) -> pd.Series:
        """Each column's standardised difference: its mean size over all pairs of groups that have rows."""
        groups = [group for group in self.groups.values() if group.rows != 0]
        sizes = {
            name: [
                _difference(a.columns[name], b.columns[name]) for a, b in itertools.combinations(groups, 2)
            ]
            for name in self.overall.columns
        }
        return pd.Series({name: np.mean(each or math.nan) for name, each in sizes.items()}, name="smd")

    @property
    def table(self) -> pd.DataFrame:
        """Every figure, by column and statistic or level, with NaN for None. The groups go across."""
        frame = pd.DataFrame({name: _figures(group) for name, group in self._panels.items()}, dtype=float)
        return frame.rename_axis(["column", "statistic", "level"])

    def summary_frame(self) -> pd.DataFrame:
        """`table`, with groups' `smd` in each column's first row, and `rounded` naming any coarser groups."""
        frame = self.table
        names = frame.index.get_level_values("column")
        if self.by:
            frame["smd"] = self.smd.reindex(names).mask(names.duplicated()).to_numpy()
        coarser = [
            "; ".join(label for label, group in self._panels.items() if is_rounded(group.columns[name]))
            if statistic in Numbers._fields[1:-1]
            else ""
            for name, statistic, _ in frame.index
        ]
        return frame.assign(rounded=coarser) if any(coarser) else frame

    @property
    def _panels(self) -> dict[str, Group]:
        groups = {f"{self.by}={level}": group for level, group in self.groups.items() if self.by}
        return {OVERALL: self.overall} | groups


def is_rounded(column: Numbers | LevelCounts) -> bool:
    return isinstance(column, Numbers) and column.rounded


def _figures(group: Group) -> dict[tuple[str, str, str], float | None]:
    figures: dict[tuple[str, str, str], float | None] = {("", "rows", ""): group.rows}
    for name, column in group.columns.items():
        if isinstance(column, LevelCounts):
            figures |= {(name, "count", level): count for level, count in column.counts.items()}
        else:
            figures |= {
                (name, each, ""): getattr(column, each) for each in ("mean", "sd", "q1", "median", "q3")
            }
        figures[name, "missing", ""] = column.missing
    return figures


def _difference(first: Numbers | LevelCounts, second: Numbers | LevelCounts) -> float:
    """The distance of two groups' means, in their mean covariance. For levels, that is Yang and Dalton's."""
    (mean, spread), (other_mean, other_spread) = _moments(first), _moments(second)
    gap, covariance = mean - other_mean, (spread + other_spread) / 2
    if np.isnan(gap).any():
        return math.nan
    scaled = np.linalg.pinv(covariance, 1e-13, hermitian=True) @ gap
    if np.abs(covariance @ scaled - gap).max() > 1e-3 * np.abs(gap).max():  # the groups do not overlap
        return math.inf
    return math.sqrt(max(gap @ scaled, 0))


def _moments(column: Numbers | LevelCounts) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(column, Numbers):
        return np.array([column.mean], float), np.array([[column.sd]], float) ** 2
    counts = np.array(list(column.counts.values()), float)
    shares = counts / (counts.sum() or math.nan)
    return shares, np.diag(shares) - np.outer(shares, shares)
