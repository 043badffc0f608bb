"""One site's part of the penalised log-likelihood, in standardised units, at the current iterate."""

from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from circuits import Fixed
from privlogit.analyses.fit.messages import MAGNIFY_BITS, SHORTEN_BITS, Alarms, Counts
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.site.blocks import sandwich, sums
from privlogit.analyses.fit.site.blocks.cox_sums import CoxSums
from privlogit.analyses.fit.site.blocks.risk_sets import RiskSets
from privlogit.analyses.fit.site.blocks.row_sums import SETTLED, Overlap, RowSums
from privlogit.analyses.fit.site.scaling import Scaling
from privlogit.data.rows import SiteRows
from privlogit.errors import InputError
from privlogit.families import Family, Response
from privlogit.protocol.fixed_point import FLOOR_BITS, MEAT

OUTLIER_CURE = "Correct or remove its extreme values, or transform it, with log() for example."
_BLURRED_RANGE = 2.0**-46, 2.0**-19  # relative: more than rounding, yet too little to tell from a constant


class Point(NamedTuple):
    gradient: np.ndarray
    loglik: float  # minus half the deviance, and the penalty
    pearson: float
    alarms: Alarms[bool]


class Objective:
    """Every sum is divided by `divisor`. The one site that `is_first` adds the penalty."""

    def __init__(
        self,
        rows: SiteRows,
        names: Sequence[str],
        family: Family,
        plan: Plan,
        pooled: Counts[float],
        scaling: Scaling,
        is_first: bool,
    ) -> None:
        rows.rescale(scaling.centre, scaling.scale)
        self._sums: RowSums | CoxSums = RowSums(family, scaling.outcome_centre, scaling.outcome_scale)
        self._reduce: sandwich.Reduce = rows.reduce
        if family.response is Response.SURVIVAL:
            risk_sets = RiskSets(rows.whole())
            self._sums, self._reduce = CoxSums(risk_sets), risk_sets.reduce
        self._rows, self._names, self._plan, self._is_first = rows, names, plan, is_first
        self._formats, self._pooled = plan.formats, pooled
        self.divisor = pooled.weight * family.unit
        self.informative = pooled.events if family.informed_by_total else pooled.rows
        self._zoom = np.ones(plan.terms)  # how much larger each term is than its stored column
        self._ridge = plan.options.l2 / self.divisor / scaling.scale**2
        self._ridge[: plan.has_intercept] = 0
        self._watch: np.ndarray | None = None  # the information before this step, if it is Newton's
        self._next_watch: np.ndarray | None = None
        self.base = np.zeros(plan.terms)  # the last accepted iterate
        self.step = np.zeros(plan.terms)
        self.information = np.zeros(plan.terms)  # the diagonal of the latest Hessian
        self._point: Point | None = None
        self._before: Point | None = None
        if plan.has_intercept and not plan.options.as_published:
            start = family.start(pooled.weight, pooled.total, pooled.rest)
            self.base[0] = start - scaling.offset_centre / scaling.outcome_scale

    @property
    def beta(self) -> np.ndarray:
        return self.base + self.step

    def move(self, step: np.ndarray) -> None:
        self._before = self._point
        self.base, self.step, self._point = self.beta, step, None
        self._watch, self._next_watch = self._next_watch, None

    def shorten(self) -> None:
        self.step, self._point = self.step / 2**SHORTEN_BITS, None

    def magnify(self, terms: np.ndarray) -> np.ndarray:
        """Enlarge these terms' columns, at the same fitted values. It gives each term's factor."""
        factors = np.where(terms, 2.0**MAGNIFY_BITS, 1)
        self._zoom, self._ridge = self._zoom * factors, self._ridge * factors**2
        self.base, self.step, self._point = self.base / factors, self.step / factors, None
        return factors

    @property
    def rise(self) -> float:
        """What the last step added to the log-likelihood."""
        return np.nan if self._before is None else self.evaluate().loglik - self._before.loglik

    @property
    def penalty(self) -> float:
        return self._ridge @ self.beta**2 / 2

    def evaluate(self) -> Point:
        """One pass over the rows for each iterate."""
        if self._point is None:
            options = self._plan.options
            total = self._reduce(self._sums.score, add, *self._stored_iterate(), self._watch)
            gradient, [loglik, pearson], counts = np.split(total, [len(self.base), len(self.base) + 2])
            gradient = gradient * self._zoom / self.divisor - self._ridge * self.beta * self._is_first
            loglik = loglik / self.divisor - self.penalty * self._is_first
            alarms = Alarms(*(counts > 0))._replace(moved=Alarms(*counts).moved > self._noise_moves(pearson))
            if options.as_published:
                alarms = alarms._replace(overshot=False)
            if options.l2:  # a penalised fit is finite however well it classifies
                alarms = alarms._replace(misclassified=True)
            self._point = Point(gradient, loglik, pearson / self.divisor, alarms)
        return self._point

    def score(self) -> np.ndarray:
        """The gradient, the log-likelihood, any Pearson's sum and the alarms, within their format's range."""
        gradient, loglik, pearson, alarms = self.evaluate()
        limit = self._limit(self._formats.score)
        if not np.abs(np.append(gradient, loglik)).max() < limit:
            if not self.step.any():
                raise InputError(
                    f"{self._rows.label}: the log-likelihood overflows at the starting point. "
                    "Check the offset, and any declared centres and scales."
                )
            gradient, loglik, alarms = np.zeros(len(gradient)), -limit, alarms._replace(overshot=True)
        return np.concatenate(
            [gradient, [loglik], [np.fmin(pearson, limit)] * self._plan.shape.dispersion, alarms]
        )

    def curvature(self, terms: int, expected: bool = False) -> np.ndarray:
        """The negated Hessian, whose Newton step is watched. At the start, it is the expected one."""
        if self._plan.options.as_published and self._plan.reuses_factor:  # the paper's bound stands in
            return self._triangle(self._reduce(sums.gram, add) / 4)
        observed = not (expected or self._plan.shape.canonical) and bool(self.beta[1:].any() or terms == 1)
        return self._triangle(
            self._reduce(self._sums.information, add, self._stored_iterate()[0], terms, observed)
        )

    def overlap(self) -> np.ndarray:
        """The mean cross-products of the rows that are not fitted perfectly."""
        arguments = *self._stored_iterate(), self._pooled.weight
        products, least, most = self._reduce(self._sums.overlap, Overlap.merge, *arguments)
        low, high = np.outer(_BLURRED_RANGE, np.abs(most))
        self._require_resolved(~((low < most - least) & (most - least < high)))
        matrix = products * np.outer(self._zoom, self._zoom) / self._pooled.rows
        return matrix[np.tril_indices(len(matrix))]

    def meat(self) -> np.ndarray:
        """The scores' cross-products, scaled so that the sandwich is the covariance times the rows."""
        matrix = sandwich.meat(
            self._reduce, self._sums.scores, self._stored_iterate()[0], self._pooled.clusters > 0
        )
        matrix = matrix * np.outer(self._zoom, self._zoom) * (self._pooled.rows / self.divisor**2)
        self._require_resolved(matrix.diagonal() < self._limit(MEAT))
        return matrix[np.tril_indices(len(matrix))]

    def _stored_iterate(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the stored columns, and the step to them."""
        return self.beta * self._zoom, self.step * self._zoom

    def _noise_moves(self, pearson: float) -> float:
        """Over the noise's variance, a row's information times its movement squared is its leverage, or more.

        So this lets the noise move those rows that have no bearing on the standard errors.
        """
        dispersion = min(1, self.divisor / self.informative)
        if self._plan.shape.dispersion:
            dispersion = pearson / max(self._rows.rows, 1)
        return 2 * SETTLED * 4.0**-FLOOR_BITS * dispersion if self._plan.options.blurred else 0

    def _require_resolved(self, resolved: np.ndarray) -> None:
        if not resolved.all():
            raise InputError(
                f"{self._rows.label}: the values of {self._names[int(resolved.argmin())]} span too many "
                f"orders of magnitude for the arithmetic. {OUTLIER_CURE}"
            )

    def _triangle(self, matrix: np.ndarray) -> np.ndarray:
        zoom = self._zoom[: len(matrix)]
        matrix = matrix * np.outer(zoom, zoom) / self.divisor
        if self._is_first:
            matrix += np.diag(self._ridge[: len(matrix)])
        fits = matrix.diagonal() < self._limit(self._formats.curvature)
        if self._plan.declared_scales and not fits.all():
            raise InputError(
                f"{self._rows.label}: the Hessian overflows at {self._names[int(fits.argmin())]}: "
                "its declared centre or scale is far from its values."
            )
        self._require_resolved(fits | ((zoom == 1) & self._plan.shape.bounded))
        self.information[: len(matrix)] = np.maximum(matrix.diagonal(), 0)
        if not self._plan.options.as_published:
            self._next_watch = np.full(self._plan.terms, np.inf)
            self._next_watch[: len(matrix)] = matrix.diagonal() * self.divisor / zoom**2
        return matrix[np.tril_indices(len(matrix))]

    def _limit(self, dtype: Fixed) -> float:
        """What one site may contribute, so that the sum over all sites fits too."""
        return 2.0 ** (dtype.bits - dtype.fraction - 1) / (self._plan.sites + 1)
