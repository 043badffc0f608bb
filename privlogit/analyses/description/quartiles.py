"""A site's side of the search for quartiles, which needs no scale and so suits any column.

A quartile lies between two neighbours in the sorted pooled values. Floating-point numbers are in the same
order as their 64-bit keys, so each neighbour is found a digit of its key at a time. The sites count their
values up to each edge of the range that is left, and the servers say only in which part the wanted rank
falls. The sites stop counting for a neighbour once its range is narrow enough, so they learn no more of it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from privlogit.analyses.description.plan import DIGIT_BITS, EDGES, KEY_BITS

TOLERANCE = 0.005  # of a quartile's size, or of the interquartile range. Printing may err by as much again.
_ZERO = np.uint64(1 << 63)  # the key of zero
_LARGEST = np.float64(2.0**60).view(np.int64)  # the bits of a number that no value reaches


@dataclass(frozen=True)
class Search:
    """The range of keys in which each neighbour lies: from `first`, with `unknown` bits to follow.

    Both have the axes column, shown group, quartile and neighbour. `weights` are those of the two neighbours
    in their quartile, and `wanted` marks the neighbours whose range is still too wide.
    """

    weights: np.ndarray
    first: np.ndarray
    unknown: np.ndarray
    wanted: np.ndarray

    @classmethod
    def start(cls, visible: np.ndarray, quarters: np.ndarray) -> "Search":
        """`quarters` says how far each quartile lies from its lower neighbour towards the upper."""
        weights = np.stack([4 - quarters, quarters], axis=-1) / 4
        first, unknown = np.zeros(weights.shape, np.uint64), np.full(weights.shape, KEY_BITS, np.uint64)
        return cls(weights, first, unknown, visible[..., None, None] & (weights > 0))

    def edges(self) -> np.ndarray:
        """The last value of each part of each range, except that of its last part."""
        part = np.uint64(1) << (np.maximum(self.unknown, DIGIT_BITS) - np.uint64(DIGIT_BITS))
        ends = part[..., None] * np.arange(1, EDGES + 1, dtype=np.uint64) - np.uint64(1)
        return _value_of(self.first[..., None] + ends)

    def narrowed(self, digits: np.ndarray) -> "Search":
        """The search once the servers have said in which part of its range each neighbour lies."""
        unknown = np.where(self.wanted, self.unknown - np.uint64(DIGIT_BITS), self.unknown)
        digits = np.where(self.wanted, digits.reshape(self.wanted.shape), 0).astype(np.uint64)
        search = replace(self, first=self.first + (digits << unknown), unknown=unknown)
        low, high = search._neighbours()
        return replace(search, wanted=self.wanted & (high - low > search._tolerance()[..., None]))

    def quartiles(self, column: int, group: int) -> list[float]:
        """The three quartiles. Each neighbour is taken to be the shortest number in its range."""
        low, high = (ends[column, group] for ends in self._neighbours())
        neighbours = np.vectorize(_roundest)(low, high)
        return sorted(_between(neighbours, self.weights[column, group]).tolist())

    def _neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        rest = np.where(self.unknown == 0, 0, ~np.uint64(0) >> (np.uint64(KEY_BITS) - self.unknown))
        return _value_of(self.first), _value_of(self.first + rest)

    def _tolerance(self) -> np.ndarray:
        """How wide a range may be, whatever its quartile and the interquartile range turn out to be."""
        low, high = (_between(ends, self.weights) for ends in self._neighbours())
        size, spread = np.maximum(low, -high), low[..., 2:] - high[..., :1]
        return TOLERANCE * np.minimum(size, spread).clip(0, None)


def _between(neighbours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The quartile of each pair of neighbours. Equal ones give their own value, with no rounding error."""
    lower, upper = neighbours[..., 0], neighbours[..., 1]
    return np.where(lower == upper, lower, (neighbours * weights).sum(axis=-1))


def _value_of(keys: np.ndarray) -> np.ndarray:
    signed = (keys ^ _ZERO).view(np.int64).clip(-_LARGEST, _LARGEST)
    return np.copysign(np.abs(signed).view(np.float64), signed)


def _roundest(low: float, high: float) -> float:
    """The shortest number in a range, so that a quartile of whole numbers comes out whole."""
    middle = float(low + high) / 2
    if low == high or not middle:
        return middle + 0.0
    first = -math.floor(math.log10(abs(middle))) - 1
    candidates = (round(middle, digits) + 0.0 for digits in range(first, first + 18))
    return next((each for each in candidates if low <= each <= high), middle)
