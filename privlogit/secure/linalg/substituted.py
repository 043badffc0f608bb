"""A garbled Cholesky factor. Inverting it would cost more than the factorisation, so solves substitute."""

from dataclasses import dataclass, replace

from circuits import Fixed
from gc_engine import MatrixTriple, SecretArray, add, ldexp
from gc_engine.support import lazy
from privlogit.protocol.fixed_point import SHIFT_SUM, Formats
from privlogit.secure.linalg import triangular
from privlogit.secure.linalg.matrices import garbled


@dataclass(frozen=True, eq=False)
class Substituted:
    """L, where D H D = L L' and D = diag(2**shifts). `Factor` says what the methods give."""

    lower: SecretArray
    reciprocals: SecretArray
    shifts: SecretArray
    formats: Formats

    def whiten(self, vector: SecretArray, dtype: Fixed, steers: bool) -> SecretArray:
        """Substitution keeps the type of a step throughout, which holds any `dtype`."""
        whitened = self._forward.solve(ldexp(vector, self.shifts, self.formats.step))
        return whitened.astype(dtype) if steers else whitened

    def unwhiten(self, vector: SecretArray, dtype: Fixed, steers: bool) -> SecretArray:
        """It keeps a noisy vector's extra bits throughout."""
        working = self.formats.step
        if vector.dtype.fraction > working.fraction:
            working = self.formats.noisy(working)
        if working not in self._backward:
            self._backward[working] = self._reversed(working)
        solved = self._backward[working].solve(garbled(vector, working)[::-1])[::-1]
        return ldexp(solved, self.shifts, dtype)

    def inverse_gram(self, dtype: Fixed, triple: MatrixTriple | None) -> SecretArray:
        return triangular.lower_gram(self._inverse, dtype)

    def variances(self, dtype: Fixed, triple: MatrixTriple | None) -> SecretArray:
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
    def _backward(self) -> dict[Fixed, triangular.Substitution]:
        return {}

    def _reversed(self, dtype: Fixed) -> triangular.Substitution:
        """With the terms in reverse order, L' is a lower triangle too."""
        lower, inverses = (matrix.T[::-1, ::-1] for matrix in (self.lower, self._block_inverses))
        return triangular.Substitution(lower, inverses, triangular.block_sizes(lower)[::-1], dtype)
