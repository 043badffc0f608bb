"""The servers' half of a fit. They know no family, but only the `Shape` of its objective."""

from typing import NamedTuple

from gc_engine import SecretArray, ldexp, maximum, stack
from privlogit.analyses.fit.messages import WHOLE_COUNTS, Counts, Openings, Sums
from privlogit.analyses.fit.plan import Ending, Plan
from privlogit.analyses.fit.servers.error_scale import ErrorScale
from privlogit.analyses.fit.servers.optimise import least_squares, published
from privlogit.analyses.fit.servers.optimise.accelerated import Ascent
from privlogit.analyses.fit.servers.optimise.protocols import pooled_factor
from privlogit.analyses.fit.servers.pooled_fit import PooledFit, Score, Stop
from privlogit.analyses.fit.servers.uncertainty import open_uncertainty
from privlogit.analyses.fit.servers.uncertainty_triples import Triples
from privlogit.run.on_secrets import RunOnSecrets
from privlogit.secure.linalg.factor import Factor


class PooledCounts(NamedTuple):
    """The secret totals over all the sites that a fit starts from."""

    whole: SecretArray  # to open
    weights: SecretArray  # to open
    any_restarting: SecretArray
    rows: SecretArray
    constant: SecretArray
    scale: ErrorScale


def read_counts(plan: Plan, pooled: SecretArray) -> PooledCounts:
    """Split the pooled vector of counts into its parts, and find the error scale.

    That scale is the divisor of the sites' sums. If the number of rows is larger, it is used instead, or the
    number of events in a model of counts or hazards.
    """
    counts = Counts(*pooled)
    if plan.shape.informed_by_total:
        scale = ErrorScale(maximum(counts.total, counts.events))
    else:
        scale = ErrorScale(maximum(counts.weight, counts.rows))
    weights = stack([counts.weight, counts.total, counts.rest])
    return PooledCounts(
        pooled[:WHOLE_COUNTS], weights, counts.restarting != 0, counts.rows, counts.constant, scale
    )


def optimise(run: RunOnSecrets, counts: PooledCounts, restart: bool, penalised: bool | None) -> Ending:
    """Lead the sites to the maximum, and open what the result needs."""
    plan = run.plan
    if penalised is None:
        penalised = plan.options.l2 > 0
    sites = PooledFit(run, counts.rows, counts.scale, penalised)
    try:
        ending = published.iterate(sites, restart) if plan.options.as_published else _maximise(sites, restart)
    except Stop as stop:
        ending = stop.ending
    if sites.latest is not None:
        if not plan.is_fold:
            sites.open_to_sites(Openings.LOGLIK, sites.latest.loglik)
            sites.open_to_sites(Openings.CONSTANT, counts.constant)
        if plan.shape.dispersion:
            sites.open_to_sites(Openings.PEARSON, sites.latest.pearson)
    return ending


def _maximise(sites: PooledFit, restart: bool) -> Ending:
    plan, null_is_valid = sites.plan, True
    if plan.shape.quadratic:
        start, factor = sites.score(), pooled_factor(sites, steps=2)
        null = _null_loglik(sites, start, factor)
        sites.open_to_sites(Openings.ALIASED, factor.dropped)
        triples = _order_early(sites)
        ending = least_squares.descend(sites, factor, start)
    else:
        if plan.has_offset and plan.has_intercept:
            ending = Ascent(sites, intercept_only=True).run()
            if ending is not Ending.CONVERGED:  # the outcomes vary, so only an extreme offset has no maximum
                return ending if ending is Ending.ROUND_LIMIT else Ending.OVERFLOW
        ascent = Ascent(sites)
        null = _null_loglik(sites, ascent.score, ascent.first)
        null_is_valid = not _is_outside(sites)
        sites.open_to_sites(Openings.ALIASED, ascent.first.dropped)
        triples = _order_early(sites)
        ending = ascent.run(restart)
        factor = ascent.factor
    if null_is_valid and not plan.is_fold:
        sites.open_to_sites(Openings.NULL_LOGLIK, null)
    if ending is not Ending.ROUND_LIMIT and _is_outside(sites):
        return Ending.BOUNDARY
    if ending not in (Ending.CONVERGED, Ending.SEPARATION):
        return ending
    row = separated = None
    if plan.has_intercept and (plan.options.opens_variances or ending is Ending.SEPARATION):
        row = sites.pool(Sums.INTERCEPT_ROW)  # which only the sites know
    if ending is Ending.SEPARATION:
        separated = ascent.separation.overlap.undetermined(row)
        sites.open_to_sites(Openings.SEPARATED, separated)
    if plan.options.opens_variances:
        if not plan.shape.canonical:
            factor = pooled_factor(sites, factor.dropped, Sums.INFORMATION, steps=0)
        sites.progress("standard errors")
        open_uncertainty(sites, factor, row, separated, triples or Triples(sites.session, plan))
    return ending


def _is_outside(sites: PooledFit) -> bool:
    """Say whether the present iterate puts some row's mean on its family's boundary, or past it."""
    if not sites.plan.shape.has_boundary:
        return False
    return sites.open_to_servers(outside=sites.pool(Sums.OUTSIDE)[0] != 0)[0]


def _order_early(sites: PooledFit) -> Triples | None:
    """Request the variances' triples now, to be made while the sites compute the first step's score.

    Those for robust errors are requested later, when the sites compute the sandwich's meat.
    """
    options = sites.plan.options
    if options.opens_variances and not options.robust:
        return Triples(sites.session, sites.plan)
    return None


def _null_loglik(sites: PooledFit, start: Score, first: Factor) -> SecretArray:
    """Compute the null model's log-likelihood.

    Where the start is only near the null model, this adds what a Newton step in the intercept would gain.
    """
    if sites.plan.shape.bounded or not sites.plan.has_intercept:
        return start.loglik
    return start.loglik + ldexp(first.first_gain(start.gradient), -1)
