"""The iteration for a quadratic objective: one exact step, and one more to take out its rounding."""

from gc_engine import isnan, ldexp, maximum, zeros_like
from privlogit.analyses.fit.messages import Openings
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.servers.noise import Noise
from privlogit.analyses.fit.servers.pooled_fit import PooledFit, Score
from privlogit.analyses.fit.servers.steps import Step, newton_direction
from privlogit.protocol.fixed_point import SCALAR
from privlogit.secure.linalg.factor import Factor

NEGLIGIBLE = 1e-5  # a step's gain, in standard errors squared, whose own error no longer matters
PERFECT = 2.0**-72  # a gain within the rounding of the outcome
_CANCELLED_BITS = 30


def descend(sites: PooledFit, factor: Factor, score: Score) -> Ending:
    """Take Newton steps until one is negligible.

    The first step is already the answer, so it gets only the least noise: more would hide nothing.
    """
    options = sites.plan.options
    noise = Noise(sites.session, sites.plan.terms, sites.formats, sites.keeps_shares)
    while True:
        direction = newton_direction(factor, score.gradient)
        gain = direction.gain
        sites.measure_errors(maximum(score.pearson - gain, ldexp(score.pearson, -_CANCELLED_BITS)))
        if options.blurred:
            step: Step = noise.blurred(direction._replace(gain=zeros_like(gain)), sites.scale, None)
        else:
            step = direction.exact_step()
        finite, converged = sites.open_to_servers(
            finite=~(isnan(gain) | isnan(step.change).any()),
            converged=gain < sites.scale.gain(NEGLIGIBLE, SCALAR) + PERFECT,
        )
        if not finite:
            return Ending.OVERFLOW
        sites.move(Openings.STEP, step)
        score = sites.score()
        if converged:
            return Ending.CONVERGED
