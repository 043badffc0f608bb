"""The likelihood's sums over one block of rows. They run wherever the block is kept, on a Dask worker too.

A row's margin says how well it is fitted, on the scale of its family's `position`. If its outcome is fitted
perfectly only at an infinite eta, the margin is its position towards that infinity. Otherwise it is minus its
distance from the position that fits it.

Short products use `np.dot`, because `@` would hold the GIL and block the other sites' threads.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from privlogit.analyses.fit.site.blocks.sums import weights_of
from privlogit.data.rows import Block
from privlogit.families import Family

OVERSHOOT = 16.0  # a step may push a row this far to the wrong side, beyond twice where it was
WEIGHTLESS = 50.0  # a row this far on the right side has no part in the Hessian
SETTLED = 1e-4  # margins that move less change no standard error by more than half as much
UNSETTLED = 0.05  # if a margin moves more, the fit has not converged, however little the row weighs
DRIFT = 0.5  # a margin that grows by more in a Newton step raises the alarm `drifting`
RETREAT = 0.1  # one that falls by more raises `retreating`
UNOPPOSED = 0.8  # a row that holds a term's information moves by about one, unless others pull against it
OUTLYING = 6.0  # a row this far on the right side can inform a term only through a large value
FITTED = 14.0  # a row this far on the right side no longer pulls on the terms that have an estimate
NEARLY_ALL = 0.99  # of a term's information, which the rows that lose their weight in one step may not exceed
NEGLIGIBLE_INFORMATION = 2.0**-44  # of the pooled weight; a row with less is lost in the Hessian's rounding
_FIRST_ROWS = 64  # among which one is nearly always misclassified


def lost_weight(margin: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Mark the rows that had a real weight in the Hessian before a step, and have almost none after it."""
    return (before < OUTLYING) & (margin > np.maximum(before, 0) + OVERSHOOT)


class Overlap(NamedTuple):
    """Unweighted cross-products, and each column's range, of the rows that are not fitted perfectly."""

    products: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> "Overlap":
        return cls(x.T @ x, x.min(0, initial=np.inf), x.max(0, initial=-np.inf))

    def merge(self, other: "Overlap") -> "Overlap":
        ranges = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        return Overlap(self.products + other.products, *ranges)


