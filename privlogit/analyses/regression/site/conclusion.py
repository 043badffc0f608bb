"""From what a site was shown to the result, in raw units, with its warnings."""

import math
from collections.abc import Sequence

import numpy as np

from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.regression.result.result import Result
from privlogit.analyses.regression.site.advice import cautions
from privlogit.analyses.regression.site.uncertainty import Uncertainty, standardised_dispersion, uncertainty
from privlogit.errors import PooledFault
from privlogit.protocol.contents import Report
from privlogit.protocol.messages import Opening
from privlogit.results.outcome import Cost
from privlogit.results.version import installed_version


def conclude(member: Member, report: Report, seconds: float, sites: Sequence[str]) -> Result:
    ending = list(Ending)[report.ending]
    model, options, pooled = member.model, member.plan.options, member.pooled
    family = model.family
    terms = np.array(model.terms, dtype=object)
    aliased = member.opened.get(Opening.ALIASED, np.zeros(len(terms), bool))
    if ending is Ending.ALIASED:
        raise PooledFault(
            f"the Hessian is singular: {cautions.aliasing(terms[aliased])}. Remove the aliased terms, or "
            "use the default fit, which drops them."
        )
    unknown = aliased | member.opened.get(Opening.SEPARATED, False)
    coef = np.where(aliased, np.nan, member.scaling.raw(member.objective.beta))
    if not np.isfinite(coef[~aliased]).all() or not _variances_in_range(member, unknown):
        ending = Ending.OVERFLOW
    usable = ending is not Ending.OVERFLOW
    variances, covariance, wald = uncertainty(member, coef, aliased, unknown) if usable else Uncertainty()
    separated = terms[_separated(member, ending, aliased)]
    dispersion = standardised_dispersion(member, int((~aliased).sum())) if usable else math.nan
    warnings = [*model.warnings, *member.warnings]
    if aliased.any():
        warnings.append(cautions.of_aliasing(member, aliased))
    if variances is not None:
        warnings += cautions.of_errors(member, dispersion, unknown)
    warnings += cautions.of_ending(member, ending, separated)
    deviance, null_deviance = _deviances(member, usable)
    constant = float(member.opened.get(Opening.CONSTANT, [math.nan])[0])
    loglik, null_loglik = (
        family.loglik(each, constant, pooled.rows, pooled.weight) if family.has_likelihood else math.nan
        for each in (deviance, null_deviance)
    )
    return Result(
        model=model,
        options=options,
        coef=np.where(usable, coef, np.nan),
        variances=variances,
        covariance=covariance,
        nobs=round(pooled.rows),
        dropped=round(pooled.dropped),
        events=round(pooled.events),
        loglik=loglik,
        null_loglik=null_loglik,
        converged=ending is Ending.CONVERGED,
        rounds=len(member.history),
        factorisations=report.factorisations,
        warnings=warnings,
        cost=Cost(seconds, report.and_gates, report.bytes, report.round_trips),
        sites=sites,
        history=member.history,
        aliased=list(terms[aliased]),
        separated=list(separated),
        verified=ending is Ending.CONVERGED and not options.as_published,  # or the site would not be here
        declared_scales=member.plan.declared_scales,
        weight=pooled.weight,
        event_weight=pooled.total,
        version=installed_version(),
        deviances=(deviance, null_deviance),
        dispersion=dispersion * member.scaling.outcome_scale**2 if family.estimates_dispersion else 1.0,
        wald=wald,
        clusters=round(pooled.clusters) or None,
        fingerprint=f"{round(pooled.fingerprint):014x}",
    )


def _variances_in_range(member: Member, unknown: np.ndarray) -> bool:
    """A robust variance may be zero, but no other."""
    variances = member.opened.get(Opening.VARIANCES, np.ones(len(unknown)))[~unknown]
    return bool(np.all(np.isfinite(variances) if member.plan.options.robust else variances > 0))


def _deviances(member: Member, usable: bool) -> tuple[float, float]:
    """Of the fit, without its penalty, and of the null model."""
    pooled, objective = member.pooled, member.objective
    factor = -2 * objective.divisor * member.scaling.outcome_scale**2
    null = member.opened.get(Opening.NULL_LOGLIK, [math.nan])[0] * factor
    if member.plan.options.as_published and not (
        member.plan.has_offset or any(member.opened.get(Opening.CONSTANT, ()))
    ):
        shares = np.array([pooled.total, pooled.rest]) / pooled.weight if member.plan.has_intercept else 0.5
        null = -2 * np.sum([pooled.total, pooled.rest] * np.log(shares))
    fitted = (member.opened[Opening.LOGLIK][0] + objective.penalty) * factor if usable else math.nan
    return float(fitted), float(null)


def _separated(member: Member, ending: Ending, aliased: np.ndarray) -> np.ndarray:
    """The terms that the servers flagged; failing that, those that carry the separating iterate."""
    flagged = member.opened.get(Opening.SEPARATED, aliased) & ~aliased
    if flagged.any() or ending not in (Ending.SEPARATION, Ending.COMPLETE_SEPARATION):
        return flagged
    return cautions.largest_terms(member)
