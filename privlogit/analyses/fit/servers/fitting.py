"""A whole fit, as both servers run it. They know no family, but only the `Shape` of its objective."""

from gc_engine import SecretArray, ldexp, maximum, stack
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.servers.consortium import Consortium, Score, Stop
from privlogit.analyses.fit.servers.optimise import least_squares, published
from privlogit.analyses.fit.servers.optimise.accelerated import Ascent
from privlogit.analyses.fit.servers.optimise.protocols import pooled_factor
from privlogit.analyses.fit.servers.scales import find_scales
from privlogit.analyses.fit.servers.uncertainty import open_uncertainty
from privlogit.analyses.fit.servers.uncertainty_triples import Triples
from privlogit.protocol.contents import WHOLE_COUNTS, Counts
from privlogit.protocol.messages import Opening, Sum
from privlogit.secure.linalg.factor import Factor
from privlogit.server.guards import check_guards


def run_regression(sites: Consortium) -> Ending:
    plan, counts = sites.plan, Counts(*sites.collect(Sum.COUNTS))
    by_total = plan.shape.informed_by_total
    sites.begin(
        counts.rows, maximum(*(counts.total, counts.events) if by_total else (counts.weight, counts.rows))
    )
    sites.open_to_sites(Opening.COUNTS, stack(counts[:WHOLE_COUNTS]))
    sites.open_to_sites(Opening.WEIGHTS, stack([counts.weight, counts.total, counts.rest]))
    [restart] = sites.open_to_servers(restart=counts.restarting != 0)
    if plan.guarded_levels:
        check_guards(sites)
    if plan.scaled_columns:
        find_scales(sites)
    try:
        ending = published.iterate(sites, restart) if plan.options.as_published else _maximise(sites, restart)
    except Stop as stop:
        ending = stop.ending
    if sites.latest is not None:
        if not plan.is_fold:
            sites.open_to_sites(Opening.LOGLIK, sites.latest.loglik[None])
            sites.open_to_sites(Opening.CONSTANT, counts.constant[None])
        if plan.shape.dispersion:
            sites.open_to_sites(Opening.PEARSON, sites.latest.pearson[None])
    return ending


def _maximise(sites: Consortium, restart: bool) -> Ending:
    plan = sites.plan
    if plan.shape.quadratic:
        start, factor = sites.score(), pooled_factor(sites, steps=2)
        null = _null_loglik(sites, start, factor)
        sites.open_to_sites(Opening.ALIASED, factor.dropped)
        triples = _order_early(sites)
        ending = least_squares.descend(sites, factor, start)
    else:
        if plan.has_offset and plan.has_intercept:
            ending = Ascent(sites, intercept_only=True).run()
            if ending is not Ending.CONVERGED:  # the outcomes vary, so only a wild offset has no maximum
                return ending if ending is Ending.ROUND_LIMIT else Ending.OVERFLOW
        ascent = Ascent(sites)
        null = _null_loglik(sites, ascent.score, ascent.first)
        sites.open_to_sites(Opening.ALIASED, ascent.first.dropped)
        triples = _order_early(sites)
        ending = ascent.run(restart)
        factor = ascent.factor
    if not plan.is_fold:
        sites.open_to_sites(Opening.NULL_LOGLIK, null[None])
    if ending not in (Ending.CONVERGED, Ending.SEPARATION):
        return ending
    row = separated = None
    if plan.has_intercept and (plan.options.opens_variances or ending is Ending.SEPARATION):
        row = sites.collect(Sum.INTERCEPT_ROW)  # which only the sites know
    if ending is Ending.SEPARATION:
        separated = ascent.separation.overlap.undetermined(row)
        sites.open_to_sites(Opening.SEPARATED, separated)
    if plan.options.opens_variances:
        if not plan.shape.canonical:
            factor = pooled_factor(sites, factor.dropped, Sum.INFORMATION, steps=0)
        sites.progress("standard errors")
        open_uncertainty(sites, factor, row, separated, triples or Triples(sites.session, plan))
    return ending


def _order_early(sites: Consortium) -> Triples | None:
    """Triples to make while the sites score the first step. The sandwich's are made with its meat."""
    options = sites.plan.options
    return Triples(sites.session, sites.plan) if options.opens_variances and not options.robust else None


def _null_loglik(sites: Consortium, start: Score, first: Factor) -> SecretArray:
    """The start may be only near the null model. One Newton step in the intercept gains the rest."""
    if sites.plan.shape.bounded or not sites.plan.has_intercept:
        return start.loglik
    return start.loglik + ldexp(first.first_gain(start.gradient), -1)
