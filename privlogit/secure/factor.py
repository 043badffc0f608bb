"""A factored Hessian (the paper's Algorithm 2), and what can be read from it."""

from dataclasses import dataclass, replace
from math import isqrt

import numpy as np

from circuits.types import Fixed
from gc_engine import SecretArray, exponent, ldexp, matmul, where
from gc_engine.lazy import lazy
from privlogit.formats import SHIFT, VARIANCE, Formats
from privlogit.secure import linear_algebra as algebra


@dataclass(frozen=True, eq=False)
class Factor:
    """The curvature H, as D H D = L L' with D = diag(2**shifts)."""

    lower: SecretArray
    reciprocals: SecretArray
    shifts: SecretArray
    dropped: SecretArray
    formats: Formats

    @lazy
    def inverse_lower(self) -> SecretArray:
        return algebra.invert(self.lower, self.reciprocals, self.formats.inverse_factor)

    def substitute(self, gradient: SecretArray) -> SecretArray:
        """Solve H step = gradient by substitution: no set-up, but a product for each term in turn."""
        half = algebra.substitute(self.lower, self.reciprocals, self._shifted(gradient))
        return self._shifted(algebra.back_substitute(self.lower, self.reciprocals, half))

    def solve(self, gradient: SecretArray) -> SecretArray:
        """The same step through the inverse of L: a few products, whatever the number of terms."""
        step = algebra.upper_times(self.inverse_lower.T, self._whiten(gradient)[:, None], self.formats.step)
        return self._shifted(step[:, 0])

    def inverse(self, dtype: Fixed) -> SecretArray:
        """The lower triangle of the inverse of H, row by row."""
        rows, columns = np.tril_indices(len(self.lower))
        return ldexp(
            algebra.lower_gram(self.inverse_lower, dtype), self.shifts[rows] + self.shifts[columns], dtype
        )

    def variances(self, first_row: SecretArray | None) -> SecretArray:
        """The diagonal of the inverse of H; with `first_row`, entry 0 is that combination's variance."""
        variances = ldexp(algebra.column_squares(self.inverse_lower, VARIANCE), self.shifts << 1, VARIANCE)
        if first_row is not None:
            whitened = self._whiten(first_row)
            variances[0] = matmul(whitened, whitened, VARIANCE)
        return variances

    def unbounded(self, terms: SecretArray) -> "Factor":
        """This factor with a vast variance, instead of none, along the dropped `terms`."""
        return replace(self, reciprocals=where(terms, 2**self.formats.alias_growth, self.reciprocals))

    def _whiten(self, vector: SecretArray) -> SecretArray:
        return algebra.lower_times(self.inverse_lower, self._shifted(vector)[:, None], self.formats.step)[
            :, 0
        ]

    def _shifted(self, vector: SecretArray) -> SecretArray:
        return ldexp(vector, self.shifts, self.formats.step)


def factorise(triangle: SecretArray, formats: Formats, aliased: SecretArray | None = None) -> Factor:
    """Factor a curvature given as its lower triangle, row by row.

    The first factorisation of a fit finds the aliased terms; later ones are told them.
    """
    size = isqrt(2 * len(triangle))
    rows, columns = np.tril_indices(size)
    diagonal = triangle[np.flatnonzero(rows == columns)]
    vanishing = diagonal < 2.0**-formats.least_diagonal
    shifts = where(vanishing, 0, (-exponent(diagonal) >> 1).astype(SHIFT))  # diagonal into [1/4, 1)
    matrix = triangle.session.zeros((size, size), formats.unit)
    matrix[rows, columns] = ldexp(triangle, shifts[rows] + shifts[columns], formats.unit)
    if aliased is None:
        dropped, growth = vanishing, formats.alias_growth
    else:
        dropped, growth = vanishing | aliased, formats.collapse_growth
    lower, reciprocals, dropped = algebra.cholesky(matrix, dropped, growth, formats)
    return Factor(lower, reciprocals, shifts, dropped, formats)


def symmetric(triangle: SecretArray) -> SecretArray:
    """The whole matrix, from its lower triangle row by row."""
    index = np.arange(isqrt(2 * len(triangle)))
    row, column = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return triangle[row * (row + 1) // 2 + column]
