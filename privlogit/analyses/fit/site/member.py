"""A site's side of the fit, in the clear: what it adds to each sum, and what it does with each opening."""

import hmac
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gc_engine.support import lazy
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.site.blocks import sandwich, sums
from privlogit.analyses.fit.site.guards import SiteGuards
from privlogit.analyses.fit.site.objective import Objective
from privlogit.analyses.fit.site.scaling import (
    OFFSET,
    OUTCOME,
    Scaling,
    moment_shares,
    pooled_scaling,
    require_resolved,
)
from privlogit.data import Model
from privlogit.data.rows import SiteRows
from privlogit.errors import InputError, PooledFault
from privlogit.files.plain_text import counted
from privlogit.guard.limits import Guards
from privlogit.network import Dispute, Refusal
from privlogit.protocol.contents import Counts
from privlogit.protocol.fixed_point import COUNT
from privlogit.protocol.messages import Opening, Sum
from privlogit.site.checkpoint import FitCheckpoint

WEIGHT_BITS = 40  # a site's total weight lies within 2**±this
TOTAL_BITS = 55  # and its other totals below 2**this
FINGERPRINT_BYTES = 6


class Member:
    """`leader` is true at exactly one site, which adds what all the sites know and the servers do not.

    `declared` is the study's own scaling, if it has one. `secret` keys the hash of this site's rows.
    """

    pooled: Counts[float]
    share: Fraction  # of the pooled weight
    scaling: Scaling
    objective: Objective

    def __init__(
        self,
        rows: SiteRows,
        model: Model,
        plan: Plan,
        leader: bool,
        *,
        guards: Guards | None = None,
        declared: Scaling | None = None,
        checkpoint: FitCheckpoint | None = None,
        secret: bytes = b"",
    ) -> None:
        self.rows, self.model, self.plan = rows, model, plan
        self.opened: dict[Opening, np.ndarray] = {}
        self.history: list[float] = []
        self.warnings: list[str] = []
        self._leader, self._secret = leader, secret
        self._guards = None if guards is None else SiteGuards(guards, plan, model, rows)
        self._declared, self._checkpoint = declared, checkpoint
        self._saved = None if checkpoint is None else checkpoint.saved
        scales = (Opening.CENTRES, Opening.SPREADS, Opening.GUARDS, Opening.WEIGHTS)
        self._last_for_scaling = next(message for message in scales if message.form(plan))
        self._columns = [] if plan.declared_scales else list(model.terms)
        self._columns += [OFFSET] * plan.scales_offset + [OUTCOME] * plan.shape.quadratic

    def contribute(self, message: Sum) -> Any:
        """This site's addend."""
        match message:
            case Sum.COUNTS:
                return self.counts
            case Sum.GUARDS:
                assert self._guards is not None
                return self._guards.flags(self.pooled.rows)
            case Sum.MOMENTS:
                shares = moment_shares(self.moments, self.share, self._columns, self.rows.label)
                return shares[: message.form(self.plan).size]
            case Sum.CURVATURE:
                return self.objective.curvature(self.plan.terms)
            case Sum.INTERCEPT_CURVATURE:
                return self.objective.curvature(1)
            case Sum.INFORMATION:
                return self.objective.curvature(self.plan.terms, expected=True)
            case Sum.MEAT:
                return self.objective.meat()
            case Sum.COEFFICIENTS:
                return self.objective.beta * self._leader
            case Sum.OVERLAP:
                return self.objective.overlap()
            case Sum.SCORE:
                return self.objective.score()[0 if self.plan.pools_gradient else self.plan.terms :]
            case Sum.LOCAL_STEP:  # which the encrypted inverse is yet to multiply
                return self.objective.score()[: self.plan.terms]
            case Sum.INTERCEPT_ROW:
                return self.scaling.intercept_row(self.opened[Opening.ALIASED])[0] * self._leader
            case Sum.RESTART:
                return self._restart_step()
        raise KeyError(message)

    def learn(self, message: Opening, exact: np.ndarray) -> None:
        """Take in an opening, whose fixed point may come as exact fractions."""
        values = self.opened[message] = exact.astype(float) if exact.dtype == object else exact
        if message is Opening.WEIGHTS:
            self._take_counts(Counts._make([*self.opened[Opening.COUNTS].tolist(), *exact, 0]))
        elif message is Opening.GUARDS:
            assert self._guards is not None
            self.warnings += self._guards.judge(*values)
        elif message is Opening.FAINT:
            self.scaling = replace(self.scaling, scale=self.scaling.scale / self.objective.magnify(values))
        elif message in (Opening.STEP, Opening.JUMP):
            self.objective.move(values)
            self._count_round()
        if message is self._last_for_scaling:
            family = self.model.family.measured(self.pooled.weight, self.pooled.total)
            self.scaling = self._pooled_scaling(self.pooled.weight * family.unit)
            self.objective = Objective(
                self.rows, self.model.terms, family, self.plan, self.pooled, self.scaling, self._leader
            )

    def check_ranges(self) -> None:
        """Raise now what this site's weights or units would raise in the first round."""
        self.contribute(Sum.COUNTS)
        names = [*self.model.terms, *self._columns[0 if self.plan.declared_scales else self.plan.terms :]]
        moment_shares(self.moments, Fraction(1), names, self.rows.label)

    def shorten(self) -> None:
        self.objective.shorten()
        self._count_round()

    def _pooled_scaling(self, divisor: float) -> Scaling:
        spreads, ridge = self.opened.get(Opening.SPREADS, np.empty(0)), self.plan.options.l2 / divisor
        if self._columns:
            require_resolved(spreads, self.moments, self._columns, self.rows.label)
        return pooled_scaling(self.plan, spreads, self.opened.get(Opening.CENTRES), self._declared, ridge)

    def _count_round(self) -> None:
        self.history.append(float(np.abs(self.objective.step).max()))
        if self._checkpoint is not None:
            of_null_model = Opening.ALIASED not in self.opened
            self._checkpoint.keep(None if of_null_model else self.scaling.raw(self.objective.beta))
        limit = self.plan.options.round_limit
        if self._guards is not None:
            limit = min(limit, self._guards.limits.max_rounds)
        if len(self.history) > limit:
            raise Refusal(f"the fit has passed the guard of {counted(limit, 'round')}")

    def _take_counts(self, pooled: Counts[Any]) -> None:
        """The weights come as fractions, so that the sites' shares of the total add up exactly."""
        own = self.counts
        if not all(total >= part * (1 - 2**-10) for total, part in zip(pooled[:-1], own, strict=False)):
            raise Dispute("the pooled counts are below this site's own")
        if (cause := self.model.family.degenerate(pooled.total, pooled.rest)) is not None:
            raise PooledFault(f"{cause}: there is nothing to fit")
        if pooled.clusters == 1:
            raise PooledFault("all the rows are in one cluster, which leaves no way to estimate errors")
        if not self.plan.has_weights:  # their sum is known to the last digit
            pooled = pooled._replace(weight=pooled.rows)
        self.share = Fraction(own.weight) / pooled.weight
        self.pooled = Counts(*map(float, pooled))
        if self._guards is not None:
            self._guards.check_pooled(pooled.rows)

    @lazy
    def counts(self) -> Counts[float]:
        rows, spec = self.rows, self.model.spec
        events, uneven, *reals = rows.reduce(sums.totals, sums.Totals.merge, self.model.family)
        if rows.rows and not 2.0**-WEIGHT_BITS < reals[0] < 2.0**WEIGHT_BITS:
            raise InputError(
                f"{rows.label}: the weights would overflow: their sum must lie between 1e-12 and 1e12"
            )
        if not np.abs(reals).max() < 2.0**TOTAL_BITS or 0 < reals[1] < 2.0**-WEIGHT_BITS:
            raise InputError(
                f"{rows.label}: the outcome would overflow: its weighted sum must lie between 1e-12 and 1e16"
            )
        return Counts(
            rows.rows,
            rows.dropped,
            events,
            self._saved is not None,
            uneven > 0 and spec.weights is not None,
            0 if spec.cluster is None else sandwich.count_clusters(rows.reduce),
            int.from_bytes(hmac.digest(self._secret, rows.digest, "sha256")[:FINGERPRINT_BYTES]),
            *np.ldexp(np.rint(np.ldexp(reals, COUNT.fraction)), -COUNT.fraction).tolist(),
        )

    @lazy
    def moments(self) -> sums.Moments:
        return self.rows.reduce(
            sums.moments, sums.Moments.merge, self.plan.scales_offset, self.plan.shape.quadratic
        )

    def _restart_step(self) -> np.ndarray:
        """Sites cut off in mid-round may hold different iterates. The fit goes on from their mean."""
        if self._saved is None:
            return np.zeros(self.plan.terms)
        step = self.scaling.standardised(self._saved) - self.objective.beta
        dtype = self.plan.formats.step
        if not np.abs(step).max() < 2.0 ** (dtype.bits - dtype.fraction - 2):
            return np.zeros(self.plan.terms)  # too far for one step, as near separation: start afresh
        return step / self.pooled.restarting
