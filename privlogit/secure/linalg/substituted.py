"""A garbled Cholesky factor, which solves by substitution because inverting costs more than factoring."""

from dataclasses import dataclass, replace

from circuits import Fixed
from gc_engine import MatrixTriple, SecretArray, add, ldexp
from gc_engine.support import lazy
from privlogit.protocol.fixed_point import SHIFT_SUM, Formats
from privlogit.secure.linalg import triangular
from privlogit.secure.linalg.matrices import garbled


@dataclass(frozen=True, eq=False)
class Substituted:
    """A Cholesky factor that is held as a garbled lower triangle.

    `lower` is L, where D H D = L L' and D = diag(2**shifts). `Factor` says what the methods give.
    """

    lower: SecretArray
    reciprocals: SecretArray
    shifts: SecretArray
    formats: Formats

    def whiten(self, vector: SecretArray, dtype: Fixed, steers: bool) -> SecretArray:
        """Substitute forwards in the type of a step, which is wide enough for any `dtype`."""
        whitened = self._forward.solve(ldexp(vector, self.shifts, self.formats.step))
        return whitened.astype(dtype) if steers else whitened

    def unwhiten(self, vector: SecretArray, dtype: Fixed, steers: bool) -> SecretArray:
        """Substitute backwards, keeping the extra bits of a noisy vector throughout."""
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

    def with_dropped_restored(self, reciprocals: SecretArray) -> "Substituted":
        """Give a copy whose dropped terms have these reciprocals, which are zero at other terms."""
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
        """Prepare substitution into L', which is a lower triangle when its terms are reversed."""
        lower, inverses = (matrix.T[::-1, ::-1] for matrix in (self.lower, self._block_inverses))
        return triangular.Substitution(lower, inverses, triangular.block_sizes(lower)[::-1], dtype)
