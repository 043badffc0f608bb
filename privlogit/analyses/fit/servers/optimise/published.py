"""The paper's iteration (Algorithms 1 and 3, and the Newton baseline): plain steps from zero."""

from gc_engine import isnan, multiply
from privlogit.analyses.fit.plan import PUBLISHED_TOLERANCE, Ending
from privlogit.analyses.fit.servers.consortium import Consortium
from privlogit.analyses.fit.servers.optimise.protocols import pooled_factor, start_protocol
from privlogit.protocol.fixed_point import SCALAR
from privlogit.protocol.messages import Opening, Sum

_USUAL_STEPS = 16


def iterate(sites: Consortium, restart: bool) -> Ending:
    first = pooled_factor(sites, steps=_USUAL_STEPS if sites.plan.reuses_factor else 1)
    sites.open_to_sites(Opening.ALIASED, first.dropped)
    if sites.open_to_servers(singular=first.dropped.any())[0]:
        return Ending.ALIASED
    protocol = start_protocol(sites, first)
    if restart:
        sites.move(Opening.JUMP, sites.collect(Sum.RESTART))
    score = sites.score()
    while True:
        step = protocol.step(score.gradient)
        if not sites.open_to_servers(finite=~(isnan(step).any() | score.alarms.overshot))[0]:
            return Ending.OVERFLOW
        sites.move(Opening.STEP, step)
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
