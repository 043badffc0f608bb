"""The sums of Cox's partial likelihood over a site's risk sets, with Efron's ties as R's `coxph` has them.

The l-th of d tied events sees the risk set less l/d of the tied events, and has their mean weight.
"""

from typing import NamedTuple

import numpy as np

from privlogit.analyses.fit.site.blocks.risk_sets import RiskSets, centred
from privlogit.analyses.fit.site.blocks.row_sums import (
    DRIFT,
    FITTED,
    NEGLIGIBLE_INFORMATION,
    OUTLYING,
    OVERSHOOT,
    RETREAT,
    SETTLED,
    UNOPPOSED,
    UNSETTLED,
    WEIGHTLESS,
    Overlap,
    lost_weight,
)
from privlogit.analyses.fit.site.blocks.sums import weights_of
from privlogit.data.rows import Block

_APART = 25.0  # a gap in eta that leaves the lower row no part in a risk set; less will do for a light row


class _Hazards(NamedTuple):
    """Each row's risk and hazards, scaled as `RiskSets.levels` describes.

    `total` and `jump` have a meaning only for an event.
    """

    eta: np.ndarray
    levels: np.ndarray
    risk: np.ndarray
    total: np.ndarray  # the risk that this event was drawn from
    jump: np.ndarray  # of the baseline hazard
    cumulative: np.ndarray


