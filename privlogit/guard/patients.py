"""Sets of a table's rows, and the patients in them. A set is a Python integer with a bit for each row."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

import numpy as np


def as_set(mask: np.ndarray) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def as_mask(rows: int, size: int) -> np.ndarray:
    packed = np.frombuffer(rows.to_bytes((size + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").view(bool)


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


class Patients:
    """The patients of a table of `size` rows. `numbers` has each row's, or is None if each has one row."""

    def __init__(self, size: int, numbers: np.ndarray | None = None) -> None:
        self.size, self.numbers = size, numbers
        self.everyone = (1 << size) - 1
        self._most_rows = 1 if numbers is None else int(np.bincount(numbers).max(initial=1))

    def count(self, rows: int, most: int | None = None) -> int:
        """The number of patients with a row in the set, or `most` if there are more."""
        count = rows.bit_count()
        if most is not None and count >= most * self._most_rows:
            return most
        if self.numbers is not None and count > 1:
            count = len(np.unique(self.numbers[as_mask(rows, self.size)]))
        return count if most is None else min(count, most)

    def with_all_their_rows(self, rows: int) -> int:
        if self.numbers is None or not rows:
            return rows
        return as_set(np.isin(self.numbers, self.numbers[as_mask(rows, self.size)]))

    def positions(self, rows: int) -> np.ndarray:
        return np.flatnonzero(as_mask(rows, self.size))
