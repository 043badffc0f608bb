"""Telling data that have no finite maximum from data that are only slow to reach it.

Under complete separation an iterate classifies every row. Under quasi-complete separation Newton steps gain
nothing, yet keep moving some rows towards their outcomes by about one, and none away, until the Hessian has
no information left on their terms.

A huge value has the same effect for a while, so this is only grounds for suspicion. The rows that do not
move, which are called the overlap, decide: the terms that they cannot determine have no finite estimate.
"""

from dataclasses import replace

from circuits import Fixed
from gc_engine import SecretArray, exponent, ldexp, matmul, where
from privlogit.analyses.fit.messages import MAGNIFY_BITS, Sums
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.servers.pooled_fit import PooledFit, Stop
from privlogit.protocol.fixed_point import POWER, SCALAR
from privlogit.secure.linalg.factor import Factor, factorise, pair_shifts
from privlogit.secure.linalg.inverted import order_masks
from privlogit.secure.linalg.matrices import diagonal_of, shifted_within

FITTED = 1e-5  # gradient . step, by the overlap's own cross-products, when those rows are at their maximum
_PAIR_SHIFTS = range(-104, 161)  # for any sum of `OVERLAP`s
_SCALED = Fixed(72, 62)  # below one, but for the sites' rounding of a column that is all but zero
_RANK_GROWTH = 22  # clear of the terms that were nearly aliased, and of the rounding of an exact combination
_ROUNDING_BITS = 46  # a column that varies by less than 2**-this of its scale is constant


class Overlap:
    """The unweighted cross-products of the rows that are not on their way to a perfect fit.

    Each column is scaled by its size in those rows, however small a huge value elsewhere has made that.
    """

    def __init__(self, sites: PooledFit, aliased: SecretArray) -> None:
        formats = replace(sites.formats, collapse_growth=_RANK_GROWTH)
        masks = None
        if sites.keeps_shares:
            masks = order_masks(sites.session, len(aliased), formats, _RANK_GROWTH, whitens=0)
        triangle = sites.pool(Sums.OVERLAP)[: len(aliased) * (len(aliased) + 1) // 2]
        diagonal = diagonal_of(triangle)
        self.shifts = where(diagonal == 0, 0, -exponent(diagonal, POWER) >> 1)
        scaled = shifted_within(triangle, pair_shifts(self.shifts, POWER), _PAIR_SHIFTS, _SCALED)
        sites.factorisations += 1
        self._factor = factorise(scaled, formats, aliased, masks)
        self.free = self._factor.dropped & ~aliased

    def gain(self, gradient: SecretArray) -> SecretArray:
        scaled = self._scaled(gradient)
        return matmul(scaled, self._factor.solve(scaled), SCALAR)

    def undetermined(self, intercept_row: SecretArray | None) -> SecretArray:
        """Mark the terms that appear in some linear combination that is zero in all these rows."""
        row = None if intercept_row is None else self._scaled(intercept_row)
        bound = ldexp(self._factor.variances(row), 2) + 16
        return ~(self._factor.unbounded(self.free).variances(row) <= bound)

    def _scaled(self, vector: SecretArray) -> SecretArray:
        return ldexp(vector, self.shifts, self._factor.formats.step)


def falsely_aliased_terms(sites: PooledFit, first: Factor) -> SecretArray | None:
    """Mark the terms of a Cox model that seem aliased only because their scale is too large, if any.

    Their scale comes from differences that the baseline hazard absorbs, such as a huge value in a row that is
    in no event's risk set.
    """
    if not (sites.plan.shape.baseline and sites.open_to_servers(singular=first.dropped.any())[0]):
        return None
    shifts = Overlap(sites, first.dropped).shifts
    shrunken = first.dropped & (shifts > MAGNIFY_BITS) & (shifts < _ROUNDING_BITS)
    return shrunken if sites.open_to_servers(shrunken=shrunken.any())[0] else None


class Separation:
    """The test for separation, which follows the opened bits and raises `Stop` when it has a verdict."""

    overlap: Overlap  # set when separation is first suspected

    def __init__(self, sites: PooledFit, first: Factor, row_bits: SecretArray) -> None:
        self._sites, self._first, self._row_bits = sites, first, row_bits
        self._drifts = 0

    def lost_terms(self, factor: Factor) -> SecretArray:
        """Mark the terms that had information at the start, and have none now."""
        return factor.dropped & ~self._first.dropped

    def shrunken_terms(self, factor: Factor) -> SecretArray | None:
        """Mark the lost terms whose scale a huge value has inflated, or give None if there are none."""
        self.overlap = Overlap(self._sites, self._first.dropped)
        shrunken = self.lost_terms(factor) & (self.overlap.shifts > MAGNIFY_BITS)
        return shrunken if self._sites.open_to_servers(shrunken=shrunken.any())[0] else None

    def note_iterate(self, separated: bool) -> None:
        if separated:
            raise Stop(Ending.COMPLETE_SEPARATION)

    def note_newton_step(self, flat: bool, drifting: bool, gradient: SecretArray) -> None:
        if flat and drifting and not self._sites.penalised:
            self._drifts += 1
        else:
            self._drifts = 0
        if self._drifts == 2:
            self._drifts, self.overlap = 0, Overlap(self._sites, self._first.dropped)
            if self._is_separated(gradient):
                raise Stop(Ending.SEPARATION)

    def note_lost_terms(self, flat: bool, gradient: SecretArray) -> None:
        """Stop the fit if the step is flat. Call this only when `shrunken_terms` has found none."""
        if flat:
            separated = not self._sites.penalised and self._is_separated(gradient)
            raise Stop(Ending.SEPARATION if separated else Ending.SINGULAR)

    def _is_separated(self, gradient: SecretArray) -> bool:
        """Say whether the overlap leaves a term undetermined, and is itself at its maximum."""
        fitted = ldexp(self.overlap.gain(gradient), self._row_bits) < FITTED
        return self._sites.open_to_servers(separated=self.overlap.free.any() & fitted)[0]
