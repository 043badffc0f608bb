"""Which of today's rows are an earlier table's rows, whatever their order."""

from collections.abc import Collection, Mapping

import numpy as np

from privlogit.guard.groups.census import row_identities
from privlogit.guard.memory.record import Record
from privlogit.guard.patients import Patients, as_mask, as_set


class Matching:
    """An earlier `record`'s rows in today's table, as far as some `columns` tell them apart.

    `places` has each of today's rows' place in the earlier table, or -1.
    """

    def __init__(self, record: Record, cells: Mapping[str, np.ndarray], columns: Collection[str]) -> None:
        from pandas import Index

        then, now = (
            row_identities(each[column] for column in sorted(columns)) for each in (record.cells, cells)
        )
        self.places = Index(then).get_indexer(now)
        self._earlier = Patients(record.size, record.patients)
        self._gone = self._earlier.everyone & ~as_set(np.isin(np.arange(record.size), self.places))
        self._moved: dict[int, int] = {}

    @property
    def is_same_table(self) -> bool:
        return not self._gone and bool((self.places >= 0).all())

    def today(self, rows: int) -> int:
        """Those of an earlier set's rows that are still there."""
        if rows not in self._moved:
            self._moved[rows] = as_set(np.append(as_mask(rows, self._earlier.size), False)[self.places])
        return self._moved[rows]

    def gone(self, rows: int) -> int:
        """An earlier set's rows that are withdrawn or changed, by their places in the earlier table."""
        return rows & self._gone

    def patients_gone(self, rows: int, most: int) -> int:
        return self._earlier.count(self.gone(rows), most)


class Matcher:
    """Matches the rows by the columns that two analyses share, and by every column that has hardly changed.

    So a change of follow-up in many rows does not hide that another analysis has one more patient.
    """

    def __init__(self, record: Record, cells: Mapping[str, np.ndarray], few: int) -> None:
        self.record, self._cells = record, cells
        self._steady = frozenset(
            column
            for column in cells
            if column in record.cells and _lost(record.cells[column], cells[column]) < few
        )
        self._matchings: dict[frozenset[str], Matching] = {}

    def by(self, columns: Collection[str]) -> Matching:
        key = self._steady.union(columns)
        if key not in self._matchings:
            self._matchings[key] = Matching(self.record, self._cells, key)
        return self._matchings[key]


def _lost(then: np.ndarray, now: np.ndarray) -> int:
    """How many of a column's earlier values it no longer holds."""
    counts = [np.bincount(hashes, minlength=1 << 16) for hashes in (then, now)]
    return int(np.maximum(counts[0] - counts[1], 0).sum())
