"""A garbled Cholesky factor. Inverting it would cost more than the factorisation, so solves substitute."""

from dataclasses import dataclass, replace

from circuits import Fixed
from gc_engine import SecretArray, add, ldexp
from gc_engine.support import lazy
from privlogit.protocol.fixed_point import SHIFT_SUM, Formats
from privlogit.server.linalg import triangular


@dataclass(frozen=True, eq=False)
class Substituted:
    """L, where D H D = L L' and D = diag(2**shifts). `Factor` says what the methods give."""

    lower: SecretArray
    reciprocals: SecretArray
    shifts: SecretArray
    formats: Formats

    def whiten(self, vector: SecretArray, dtype: Fixed) -> SecretArray:
        """Substitution keeps the type of a step throughout, which holds any `dtype`."""
        return self._forward.solve(self._shifted(vector))

    def unwhiten(self, vector: SecretArray) -> SecretArray:
        return self._shifted(self.colour(vector))

    def colour(self, vector: SecretArray) -> SecretArray:
        return self._backward.solve(vector[::-1])[::-1]

    def inverse_gram(self, dtype: Fixed) -> SecretArray:
        return triangular.lower_gram(self._inverse, dtype)

    def variances(self, dtype: Fixed) -> SecretArray:
        squares = triangular.column_squares(self._inverse, dtype)
        return ldexp(squares, add(self.shifts, self.shifts, SHIFT_SUM), dtype)

    def revived(self, reciprocals: SecretArray) -> "Substituted":
        """With these reciprocals, which are zero but at dropped terms."""
        return replace(self, reciprocals=self.reciprocals + reciprocals)

    @lazy
    def _block_inverses(self) -> SecretArray:
        return triangular.invert_blocks(self.lower, self.reciprocals, self.formats.inverse_factor)

    @lazy
    def _inverse(self) -> SecretArray:
        return triangular.invert(self.lower, self._block_inverses, self.formats.inverse_factor)

    @lazy
    def _forward(self) -> triangular.Substitution:
        sizes = triangular.block_sizes(self.lower)
        return triangular.Substitution(self.lower, self._block_inverses, sizes, self.formats.step)

    @lazy
    def _backward(self) -> triangular.Substitution:
        """With the terms in reverse order, L' is a lower triangle too."""
        lower, inverses = (matrix.T[::-1, ::-1] for matrix in (self.lower, self._block_inverses))
        return triangular.Substitution(
            lower, inverses, triangular.block_sizes(lower)[::-1], self.formats.step
        )

    def _shifted(self, vector: SecretArray) -> SecretArray:
        return ldexp(vector, self.shifts, self.formats.step)
