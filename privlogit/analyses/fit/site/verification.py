"""The sites' check, among themselves, that the fit ended as the servers say.

Each claim is a sum over the sites that must be near zero, such as the gradient at the answer. With all its
digits that sum would undo the blur, so it is opened only to the nearest few tolerances.
"""

from __future__ import annotations

import math
import secrets
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from privlogit.analyses.fit.messages import Claims, Openings
from privlogit.analyses.fit.plan import PUBLISHED_TOLERANCE, Ending
from privlogit.network import Dispute

if TYPE_CHECKING:
    from privlogit.analyses.fit.site.site_fit import SiteFit

GRADIENT = 2.0**-11  # in roots of the term's information; a blurred answer is within about 2**-14
SEPARATED_GRADIENT = 2.0**-7  # in roots of the most information that the term can have had
LOGLIK = 0.01
RELATIVE = 2.0**-10  # for a weight or a dispersion
PERFECT = 2.0**-52  # a dispersion that is only rounding
_INFORMATION_BITS = 80  # after the point
_FALSE = 2.0**100  # tolerances: more than any honest sum, and short of wrapping round
_FAULTS = Claims(
    rows="the pooled rows are not the sites' own",
    events="the pooled events are not the sites' own",
    weight="the pooled weight is not the sites' own",
    loglik="the log-likelihood is not that of the coefficients",
    pearson="the dispersion is not that of the coefficients",
    ending="the fit had not reached the end that the servers report",
)


def rough_information(fit: SiteFit) -> list[float]:
    """Give this site's part of the Hessian's diagonal, with each entry secretly enlarged up to twofold."""
    random = secrets.SystemRandom()
    factors = [random.uniform(1, 2) for _ in fit.objective.information]
    return np.rint(fit.objective.information * factors * 2.0**_INFORMATION_BITS).tolist()


def claim_words(fit: SiteFit, information: Sequence[int], fraction: int) -> list[int]:
    """Give this site's `claims` as integers, with `fraction` bits after the point.

    `information` is the sum of all the sites' `rough_information`.
    """
    own = claims(fit, fit.ending, np.array(information, float) / 2**_INFORMATION_BITS)
    return [round(each * 2**fraction) for each in np.nan_to_num(own, nan=_FALSE).clip(-_FALSE, _FALSE)]


def verify(totals: Sequence[int], sites: int) -> None:
    """Raise `Dispute` unless every claim's total over the sites is near zero."""
    for at, total in enumerate(totals):
        if not -sites <= total <= 1:  # each site rounded down
            raise Dispute(_FAULTS[at] if at < len(_FAULTS) else "the coefficients are not the maximum")


def claims(fit: SiteFit, ending: Ending, information: np.ndarray) -> np.ndarray:
    """Give this site's part of the `Claims` and then of the gradient, each divided by its tolerance."""
    objective, pooled, plan = fit.objective, fit.pooled, fit.plan
    certain = 2 * plan.sites + 2  # so that a whole number is found wrong whatever the rounding
    counts = fit.counts
    rows = certain * (counts.rows - pooled.rows / plan.sites)
    events = certain * (counts.events - pooled.events / plan.sites)
    weight = (counts.weight / pooled.weight - 1 / plan.sites) / RELATIVE
    loglik, pearson, ended, gradient = 0.0, 0.0, 0.0, np.zeros(plan.terms)
    if ending is Ending.ROUND_LIMIT:
        if len(fit.history) != plan.options.round_limit:
            ended = certain
    elif ending in (Ending.CONVERGED, Ending.SEPARATION, Ending.COMPLETE_SEPARATION):
        point, opened_loglik = objective.evaluate(), fit.opened.get(Openings.LOGLIK, [math.nan])[0]
        rounding = 2.0 ** (10 - plan.formats.score.fraction) + abs(opened_loglik) * 2.0**-40
        variance = 1 / min(objective.divisor, objective.informative)  # times a term's information
        if plan.shape.dispersion:
            spread = fit.opened.get(Openings.PEARSON, [math.nan])[0]
            pearson = (point.pearson - spread / plan.sites) / (RELATIVE * abs(spread) + PERFECT)
            variance = (abs(spread) + PERFECT) / pooled.rows + PERFECT
        unit = variance if plan.shape.dispersion else 1 / objective.divisor
        if not plan.is_fold:
            loglik = (point.loglik - opened_loglik / plan.sites) / (LOGLIK * unit + rounding)
        if ending is Ending.COMPLETE_SEPARATION:
            if point.alarms.misclassified:
                ended = certain
        elif plan.options.as_published:
            ended = objective.rise / (1.1 * PUBLISHED_TOLERANCE * abs(opened_loglik) + rounding)
        else:
            aliased = fit.opened.get(Openings.ALIASED, False)
            if np.any(aliased * objective.beta):  # an aliased term's coefficient must be zero
                ended = certain
            bound = GRADIENT**2 * (information + 2.0**-60)
            if ending is Ending.SEPARATION:
                bound = SEPARATED_GRADIENT**2 * (information + 1)
                variance = max(variance, 1 / min(objective.divisor, objective.informative))
            gradient = np.where(aliased, 0, point.gradient / np.sqrt(bound * variance))
    return np.append(Claims(rows, events, weight, loglik, pearson, ended), gradient)