class CoxSums:
    """The sums of a Cox model over the one block of `risk_sets`, with the same methods as `RowSums`."""

    def __init__(self, risk_sets: RiskSets) -> None:
        self._sets, block = risk_sets, risk_sets.block
        self._events, self._weights = block.y > 0, weights_of(block)
        tied = np.maximum(risk_sets.over_ties(block.y), 1)
        before = np.cumsum(block.y) - block.y
        self._efron_fraction = (
            block.y * (before - before[risk_sets.tie_starts][risk_sets.tie]) / tied
        )  # l / d
        self._share = block.y / tied
        self._mean_weight = self._share * risk_sets.over_ties(self._weights * block.y)

    @np.errstate(all="ignore")  # the caller takes what is not finite as a step too far
    def score(
        self, block: Block, beta: np.ndarray, step: np.ndarray, last_information: np.ndarray | None
    ) -> np.ndarray:
        hazards = self._hazards(block, beta)
        expected = hazards.risk * hazards.cumulative
        # An event that holds nearly all the risk would cancel against its own jump, so that is taken apart.
        others = self._sets.above(hazards.risk, hazards.levels)
        apart = hazards.jump * others - hazards.risk * self._sets.below(hazards.jump, hazards.levels)
        residuals = np.where(self._share == 1, apart, self._weights * block.y - expected)
        loglik = (self._weights * block.y) @ (hazards.eta - hazards.levels)
        loglik -= self._mean_weight @ np.log(hazards.total)
        change = block.x @ step
        alarms = self._alarms(hazards.eta, change, expected, last_information is not None)
        if last_information is not None and len(
            moves := self._outlier_moves(block, residuals, change, last_information)
        ):
            overshot, _, drifting, retreating = alarms
            alarms = overshot, np.inf, drifting, retreating or moves.min() <= UNOPPOSED
        return np.concatenate([np.dot(residuals, block.x), [loglik, 0, *alarms, True]])

    @np.errstate(all="ignore")
    def information(self, block: Block, beta: np.ndarray, terms: int, observed: bool) -> np.ndarray:
        """Compute the negated Hessian, which is a weighted sum of the covariances within the risk sets.

        Each covariance is built up row by row, as in Welford's method, so that nothing cancels. A tied
        event's risk set is a mixture of the sets with and without those events, whose means differ too.
        """
        sets, hazards = self._sets, self._hazards(block, beta)
        risk, moments = hazards.risk, block.x * hazards.risk[:, None]
        above = sets.above(risk, hazards.levels)
        means = sets.above(moments, hazards.levels) / np.where(above > 0, above, 1)[:, None]
        joining = np.where(above > 0, above / (above + risk), 0) * risk * hazards.cumulative
        within = (block.x - means) * np.sqrt(joining)[:, None]
        first = np.flatnonzero(self._events & (self._efron_fraction == 0) & (self._share < 1))
        last = sets.last[first]
        whole = above[last] + risk[last]
        gaps = (means[last] * above[last, None] + moments[last]) / whole[:, None] - means[first]
        mixing = sets.over_ties(
            hazards.jump * self._efron_fraction * (1 - self._efron_fraction) / hazards.total
        )[first]
        between = gaps * np.sqrt(mixing * above[first] * whole)[:, None]
        return within.T @ within + between.T @ between

    @np.errstate(all="ignore")
    def scores(self, block: Block, beta: np.ndarray) -> np.ndarray:
        """The weighted score residuals."""
        hazards = self._hazards(block, beta)
        means = self._means(block, hazards)
        own = block.x - self._sets.over_ties(means * self._share[:, None])
        exposed = block.x * hazards.cumulative[:, None] - self._exposure(
            means * hazards.jump[:, None], hazards.levels
        )
        return own * (self._weights * block.y)[:, None] - exposed * hazards.risk[:, None]

    def overlap(self, block: Block, beta: np.ndarray, step: np.ndarray, weight: float) -> Overlap:
        """Give the cross-products of the rows that would still share a risk set with an event.

        If `step` were repeated, the rows would part into tiers of very different risk, and each event would
        be compared only within its own. Each tier is centred on its median.
        """
        sets = self._sets
        apart = np.clip(np.log(self._weights.min() / (NEGLIGIBLE_INFORMATION * weight)), FITTED, _APART)
        eta = self._eta(block, beta) + block.x @ step * (apart / RETREAT)
        highest = sets.highest(eta)
        tier = np.cumsum(sets.new_stratum | (np.diff(highest, prepend=highest[0]) > apart))
        reach = np.zeros(tier[-1] + 1, int)
        np.maximum.at(reach, tier[self._events], sets.last[self._events] + 1)
        rows = np.flatnonzero((eta > highest - apart) & (np.arange(len(eta)) < reach[tier]))
        if not len(rows):
            return Overlap.of(block.x[:0])
        return Overlap.of(centred(block.x[rows], np.diff(tier[rows], prepend=0) > 0))

    def _eta(self, block: Block, beta: np.ndarray) -> np.ndarray:
        return block.x @ beta + (0 if block.offset is None else block.offset)

    def _hazards(self, block: Block, beta: np.ndarray) -> _Hazards:
        eta = self._eta(block, beta)
        levels = self._sets.levels(eta)
        risk = self._weights * np.exp(eta - levels)
        total = self._drawn_from(risk, levels)
        jump = self._mean_weight / total
        return _Hazards(eta, levels, risk, total, jump, self._exposure(jump, levels))

    def _means(self, block: Block, hazards: _Hazards) -> np.ndarray:
        """Give the risk-weighted mean of the covariates in each event's risk set."""
        return self._drawn_from(block.x * hazards.risk[:, None], hazards.levels) / hazards.total[:, None]

    def _drawn_from(self, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Sum the values over each event's risk set, less Efron's share of the tied events."""
        tied = self._sets.over_ties((values.T * self._events).T)
        return self._sets.at_risk(values, levels) - (tied.T * self._efron_fraction).T

    def _exposure(self, jumps: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Sum the jumps at the times when each row was at risk.

        A tied event counts only part of those at its own time.
        """
        missed = self._sets.over_ties((jumps.T * self._efron_fraction).T)
        return self._sets.survived(jumps, levels) - (missed.T * self._events).T

    def _lead(self, eta: np.ndarray) -> np.ndarray:
        """Give how far each event's eta is above the rest of its risk set, or -inf if it is tied."""
        others = self._sets.highest(np.where(self._sets.new_stratum, -np.inf, np.roll(eta, 1)))
        return np.where(self._share == 1, eta - others, -np.inf)

    def _outlier_moves(
        self, block: Block, residuals: np.ndarray, change: np.ndarray, last_information: np.ndarray
    ) -> np.ndarray:
        """Give the movements of well fitted rows that still hold part of some term's information.

        The fit has not converged until these rows stop moving too.
        """
        sizes = np.abs(residuals)
        rows = np.flatnonzero((np.abs(change) > SETTLED) & (sizes < self._weights * np.exp(-OUTLYING)))
        return np.abs(change[rows[(sizes[rows, None] * block.x[rows] ** 2 > last_information / 16).any(1)]])

    def _alarms(
        self, eta: np.ndarray, change: np.ndarray, expected: np.ndarray, is_newton_step: bool
    ) -> tuple[bool, float, bool, bool]:
        """Compute the alarms `overshot`, `moved`, `drifting` and `retreating` for a change in eta.

        An event moves forward when its eta gains on some row at risk, and back when one gains on it.
        """
        sets, events = self._sets, self._events
        behind, before = (each - sets.highest(each) for each in (eta, eta - change))
        lead = self._lead(eta)
        too_far = (behind < 2 * before - OVERSHOOT) | lost_weight(lead, self._lead(eta - change))
        overshot = bool(np.any(too_far & events))
        if not is_newton_step:
            return overshot, 0.0, False, False
        present = events | (np.maximum(behind, before) > -WEIGHTLESS)
        alone = lead > WEIGHTLESS
        forward = (change + sets.highest(np.where(present, -change, -np.inf)))[events & ~alone].max(initial=0)
        backward = (sets.highest(np.where(present, change, -np.inf)) - change)[events].max(initial=0)
        moved = np.inf
        if max(forward, backward) <= UNSETTLED:
            rows = present & ~alone & (np.abs(change) > SETTLED)
            moved = expected[rows] @ np.abs(change[rows]) ** 3
        return overshot, moved, forward > DRIFT, backward > RETREAT
