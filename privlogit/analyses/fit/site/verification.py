"""The sites' check, among themselves, that the fit ended as the servers say.

Each claim is a sum over the sites that must be near zero, such as the gradient at the answer. With all its
digits that sum would undo the blur, so it is opened only to the nearest few tolerances.
"""

import math
import secrets

import numpy as np

from privlogit.analyses.fit.plan import PUBLISHED_TOLERANCE, Ending
from privlogit.analyses.fit.site.member import Member
from privlogit.network import Dispute
from privlogit.protocol.contents import Claims
from privlogit.protocol.messages import Opening, Relayed
from privlogit.site.peers import Peers

GRADIENT = 2.0**-11  # in roots of the term's information; a blurred answer is within about 2**-14
SEPARATED_GRADIENT = 2.0**-7  # in roots of the most information that the term can have had
LOGLIK = 0.01
RELATIVE = 2.0**-10  # for a weight or a dispersion
PERFECT = 2.0**-52  # a dispersion that is only rounding
_INFORMATION_BITS = 80  # after the point
_HIDDEN_BITS = 64
_FALSE = 2.0**100  # tolerances: more than any honest sum, and short of wrapping round
_FAULTS = Claims(
    rows="the pooled rows are not the sites' own",
    events="the pooled events are not the sites' own",
    weight="the pooled weight is not the sites' own",
    loglik="the log-likelihood is not that of the coefficients",
    pearson="the dispersion is not that of the coefficients",
    ending="the fit had not reached the end that the servers report",
)


def verify(member: Member, peers: Peers, ending: Ending) -> None:
    """Raise `Dispute` unless every site was told the same, and the claims hold."""
    peers.hear(ending)
    units = [round(value * 2**_INFORMATION_BITS) for value in rough_information(member)]
    information = np.array(peers.add_up(Relayed.INFORMATION, units), float) / 2**_INFORMATION_BITS
    addends = np.nan_to_num(claims(member, ending, information), nan=_FALSE).clip(-_FALSE, _FALSE)
    totals = peers.add_up(Relayed.CLAIMS, [round(each * 2**_HIDDEN_BITS) for each in addends], _HIDDEN_BITS)
    for at, total in enumerate(totals):
        if not -member.plan.sites <= total <= 1:  # each site rounded down
            raise Dispute(_FAULTS[at] if at < len(_FAULTS) else "the coefficients are not the maximum")


def rough_information(member: Member) -> np.ndarray:
    """This site's part of the Hessian's diagonal, each entry secretly enlarged up to twofold."""
    random = secrets.SystemRandom()
    return member.objective.information * [random.uniform(1, 2) for _ in range(member.plan.terms)]


def claims(member: Member, ending: Ending, information: np.ndarray) -> np.ndarray:
    """This site's part of the `Claims` and then of the gradient, in tolerances."""
    objective, pooled, plan = member.objective, member.pooled, member.plan
    certain = 2 * plan.sites + 2  # so that a whole number is found wrong whatever the rounding
    counts = member.counts
    rows = certain * (counts.rows - pooled.rows / plan.sites)
    events = certain * (counts.events - pooled.events / plan.sites)
    weight = (counts.weight / pooled.weight - 1 / plan.sites) / RELATIVE
    loglik, pearson, ended, gradient = 0.0, 0.0, 0.0, np.zeros(plan.terms)
    if ending is Ending.ROUND_LIMIT:
        ended = certain * (len(member.history) != plan.options.round_limit)
    elif ending in (Ending.CONVERGED, Ending.SEPARATION, Ending.COMPLETE_SEPARATION):
        point, told = objective.evaluate(), member.opened.get(Opening.LOGLIK, [math.nan])[0]
        rounding = 2.0 ** (10 - plan.formats.score.fraction) + abs(told) * 2.0**-40
        variance = 1 / min(objective.divisor, objective.informative)  # times a term's information
        if plan.shape.dispersion:
            spread = member.opened.get(Opening.PEARSON, [math.nan])[0]
            pearson = (point.pearson - spread / plan.sites) / (RELATIVE * abs(spread) + PERFECT)
            variance = (abs(spread) + PERFECT) / pooled.rows + PERFECT
        unit = variance if plan.shape.dispersion else 1 / objective.divisor
        if not plan.is_fold:
            loglik = (point.loglik - told / plan.sites) / (LOGLIK * unit + rounding)
        if ending is Ending.COMPLETE_SEPARATION:
            ended = certain * point.alarms.misclassified
        elif plan.options.as_published:
            ended = objective.rise / (1.1 * PUBLISHED_TOLERANCE * abs(told) + rounding)
        else:
            aliased = member.opened.get(Opening.ALIASED, False)
            ended = certain * bool(np.any(aliased * objective.beta))
            bound = GRADIENT**2 * (information + 2.0**-60)
            if ending is Ending.SEPARATION:
                bound = SEPARATED_GRADIENT**2 * (information + 1)
                variance = max(variance, 1 / min(objective.divisor, objective.informative))
            gradient = np.where(aliased, 0, point.gradient / np.sqrt(bound * variance))
    return np.append(Claims(rows, events, weight, loglik, pearson, ended), gradient)
