"""Substitution, inversion and products with a Cholesky factor, as `cholesky` holds it.

The number of matrix products grows at most linearly with the terms, and so do the round trips on shares.
"""

from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise, starmap
from math import ceil, isqrt
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from circuits import Fixed
from gc_engine import ReusedMatrix, SecretArray, concatenate, matmul


class _Block(NamedTuple):
    rows: slice
    left: ReusedMatrix  # those rows of L, as far as the diagonal block
    inverse: ReusedMatrix


class Substitution:
    """Solves L x = b a block at a time, from the inverses of L's diagonal blocks."""

    def __init__(self, lower: SecretArray, inverses: SecretArray, sizes: list[int], dtype: Fixed) -> None:
        self._blocks = [
            _Block(
                rows,
                ReusedMatrix(lower[rows, : rows.start], dtype),
                ReusedMatrix(inverses[rows, rows], dtype),
            )
            for rows in starmap(slice, pairwise(accumulate(sizes, initial=0)))
        ]

    def solve(self, b: SecretArray) -> SecretArray:
        """Solve L x = b. The type of `b`, and so of x, is at most as wide as the constructor's `dtype`."""
        x, dtype = b.copy(), b.dtype
        assert isinstance(dtype, Fixed)
        for rows, left, inverse in self._blocks:
            rest = left.times(x[: rows.start], dtype, x[rows], short=True) if rows.start else x[rows]
            x[rows] = inverse.times(rest, dtype, short=True)
        return x


def block_sizes(lower: SecretArray) -> list[int]:
    """Choose the sizes of L's diagonal blocks, by repeated halving.

    On shares each block costs round trips, so the blocks are larger.
    """
    size = len(lower)
    most = isqrt(size) + 2
    if lower.session.products == "shares":
        most = max(32, ceil(size / 8))

    def halves(length: int) -> list[int]:
        if length <= most:
            return [length]
        return [*halves(length // 2), *halves(length - length // 2)]

    return halves(size)


def invert_blocks(lower: SecretArray, reciprocals: SecretArray, dtype: Fixed) -> SecretArray:
    """Invert each of L's diagonal blocks, and give a matrix that has the inverses in their places."""
    size = len(lower)
    inverses = lower.session.zeros((size, size), dtype)
    inverses[np.diag_indices(size)] = reciprocals.astype(dtype)
    return _join_blocks(lower, inverses, range(max(block_sizes(lower)) + 1), dtype)


def invert(lower: SecretArray, inverses: SecretArray, dtype: Fixed) -> SecretArray:
    """Complete the inverse of L from the result of `invert_blocks`."""
    return _join_blocks(lower, inverses.copy(), range(max(block_sizes(lower)) + 1, len(lower) + 1), dtype)


def lower_gram(lower: SecretArray, dtype: Fixed) -> SecretArray:
    """Compute the lower triangle of `lower.T @ lower`, row by row, working from the last entry back."""
    flipped, parts = lower.T[::-1, ::-1], []
    assert isinstance(lower.dtype, Fixed)
    reached = ReusedMatrix(flipped[:, :0], lower.dtype, len(lower))  # flipped[j:, : j + 1]
    for j in range(len(lower)):
        reached.append(flipped[j:, j])
        parts.append(reached.times(flipped[j, : j + 1], dtype))
    return concatenate(parts)[::-1]


def column_squares(lower: SecretArray, dtype: Fixed) -> SecretArray:
    """The diagonal of `lower.T @ lower`."""
    bands = (lower[start:, start:stop].T for start, stop in _bands(lower))
    return concatenate([matmul(band[:, None, :], band[:, :, None], dtype)[:, 0, 0] for band in bands])


def _join_blocks(lower: SecretArray, inverse: SecretArray, lengths: range, dtype: Fixed) -> SecretArray:
    """Invert blocks of these lengths by halves: [[A, 0], [B, C]] inverts to [[A', 0], [-C' B A', C']]."""
    for top, bottom in _block_pairs(len(lower), lengths):
        a, b, c = ((i[:, :, None], j[:, None, :]) for i, j in ((top, top), (bottom, top), (bottom, bottom)))
        turned = _upper_times(inverse[a].swapaxes(1, 2), lower[b].swapaxes(1, 2), dtype)
        inverse[b] = -_lower_times(inverse[c], turned.swapaxes(1, 2), dtype)
    return inverse


def _lower_times(lower: SecretArray, x: SecretArray, dtype: Fixed) -> SecretArray:
    """`lower @ x` for stacks of matrices, skipping most of the zeros above the diagonal."""
    parts = [matmul(lower[:, start:stop, :stop], x[:, :stop], dtype) for start, stop in _bands(lower)]
    return concatenate(parts, axis=1)


def _upper_times(upper: SecretArray, x: SecretArray, dtype: Fixed) -> SecretArray:
    return _lower_times(upper[:, ::-1, ::-1], x[:, ::-1], dtype)[:, ::-1]


def _block_pairs(size: int, lengths: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the indices of the two halves of each diagonal block, from the smallest blocks up.

    Blocks of the same length are stacked, and come together.
    """

    def splits(start: int, stop: int) -> list[tuple[int, int]]:
        middle = (start + stop) // 2
        if middle == start:
            return []
        return [(stop - start, start), *splits(start, middle), *splits(middle, stop)]

    for length, group in groupby(sorted(splits(0, size)), key=itemgetter(0)):
        if length in lengths:
            indices = np.array([start for _, start in group])[:, None] + np.arange(length)
            yield indices[:, : length // 2], indices[:, length // 2 :]


def _bands(lower: SecretArray) -> Iterator[tuple[int, int]]:
    """Split the rows into up to eight even bands. On shares each costs a round trip, so there are fewer."""
    size = lower.shape[-1]
    band_rows = 20 if lower.session.products == "shares" else 4
    count = min(8, ceil(size / band_rows))
    return pairwise(size * band // count for band in range(count + 1))
