"""Cholesky, substitution and triangular inversion on secret arrays.

A factor is held as its strictly lower part and the reciprocals of its diagonal, so nothing
divides. A reciprocal of zero drops that term from every solve. Each routine makes a number of
matrix products that is linear in the terms, and so are the round trips when they run on shares.
"""

import hashlib
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from circuits.types import Fixed
from gc_engine import SecretArray, concatenate, matmul, rsqrt, where
from privlogit.formats import Formats

PROBES = 4


def cholesky(
    a: SecretArray, dropped: SecretArray, growth: int, formats: Formats
) -> tuple[SecretArray, SecretArray, SecretArray]:
    """Factor the lower triangle of an equilibrated matrix: (lower, reciprocals, dropped).

    A term is dropped when it is a combination of earlier ones. Its pivot is then mere rounding
    error, but that grows with the combination's coefficients, and may not look small. So fixed rows of size
    2**-growth ride along below the matrix: they become the inverse factor times those rows, and
    reach one where a row of the inverse reaches about 2**growth.
    """
    session, size = a.session, len(a)
    lower = concatenate([a, session.constant(_probes(size) * 2.0**-growth, formats.unit)])
    reciprocals = session.zeros((size,), formats.reciprocal)
    dropped = dropped.copy()
    for j in range(size):
        column = matmul(lower[j:, :j], lower[j, :j], formats.unit, subtract_from=lower[j:, j])
        reciprocal = rsqrt(column[:1], formats.reciprocal)
        column = matmul(column[1:, None], reciprocal, formats.unit)
        dropped[j] |= ~((reciprocal[0] < 2**growth) & (abs(column[-PROBES:]) < 1).all())  # or if NaN
        reciprocals[j] = where(dropped[j], 0, reciprocal[0])
        lower[j + 1 :, j] = where(dropped[j], 0, column)
    return lower[:size], reciprocals, dropped


def substitute(lower: SecretArray, reciprocals: SecretArray, b: SecretArray) -> SecretArray:
    """Solve L x = b."""
    x = b.copy()
    for j in range(len(x)):
        rest = matmul(lower[j : j + 1, :j], x[:j], x.dtype, subtract_from=x[j : j + 1])
        x[j] = matmul(rest, reciprocals[j : j + 1], x.dtype)
    return x


def back_substitute(lower: SecretArray, reciprocals: SecretArray, b: SecretArray) -> SecretArray:
    """Solve L' x = b."""
    return substitute(lower.T[::-1, ::-1], reciprocals[::-1], b[::-1])[::-1]


def invert(lower: SecretArray, reciprocals: SecretArray, dtype: Fixed) -> SecretArray:
    """The inverse of L, by halves: [[A, 0], [B, C]] inverts to [[A', 0], [-C' B A', C']]."""
    size = len(lower)
    inverse = lower.session.zeros((size, size), dtype)
    inverse[np.diag_indices(size)] = reciprocals.astype(dtype)
    for top, bottom in _block_pairs(size):
        a, b, c = ((i[:, :, None], j[:, None, :]) for i, j in ((top, top), (bottom, top), (bottom, bottom)))
        turned = upper_times(inverse[a].swapaxes(1, 2), lower[b].swapaxes(1, 2), dtype)
        inverse[b] = -lower_times(inverse[c], turned.swapaxes(1, 2), dtype)
    return inverse


def lower_times(lower: SecretArray, x: SecretArray, dtype: Fixed) -> SecretArray:
    """`lower @ x` for matrices, or stacks of them, skipping most of the zeros above the diagonal."""
    parts = [matmul(lower[..., start:stop, :stop], x[..., :stop, :], dtype) for start, stop in _bands(lower)]
    return concatenate(parts, axis=-2)


def upper_times(upper: SecretArray, x: SecretArray, dtype: Fixed) -> SecretArray:
    return lower_times(upper[..., ::-1, ::-1], x[..., ::-1, :], dtype)[..., ::-1, :]


def lower_gram(lower: SecretArray, dtype: Fixed) -> SecretArray:
    """The lower triangle of `lower.T @ lower`, row by row."""
    return concatenate([matmul(lower[j:, j], lower[j:, : j + 1], dtype) for j in range(len(lower))])


def column_squares(lower: SecretArray, dtype: Fixed) -> SecretArray:
    """The diagonal of `lower.T @ lower`."""
    bands = (lower[start:, start:stop].T for start, stop in _bands(lower))
    return concatenate([matmul(band[:, None, :], band[:, :, None], dtype)[:, 0, 0] for band in bands])


def _block_pairs(size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices of neighbouring diagonal blocks, small before large. Pairs of one shape come stacked."""

    def splits(start: int, stop: int) -> list[tuple[int, int]]:
        middle = (start + stop) // 2
        return (
            [(stop - start, start), *splits(start, middle), *splits(middle, stop)] if middle > start else []
        )

    for length, group in groupby(sorted(splits(0, size)), key=itemgetter(0)):
        indices = np.array([start for _, start in group])[:, None] + np.arange(length)
        yield indices[:, : length // 2], indices[:, length // 2 :]


def _bands(lower: SecretArray) -> Iterator[tuple[int, int]]:
    """Up to eight even bands. On shares each costs a round trip, so they are fewer."""
    size = lower.shape[-1]
    count = min(8, -(-size // (20 if lower.session.products == "shares" else 4)))
    return pairwise(size * band // count for band in range(count + 1))


def _probes(size: int) -> np.ndarray:
    """Public rows of irregular values in (-1, 1), the same on every machine."""
    noise = np.frombuffer(hashlib.shake_128(b"probes").digest(PROBES * size), np.int8).reshape(size, PROBES).T
    return (noise + 0.5) / 128
