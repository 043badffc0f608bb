"""The sums of Cox's partial likelihood over a site's risk sets, with Efron's ties as R's `coxph` has them.

The l-th of d tied events sees the risk set less l/d of the tied events, and has their mean weight.
"""

from typing import NamedTuple

import numpy as np

from privlogit.analyses.fit.site.blocks.risk_sets import RiskSets, centred
from privlogit.analyses.fit.site.blocks.row_sums import (
    DRIFT,
    FITTED,
    OUTLYING,
    OVERSHOOT,
    RETREAT,
    SETTLED,
    UNOPPOSED,
    UNSEEN,
    UNSETTLED,
    WEIGHTLESS,
    Overlap,
    overrun,
)
from privlogit.analyses.fit.site.blocks.sums import weights_of
from privlogit.data.rows import Block

_APART = 25.0  # a gap in eta that leaves the lower row no part in a risk set; less will do for a light row


class _Hazards(NamedTuple):
    """For each row, about its level. `total` and `jump` mean something only for an event."""

    eta: np.ndarray
    levels: np.ndarray
    risk: np.ndarray
    total: np.ndarray  # the risk that this event was drawn from
    jump: np.ndarray  # of the baseline hazard
    cumulative: np.ndarray


class CoxSums:
    """It answers as `RowSums` does, for the one block of `risk_sets`."""

    def __init__(self, risk_sets: RiskSets) -> None:
        self._sets, block = risk_sets, risk_sets.block
        self._events, self._weights = block.y > 0, weights_of(block)
        tied = np.maximum(risk_sets.over_ties(block.y), 1)
        before = np.cumsum(block.y) - block.y
        self._gone = block.y * (before - before[risk_sets.tie_starts][risk_sets.tie]) / tied  # l / d
        self._share = block.y / tied
        self._mean_weight = self._share * risk_sets.over_ties(self._weights * block.y)

    @np.errstate(all="ignore")  # the caller takes what is not finite as a step too far
    def score(self, block: Block, beta: np.ndarray, step: np.ndarray, watch: np.ndarray | None) -> np.ndarray:
        hazards = self._hazards(block, beta)
        expected = hazards.risk * hazards.cumulative
        # An event that holds nearly all the risk would cancel against its own jump, so that is taken apart.
        others = self._sets.above(hazards.risk, hazards.levels)
        apart = hazards.jump * others - hazards.risk * self._sets.below(hazards.jump, hazards.levels)
        residuals = np.where(self._share == 1, apart, self._weights * block.y - expected)
        loglik = (self._weights * block.y) @ (hazards.eta - hazards.levels)
        loglik -= self._mean_weight @ np.log(hazards.total)
        change = block.x @ step
        alarms = self._alarms(hazards.eta, change, expected, watch is not None)
        if watch is not None and len(moves := self._outlier_moves(block, residuals, change, watch)):
            overshot, _, drifting, retreating = alarms
            alarms = overshot, np.inf, drifting, retreating or moves.min() <= UNOPPOSED
        return np.concatenate([np.dot(residuals, block.x), [loglik, 0, *alarms, True]])

    @np.errstate(all="ignore")
    def information(self, block: Block, beta: np.ndarray, terms: int, observed: bool) -> np.ndarray:
        """Each risk set's spread is built up row by row, as Welford does, so that nothing cancels.

        A tied event's risk is a mixture of the sets with and without those events, whose means differ too.
        """
        sets, hazards = self._sets, self._hazards(block, beta)
        risk, moments = hazards.risk, block.x * hazards.risk[:, None]
        above = sets.above(risk, hazards.levels)
        means = sets.above(moments, hazards.levels) / np.where(above > 0, above, 1)[:, None]
        joining = np.where(above > 0, above / (above + risk), 0) * risk * hazards.cumulative
        within = (block.x - means) * np.sqrt(joining)[:, None]
        first = np.flatnonzero(self._events & (self._gone == 0) & (self._share < 1))
        last = sets.last[first]
        whole = above[last] + risk[last]
        gaps = (means[last] * above[last, None] + moments[last]) / whole[:, None] - means[first]
        mixing = sets.over_ties(hazards.jump * self._gone * (1 - self._gone) / hazards.total)[first]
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
        """The rows that still share a risk set with an event, about the median of each such group.

        As `step` is repeated, rows part into tiers, and each event is compared only within its own.
        """
        sets = self._sets
        apart = np.clip(np.log(self._weights.min() / (UNSEEN * weight)), FITTED, _APART)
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
        """Of the covariates, in the risk that each event was drawn from."""
        return self._drawn_from(block.x * hazards.risk[:, None], hazards.levels) / hazards.total[:, None]

    def _drawn_from(self, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        tied = self._sets.over_ties((values.T * self._events).T)
        return self._sets.at_risk(values, levels) - (tied.T * self._gone).T

    def _exposure(self, jumps: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The jumps that each row lived through. A tied event sees only part of those at its own time."""
        missed = self._sets.over_ties((jumps.T * self._gone).T)
        return self._sets.survived(jumps, levels) - (missed.T * self._events).T

    def _lead(self, eta: np.ndarray) -> np.ndarray:
        """How far each event is above the rest of its risk set. A tied one is not."""
        others = self._sets.highest(np.where(self._sets.new_stratum, -np.inf, np.roll(eta, 1)))
        return np.where(self._share == 1, eta - others, -np.inf)

    def _outlier_moves(
        self, block: Block, residuals: np.ndarray, change: np.ndarray, watch: np.ndarray
    ) -> np.ndarray:
        """A well fitted row may still hold part of some term's information, and must then settle too."""
        sizes = np.abs(residuals)
        rows = np.flatnonzero((np.abs(change) > SETTLED) & (sizes < self._weights * np.exp(-OUTLYING)))
        return np.abs(change[rows[(sizes[rows, None] * block.x[rows] ** 2 > watch / 16).any(1)]])

    def _alarms(
        self, eta: np.ndarray, change: np.ndarray, expected: np.ndarray, watch: bool
    ) -> tuple[bool, float, bool, bool]:
        """An event moves forward when it gains on some row at risk, and back when one gains on it."""
        sets, events = self._sets, self._events
        behind, before = (each - sets.highest(each) for each in (eta, eta - change))
        lead = self._lead(eta)
        thrown = (behind < 2 * before - OVERSHOOT) | overrun(lead, self._lead(eta - change))
        overshot = bool(np.any(thrown & events))
        if not watch:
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
