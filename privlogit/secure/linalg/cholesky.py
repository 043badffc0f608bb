"""The Cholesky factorisation of a secret matrix, in two round trips for each term.

A factor's diagonal is stored apart, as reciprocals, so that no solve needs a division. A reciprocal of zero
drops that term from every solve.
"""

import hashlib

import numpy as np

from circuits import Fixed
from gc_engine import Elimination, ReusedMatrix, SecretArray, concatenate, matmul, stack, where
from privlogit.protocol.fixed_point import Formats
from privlogit.secure.linalg.pivot import PROBES, judge_pivot, probe_type


class GarbledColumns:
    """A garbled matrix that is being factored, one column at a time.

    It has the methods that `Elimination` has for a matrix in shares, but it does not compute the inverse.
    """

    def __init__(self, matrix: SecretArray, probes: np.ndarray, unit: Fixed) -> None:
        self._size, self._unit, self._done = len(matrix), unit, 0
        self._rows = concatenate([matrix, matrix.session.constant(probes, unit)])
        self._finished = ReusedMatrix(self._rows[:, :0], unit, self._size)  # rows[j:, :j]

    def next_column(self, pivot_type: Fixed, probe_type: Fixed) -> tuple[SecretArray, SecretArray]:
        rows, j = self._rows, self._done
        self._column = self._finished.times(rows[j, :j], pivot_type, subtract_from=rows[j:, j])
        return self._column[0], self._column[-PROBES:].astype(probe_type)

    def scale(self, reciprocal: SecretArray) -> None:
        j, self._done = self._done, self._done + 1
        column = matmul(self._column[1:, None], reciprocal[None], self._unit)
        self._rows[j + 1 :, j] = where(reciprocal == 0, 0, column)  # which clears any NaN
        self._finished.append(self._rows[j + 1 :, j])

    def lower(self) -> SecretArray:
        return self._rows[: self._size]


def cholesky(
    columns: GarbledColumns | Elimination, dropped: SecretArray, growth: int, formats: Formats
) -> tuple[SecretArray, SecretArray]:
    """Factor an equilibrated matrix, and give the diagonal's reciprocals and which terms were dropped.

    A term is dropped when it is a combination of earlier ones. Its pivot is then mere rounding error, but
    that grows with the combination's coefficients, and may not look small. So `columns` holds the public rows
    `probes(size, growth)` below the matrix, and they are eliminated with it. They become the inverse factor
    times those rows, and reach one where a row of the inverse reaches about 2**growth.
    """
    verdicts = []
    for known in dropped:
        pivot, probed = columns.next_column(formats.unit, probe_type(growth))
        reciprocal, lost = judge_pivot(pivot, probed, known, growth, formats)
        columns.scale(reciprocal)
        verdicts.append((reciprocal, lost))
    reciprocals, losses = zip(*verdicts, strict=True)
    return stack(reciprocals), stack(losses)


def probes(size: int, growth: int) -> np.ndarray:
    """Make public rows of irregular values below 2**-growth, which are the same on every machine."""
    noise = np.frombuffer(hashlib.shake_128(b"probes").digest(PROBES * size), np.int8).reshape(size, PROBES).T
    return (noise + 0.5) / 128 * 2.0**-growth
