"""From the opened variances and tests, which are in standardised units, to those of the result."""

import math
from typing import NamedTuple

import numpy as np

from privlogit.analyses.fit.site.member import Member
from privlogit.protocol.messages import Opening


class Uncertainty(NamedTuple):
    variances: np.ndarray | None = None
    covariance: np.ndarray | None = None
    wald: dict[str, tuple[float, int]] | None = None


def standardised_dispersion(member: Member, rank: int) -> float:
    """Pearson's, which is NaN with no degree of freedom left; or one where the family fixes it."""
    if not member.plan.shape.dispersion:
        return 1.0
    pearson, left = member.opened.get(Opening.PEARSON, [math.nan])[0], member.pooled.rows - rank
    return float(pearson * member.objective.divisor / left) if left > 0 else math.nan


def uncertainty(member: Member, coef: np.ndarray, aliased: np.ndarray, unknown: np.ndarray) -> Uncertainty:
    """`unknown` terms are the aliased and the separated ones. A robust variance of zero is unknown too."""
    if Opening.VARIANCES not in member.opened:
        return Uncertainty()
    scaling, factor = member.scaling, _factor(member, int((~aliased).sum()))
    units = math.sqrt(factor) * scaling.outcome_scale / scaling.scale
    if member.plan.has_intercept:
        units[0] *= scaling.intercept_row(aliased)[1]
    unknown = unknown | (member.opened[Opening.VARIANCES] <= 0)
    variances = np.where(unknown, np.nan, member.opened[Opening.VARIANCES] * units**2)
    covariance = None
    if Opening.COVARIANCE in member.opened:
        covariance = np.zeros((len(aliased), len(aliased)))
        rows, columns = np.tril_indices(len(aliased), -1)
        covariance[rows, columns] = covariance[columns, rows] = member.opened[Opening.COVARIANCE]
        covariance *= np.outer(units, units)
        covariance[unknown, :] = covariance[:, unknown] = np.nan
        np.fill_diagonal(covariance, variances)
    wald = _wald(member, coef, variances, aliased, factor) if member.plan.options.term_tests else None
    return Uncertainty(variances, covariance, wald)


def _factor(member: Member, rank: int) -> float:
    """What turns an opened variance into that of a standardised coefficient."""
    if not member.plan.options.robust:
        return standardised_dispersion(member, rank) / member.objective.divisor
    clusters = member.pooled.clusters
    return (clusters / (clusters - 1) if clusters else 1) / member.pooled.rows


@np.errstate(divide="ignore", invalid="ignore")
def _wald(
    member: Member, coef: np.ndarray, variances: np.ndarray, aliased: np.ndarray, factor: float
) -> dict[str, tuple[float, int]]:
    """A term of one column needs no opening: its statistic is z squared."""
    joint, tests = iter(member.opened.get(Opening.TESTS, ())), {}
    for name, columns in member.model.term_columns.items():
        statistic = next(joint) / factor if len(columns) > 1 else (coef**2 / variances)[columns[0]]
        freedom = int((~aliased[list(columns)]).sum())
        tests[name] = float(statistic) if freedom and 0 <= statistic < math.inf else math.nan, freedom
    return tests
