"""Sums over one block of rows that come before the fit. They run wherever the block is kept."""

from typing import NamedTuple

import numpy as np

from privlogit.data.rows import Block
from privlogit.families import Family, Response


class Totals(NamedTuple):
    events: float  # rows whose outcome is above zero, where the family counts them
    uneven: float  # rows whose weight is not a whole number
    weight: float
    total: float
    rest: float
    constant: float

    def merge(self, other: "Totals") -> "Totals":
        return Totals(*np.add(self, other).tolist())


class Moments(NamedTuple):
    """Weighted means, and sums of squares about them, of the terms, then any offset, then any outcome."""

    weight: float
    mean: np.ndarray
    squares: np.ndarray

    def merge(self, other: "Moments") -> "Moments":
        weight = self.weight + other.weight
        share = other.weight / (weight or 1)
        with np.errstate(over="ignore", invalid="ignore"):
            gap = other.mean - self.mean
            squares = self.squares + other.squares + gap**2 * self.weight * share
            return Moments(weight, self.mean + gap * share, squares)


@np.errstate(over="ignore", invalid="ignore")  # the caller refuses what is not finite
def totals(block: Block, family: Family) -> Totals:
    weights = weights_of(block)
    counted = family.response is not Response.NUMBER or family.informed_by_total
    events = int(np.count_nonzero(block.y)) if counted else 0
    uneven = 0 if block.weights is None else int((np.abs(weights - np.rint(weights)) > 1e-9 * weights).sum())
    constant = family.constant(block.y, weights, block.trials)
    return Totals(events, uneven, weights.sum(), *family.totals(block.y, weights), constant)


@np.errstate(over="ignore", invalid="ignore")
def moments(block: Block, offset: bool, outcome: bool) -> Moments:
    others = [block.offset] if offset and block.offset is not None else []
    if outcome:
        others.append(block.y)
    x = np.column_stack([block.x, *others]) if others else block.x
    weights = weights_of(block)
    weight = weights.sum()
    mean = np.dot(weights, x) / (weight or 1)
    deviations = x - mean
    return Moments(weight, mean, np.dot(weights, np.square(deviations, out=deviations)))


def gram(block: Block) -> np.ndarray:
    x = block.x if block.weights is None else block.x * np.sqrt(block.weights)[:, None]
    return x.T @ x


def weights_of(block: Block) -> np.ndarray:
    return np.ones(len(block)) if block.weights is None else block.weights