@dataclass(frozen=True)
class RowSums:
    """The sums of a generalised linear model over a block of rows.

    `centre` is subtracted from the outcome, and then the outcome and the offset are divided by `scale`.
    """

    family: Family
    centre: float = 0.0
    scale: float = 1.0

    @np.errstate(all="ignore")  # the caller takes what is not finite as a step too far
    def score(
        self, block: Block, beta: np.ndarray, step: np.ndarray, last_information: np.ndarray | None
    ) -> np.ndarray:
        """Compute the gradient, the log-likelihood, Pearson's sum and the `Alarms`, in one pass.

        An alarm that is not raised is zero. `moved` is the sum of information times movement cubed, over the
        rows that have not settled. `step` is the one that led to `beta`. How far it moved the rows is
        measured only with `last_information`, which is the diagonal of the site's information before the
        step.
        """
        family, y, linear = self.family, self._outcome(block), block.x @ beta
        eta = self._with_offset(block, linear)
        residual, loglik = family.fit(y, eta)
        alarms = False, 0.0, False, False
        if not family.quadratic and (
            last_information is not None or not family.bounded or loglik.min(initial=0) < -OVERSHOOT
        ):
            alarms = self._alarms(block, eta, eta - block.x @ step, last_information)
        pearson = 0.0
        if family.estimates_dispersion:
            pearson = weights_of(block) @ np.where(residual == 0, 0, residual**2 / family.information(eta))
        if block.weights is not None:
            residual, loglik = residual * block.weights, loglik * block.weights
        misclassified = any(
            (family.side(y[rows]) * linear[rows] <= 0).any() for rows in (slice(_FIRST_ROWS), slice(None))
        )
        return np.concatenate([np.dot(residual, block.x), [loglik.sum(), pearson, *alarms, misclassified]])

    @np.errstate(all="ignore")
    def information(self, block: Block, beta: np.ndarray, terms: int, observed: bool) -> np.ndarray:
        """The negated Hessian at `beta`, or its expectation, of the first `terms` terms."""
        if block.offset is None and not (observed or beta[1:].any()) and (block.x[:, 0] == 1).all():
            x = block.x[:, :terms]
            if block.weights is not None:
                x = x * np.sqrt(block.weights)[:, None]
            return x.T @ x * self.family.information(beta[:1])  # the same in every row
        eta = self._with_offset(block, block.x @ beta)
        each = self.family.curvature(block.y, eta) if observed else self.family.information(eta)
        x = block.x[:, :terms] * np.sqrt(weights_of(block) * each)[:, None]
        return x.T @ x

    @np.errstate(all="ignore")
    def scores(self, block: Block, beta: np.ndarray) -> np.ndarray:
        """Each row's part of the gradient."""
        residual, _ = self.family.fit(self._outcome(block), self._with_offset(block, block.x @ beta))
        return block.x * (weights_of(block) * residual)[:, None]

    @np.errstate(all="ignore")
    def overlap(self, block: Block, beta: np.ndarray, step: np.ndarray, weight: float) -> Overlap:
        """Give the cross-products of the rows that are neither fitted perfectly nor on their way to it."""
        eta = self._with_offset(block, block.x @ beta)
        margin, _, movement = self._margins(block.y, eta, eta - block.x @ step)
        information = weights_of(block) * np.exp(-np.abs(margin))
        staying = (margin <= WEIGHTLESS) & (movement <= RETREAT)
        negligible = staying & (information < NEGLIGIBLE_INFORMATION * weight) & (margin > FITTED)
        kept = staying & ~negligible
        # However well it is fitted, a row is kept if its huge value outweighs the other rows.
        others = information[kept] @ block.x[kept] ** 2
        own = information[negligible, None] * block.x[negligible] ** 2
        kept[negligible] = ((own > others) & (others > 0)).any(1)
        return Overlap.of(block.x[kept])

    def outside(self, block: Block, beta: np.ndarray) -> int:
        """Count the rows whose mean is on the family's boundary, or past it."""
        return int(self.family.outside(self._with_offset(block, block.x @ beta)).sum())

    def _alarms(
        self, block: Block, eta: np.ndarray, earlier: np.ndarray, last_information: np.ndarray | None
    ) -> tuple[bool, float, bool, bool]:
        margin, before, movement = self._margins(block.y, eta, earlier)
        overshot = bool(np.any(margin < 2 * np.minimum(before, 0) - OVERSHOOT))
        if last_information is None:
            return overshot, 0.0, False, False
        rows = np.flatnonzero(lost_weight(margin, before))
        held = np.maximum(
            self.family.curvature(block.y[rows], earlier[rows]), self.family.information(earlier[rows])
        )
        lost_information = (weights_of(block)[rows] * held) @ block.x[rows] ** 2
        overshot |= bool(np.any(lost_information > NEARLY_ALL * last_information))
        movement[np.minimum(margin, before) >= WEIGHTLESS] = 0
        forward, backward = movement.max(initial=0), -movement.min(initial=0)
        retreating = backward > RETREAT or bool(np.any((movement > RETREAT) & (margin < FITTED)))
        rows = np.flatnonzero(np.abs(movement) > SETTLED)
        moved, outliers = np.inf, rows[(margin[rows] > OUTLYING) & (movement[rows] <= UNOPPOSED)]
        if max(forward, backward) <= UNSETTLED:
            moved = self._curvature(block, eta, rows) @ np.abs(movement[rows]) ** 3
        # A well fitted row may still hold part of some term's information, and must then settle too.
        outlier_information = self._curvature(block, eta, outliers)[:, None] * block.x[outliers] ** 2
        if np.any(outlier_information > last_information / 16):
            moved, retreating = np.inf, True
        return overshot, moved, forward > DRIFT, retreating

    def _margins(self, y: np.ndarray, eta: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give each row's margin now, its margin earlier, and its movement between the two.

        For a row that a finite eta fits, any movement counts as negative.
        """
        side, now, then = self.family.side(y), self.family.position(y, eta), self.family.position(y, earlier)
        margin, before = side * now, side * then
        movement = margin - before
        if (rows := side == 0).any():
            target = self.family.target(y[rows])
            margin[rows], before[rows] = -np.abs(now[rows] - target), -np.abs(then[rows] - target)
            movement[rows] = -np.abs(now[rows] - then[rows])
        return margin, before, movement

    def _curvature(self, block: Block, eta: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return weights_of(block)[rows] * self.family.curvature(block.y[rows], eta[rows])

    def _outcome(self, block: Block) -> np.ndarray:
        return (block.y - self.centre) / self.scale if self.family.quadratic else block.y

    def _with_offset(self, block: Block, linear: np.ndarray) -> np.ndarray:
        return linear if block.offset is None else linear + block.offset / self.scale
