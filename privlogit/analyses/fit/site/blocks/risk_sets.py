"""Who is at risk at each event of a site, and running sums over them.

Rows are in order of stratum, then of time from the last to the first, and a time's events come last. So a
risk set is the rows of a stratum from its start to the end of one run of tied times.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from privlogit.data.rows import Block

T = TypeVar("T")
_TIED = float(np.sqrt(np.finfo(float).eps))  # times this close are equal, as in R's survival
_LEVEL = 200.0  # exponentials are taken about the nearest multiple of this, so that none underflows
_FEW_RUNS = 64


class RiskSets:
    """A site's rows, sorted so that sums over risk sets are running sums.

    `block` holds the sorted rows, with each column centred within its stratum.
    """

    def __init__(self, rows: Block) -> None:
        if not len(rows):  # a censored row stands in, and adds nothing
            rows = Block(np.zeros((1, rows.x.shape[1])), np.zeros(1), time=np.zeros(1), cluster=np.zeros(1))
        assert rows.time is not None
        strata = np.zeros(len(rows)) if rows.strata is None else rows.strata
        time = _tie_codes(rows.time)
        order = np.lexsort((rows.y, -time, strata))
        self.new_stratum = _changes(strata[order])
        self._ends = np.append(self.new_stratum[1:], True)[::-1]  # the same for the rows in reverse
        new_time = self.new_stratum | _changes(time[order])
        self.tie = np.cumsum(new_time) - 1  # each row's run of tied times
        self.tie_starts = np.flatnonzero(new_time)
        self.last = np.append(self.tie_starts[1:], len(rows))[self.tie] - 1  # where its risk set ends
        weights, offset, cluster = (
            v if v is None else v[order] for v in (rows.weights, rows.offset, rows.cluster)
        )
        x = centred(rows.x[order], self.new_stratum)
        self.block = Block(x, rows.y[order], weights, offset, cluster=cluster)

    def reduce(self, function: Callable[..., T], combine: Callable[[T, T], T], *args: Any) -> T:
        """Apply `function` to the one block. This has the signature of `SiteRows.reduce`."""
        return function(self.block, *args)

    def over_ties(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum over the rows tied with it."""
        return np.add.reduceat(values, self.tie_starts)[self.tie]

    def highest(self, values: np.ndarray) -> np.ndarray:
        """For each row, the greatest value in its risk set."""
        return _accumulate(values, self.new_stratum, np.maximum)[self.last]

    def levels(self, eta: np.ndarray) -> np.ndarray:
        """Give each row a number near the highest eta of its risk set, which seldom changes between rows.

        Risks are computed as exp(eta - level), so that they neither overflow nor underflow.
        """
        return _LEVEL * np.rint(self.highest(eta) / _LEVEL)

    def at_risk(self, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """For each row, the sum over its risk set. Values and sums are divided by exp(their levels)."""
        return _carried(values, self.new_stratum, levels)[self.last]

    def survived(self, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Sum over each row's own and earlier times. Values and sums are multiplied by exp(their levels)."""
        return _carried(values[::-1], self._ends, -levels[::-1])[::-1][self.tie_starts[self.tie]]

    def above(self, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """For each row, the sum over those before it in its stratum, in the units of `at_risk`."""
        return _preceding(values, self.new_stratum, levels)

    def below(self, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """For each row, the sum over those after it in its stratum, in the units of `survived`."""
        return _preceding(values[::-1], self._ends, -levels[::-1])[::-1]


def centred(x: np.ndarray, new_run: np.ndarray) -> np.ndarray:
    """Subtract from each run of rows its median, which a huge value cannot move.

    A column that is constant in a run becomes exactly zero there.
    """
    import pandas as pd

    run = np.cumsum(new_run) - 1
    return x - pd.DataFrame(x).groupby(run).median().to_numpy()[run]


def _tie_codes(time: np.ndarray) -> np.ndarray:
    distinct, codes = np.unique(time, return_inverse=True)
    tolerance = _TIED * max(1, np.abs(distinct).mean())
    return np.cumsum(np.append(False, np.diff(distinct) > tolerance))[codes]


def _changes(values: np.ndarray) -> np.ndarray:
    return np.append(True, values[1:] != values[:-1])


def _carried(values: np.ndarray, new_stratum: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Compute running sums within each stratum, rescaling the sum so far wherever the level changes."""
    new_run = new_stratum | _changes(levels)
    sums, starts = _accumulate(values, new_run, np.add), np.append(np.flatnonzero(new_run), len(values))
    for run in np.flatnonzero(~new_stratum[starts[:-1]]):
        start, stop = starts[run : run + 2]
        sums[start:stop] += sums[start - 1] * np.exp(levels[start - 1] - levels[start])
    return sums


def _preceding(values: np.ndarray, new_stratum: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Compute the running sums of `_carried`, leaving out each row's own value."""
    factors = np.exp(np.where(new_stratum, -np.inf, np.roll(levels, 1) - levels))
    return (np.roll(_carried(values, new_stratum, levels), 1, axis=0).T * factors).T


def _accumulate(values: np.ndarray, new_run: np.ndarray, operation: np.ufunc) -> np.ndarray:
    """Accumulate the values within each run of rows.

    Taking differences of one running sum would lose a small run that follows a large one.
    """
    starts = np.flatnonzero(new_run)
    if len(starts) <= _FEW_RUNS:
        runs = pairwise([*starts, len(values)])
        return np.concatenate([operation.accumulate(values[start:stop]) for start, stop in runs])
    import pandas as pd

    groups = pd.DataFrame(values).groupby(np.cumsum(new_run), sort=False)
    return np.array(groups.cumsum() if operation is np.add else groups.cummax()).reshape(values.shape)
