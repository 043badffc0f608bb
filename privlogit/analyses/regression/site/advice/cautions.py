"""What a result warns of: aliased terms, doubtful standard errors, and how the fit ended."""

import math
from collections.abc import Iterator

import numpy as np

from privlogit.analyses.fit.messages import Openings
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.site.objective import OUTLIER_CURE
from privlogit.analyses.fit.site.site_fit import SiteFit
from privlogit.analyses.regression.result.result import PUBLISHED_CAUTION
from privlogit.analyses.regression.site.advice.centring import centring_advice
from privlogit.families import Family
from privlogit.files.plain_text import counted, first_few

# Past this variance, in standardised units and for one row, float64 sums leave under four digits.
ILL_CONDITIONED = 2.0**38
PERFECT_FIT = 2.0**-46  # a standardised dispersion below this has under four digits
FEW_CLUSTERS = 20
_MOST_NAMES = 20
_REMEDY = "Drop or merge those terms, or add a penalty with --l2 (l2= in Python, l2 in a study file)."


def of_aliasing(fit: SiteFit, aliased: np.ndarray) -> str:
    advice = centring_advice(fit.model.terms, aliased, fit.scaling)
    if fit.plan.declared_scales:
        advice += " A declared scale far above a term's spread does this too."
    return f"Dropped from the fit: {aliasing(_terms(fit)[aliased])}.{advice}"


def of_errors(fit: SiteFit, dispersion: float, unknown: np.ndarray) -> Iterator[str]:
    pooled, robust = fit.pooled, fit.plan.options.robust
    if (shaky := _inflation(fit) > ILL_CONDITIONED).any():
        yield (
            "Fewer than four digits may be right in the standard errors of "
            f"{_listed(_terms(fit)[shaky])}: the columns are nearly collinear, or dominated by outliers. "
            "Centre or transform them."
        )
    if (vanished := (fit.opened[Openings.VARIANCES] <= 0) & ~unknown).any():
        yield (
            f"There is no robust standard error for {_listed(_terms(fit)[vanished])}: it is zero or too "
            "near zero to measure, as when a term singles out one row or one cluster."
        )
    tests = zip(fit.plan.joint_tests, fit.opened.get(Openings.TESTS, ()), strict=False)
    separated = fit.opened.get(Openings.SEPARATED, np.zeros(len(unknown), bool))
    for columns, statistic in tests:
        if statistic < 0 and not separated[list(columns)].any():
            yield (
                f"There is no joint test of {_listed(_terms(fit)[list(columns)])}: their covariance is "
                "singular, as when too few rows or clusters inform them."
            )
    if pooled.uneven and not robust:
        yield (
            "The weights are not all whole numbers, and these standard errors take them for counts or "
            "precisions. For survey or propensity weights, use robust errors: --se robust, or --cluster."
        )
    if 0 < pooled.clusters < max(FEW_CLUSTERS, fit.plan.terms + 1):
        yield f"With only {pooled.clusters:.0f} clusters, clustered standard errors tend to be too small."
    if math.isnan(dispersion):
        yield "There are no more rows than terms, so the dispersion and the standard errors are unknown."
    elif fit.plan.shape.dispersion and dispersion * pooled.rows / fit.objective.divisor < PERFECT_FIT:
        yield "The fit is essentially perfect, so its standard errors and log-likelihood are only rounding."


def of_ending(fit: SiteFit, ending: Ending, separated: np.ndarray) -> Iterator[str]:
    options, terms = fit.plan.options, _terms(fit)
    if ending is Ending.SINGULAR and not (options.as_published or options.l2):
        yield (
            "There is no estimate: the arithmetic lost sight of a term, most likely among "
            f"{_listed(terms[largest_terms(fit)])}. {OUTLIER_CURE}"
        )
    elif ending is not Ending.CONVERGED:
        yield _explain(ending, separated, len(fit.history), fit.model.family)
        if ending is not Ending.SEPARATION and Openings.SHRUNKEN in fit.opened:
            shrunken = terms[fit.opened[Openings.SHRUNKEN]]
            yield f"A few huge values dominate {_listed(shrunken)}. {OUTLIER_CURE}"
        if ending is Ending.ROUND_LIMIT and options.blurred and fit.plan.has_weights:
            yield (
                "A blurred fit is slow where some term's rows weigh millions of times less than the others. "
                "If so, drop those rows or trim the weights."
            )
    elif options.as_published:
        yield PUBLISHED_CAUTION


def largest_terms(fit: SiteFit) -> np.ndarray:
    """The terms with the largest standardised coefficients."""
    sizes = np.abs(fit.objective.beta)
    if fit.plan.has_intercept:
        sizes[0] = 0
    return sizes >= sizes.max() / 10


def aliasing(names: np.ndarray) -> str:
    verb = "is" if len(names) == 1 else "are each"
    return f"{_listed(names)} {verb} aliased (constant, or a linear combination of earlier terms)"


def _inflation(fit: SiteFit) -> np.ndarray:
    """Give the opened variances, without the dispersion.

    Robust variances include the dispersion, so they are divided by the least of them, or by one if that is
    less.
    """
    variances = fit.opened[Openings.VARIANCES]
    if not fit.plan.options.robust:
        return variances
    return variances / variances[variances > 0].min(initial=1)


def _explain(ending: Ending, separated: np.ndarray, rounds: int, family: Family) -> str:
    match ending:
        case Ending.COMPLETE_SEPARATION:
            return (
                f"There is complete separation: the outcome is predicted perfectly, chiefly by "
                f"{_listed(separated)}, so no coefficient has a finite estimate. {_REMEDY}"
            )
        case Ending.SEPARATION:
            return (
                f"There is quasi-complete separation: {family.no_maximum}, and there "
                f"is no finite estimate for {_listed(separated)}. {_REMEDY}"
            )
        case Ending.SINGULAR:
            return (
                "The Hessian became singular as some rows came to be fitted perfectly, which points to "
                "separation. Use a larger --l2, and the default iteration."
            )
        case Ending.BOUNDARY:
            if family.link == "log":
                limit, other_model = "1", "risk ratios, use the quasipoisson family"
            else:
                limit, other_model = "0 or 1", "risk differences, use the gaussian family"
            return (
                f"There is no valid estimate: with the {family.link} link, the likelihood is greatest on the "
                f"boundary, where some row's fitted risk reaches {limit}. For {other_model} with robust "
                "standard errors. Or use the logit link."
            )
        case Ending.OVERFLOW:
            return (
                "There is no estimate: a step or a variance overflowed its fixed-point range. Look for "
                "nearly collinear terms, a huge offset, or declared scales far from the data; --l2 may help."
            )
    taken = counted(rounds, "round")
    return f"No convergence in {taken}. Raise --max-rounds; if the cause is separation, use --l2."


def _listed(names: np.ndarray) -> str:
    return first_few(names, _MOST_NAMES)


def _terms(fit: SiteFit) -> np.ndarray:
    return np.array(fit.model.terms, dtype=object)
