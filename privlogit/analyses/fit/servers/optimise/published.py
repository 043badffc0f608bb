"""The paper's iteration (Algorithms 1 and 3, and the Newton baseline): plain steps from zero."""

from gc_engine import isnan, multiply
from privlogit.analyses.fit.messages import Openings, Sums
from privlogit.analyses.fit.plan import PUBLISHED_TOLERANCE, Ending
from privlogit.analyses.fit.servers.optimise.protocols import pooled_factor, start_protocol
from privlogit.analyses.fit.servers.pooled_fit import PooledFit
from privlogit.protocol.fixed_point import SCALAR

_USUAL_STEPS = 16


def iterate(sites: PooledFit, restart: bool) -> Ending:
    first = pooled_factor(sites, steps=_USUAL_STEPS if sites.plan.reuses_factor else 1)
    sites.open_to_sites(Openings.ALIASED, first.dropped)
    if sites.open_to_servers(singular=first.dropped.any())[0]:
        return Ending.ALIASED
    protocol = start_protocol(sites, first)
    if restart:
        sites.move(Openings.JUMP, sites.pool(Sums.RESTART))
    score = sites.score()
    while True:
        step = protocol.step(score.gradient)
        if not sites.open_to_servers(finite=~(isnan(step).any() | score.alarms.overshot))[0]:
            return Ending.OVERFLOW
        sites.move(Openings.STEP, step)
        previous, score = score.loglik, sites.score()
        converged, separated = sites.open_to_servers(
            converged=(abs(score.loglik - previous) < multiply(abs(previous), PUBLISHED_TOLERANCE, SCALAR))
            & ~score.alarms.overshot,
            separated=~score.alarms.misclassified,
        )
        if separated:
            return Ending.COMPLETE_SEPARATION
        if converged:
            return Ending.CONVERGED
