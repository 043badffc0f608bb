"""What a result warns of: aliased terms, doubtful standard errors, and how the fit ended."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.fit.site.objective import OUTLIER_CURE
from privlogit.analyses.regression.site.advice.centring import centring_advice
from privlogit.analyses.validation.result import NO_CHOICE, Validation
from privlogit.families import Family
from privlogit.files.plain_text import counted, first_few
from privlogit.protocol.messages import Opening

# Past this variance, in standardised units and for one row, float64 sums leave under four digits.
ILL_CONDITIONED = 2.0**38
PERFECT_FIT = 2.0**-46  # a standardised dispersion below this has under four digits
FEW_CLUSTERS = 20
FEW_PAIRS = 1000  # of an event and another row
PREDICTING = (Ending.CONVERGED, Ending.SEPARATION)  # under separation, the predictions have settled
_MOST_NAMES = 20
_REMEDY = "Drop or merge those terms, or add a penalty with --l2 (l2= in Python, l2 in a study file)."
PUBLISHED_CAUTION = (
    "The paper's stopping rule can end well short of the maximum, and can miss data that have none. "
    "Use the default fit for estimates to publish."
)


def of_aliasing(member: Member, aliased: np.ndarray) -> str:
    doubt = " A declared scale far above a term's spread does this too." * member.plan.declared_scales
    advice = centring_advice(member.model.terms, aliased, member.scaling)
    return f"Dropped from the fit: {aliasing(_terms(member)[aliased])}.{advice}{doubt}"


def of_errors(member: Member, dispersion: float, unknown: np.ndarray) -> Iterator[str]:
    pooled, robust = member.pooled, member.plan.options.robust
    if (shaky := _inflation(member) > ILL_CONDITIONED).any():
        yield (
            "Fewer than four digits may be right in the standard errors of "
            f"{_listed(_terms(member)[shaky])}: the columns are nearly collinear, or dominated by outliers. "
            "Centre or transform them."
        )
    if (vanished := (member.opened[Opening.VARIANCES] <= 0) & ~unknown).any():
        yield (
            f"There is no robust standard error for {_listed(_terms(member)[vanished])}: it is zero or too "
            "near zero to measure, as when a term singles out one row or one cluster."
        )
    tests = zip(member.plan.joint_tests, member.opened.get(Opening.TESTS, ()), strict=False)
    separated = member.opened.get(Opening.SEPARATED, np.zeros(len(unknown), bool))
    for columns, statistic in tests:
        if statistic < 0 and not separated[list(columns)].any():
            yield (
                f"There is no joint test of {_listed(_terms(member)[list(columns)])}: their covariance is "
                "singular, as when too few rows or clusters inform them."
            )
    if pooled.uneven and not robust:
        yield (
            "The weights are not all whole numbers, and these standard errors take them for counts or "
            "precisions. For survey or propensity weights, use robust errors: --se robust, or --cluster."
        )
    if 0 < pooled.clusters < max(FEW_CLUSTERS, member.plan.terms + 1):
        yield f"With only {pooled.clusters:.0f} clusters, clustered standard errors tend to be too small."
    if math.isnan(dispersion):
        yield "There are no more rows than terms, so the dispersion and the standard errors are unknown."
    elif member.plan.shape.dispersion and dispersion * pooled.rows / member.objective.divisor < PERFECT_FIT:
        yield "The fit is essentially perfect, so its standard errors and log-likelihood are only rounding."


def of_ending(member: Member, ending: Ending, separated: np.ndarray) -> Iterator[str]:
    options, terms = member.plan.options, _terms(member)
    if ending is Ending.SINGULAR and not (options.as_published or options.l2):
        yield (
            "There is no estimate: the arithmetic lost sight of a term, most likely among "
            f"{_listed(terms[largest_terms(member)])}. {OUTLIER_CURE}"
        )
    elif ending is not Ending.CONVERGED:
        yield _explain(ending, separated, len(member.history), member.model.family)
        if ending is not Ending.SEPARATION and Opening.FAINT in member.opened:
            yield f"A few huge values dominate {_listed(terms[member.opened[Opening.FAINT]])}. {OUTLIER_CURE}"
        if ending is Ending.ROUND_LIMIT and options.blurred and member.plan.has_weights:
            yield (
                "A blurred fit is slow where some term's rows weigh millions of times less than the others. "
                "If so, drop those rows or trim the weights."
            )
    elif options.as_published:
        yield PUBLISHED_CAUTION


def of_folds(member: Member, fits: Sequence[Sequence[tuple[Member, Ending]]], chosen: int) -> Iterator[str]:
    """`fits` has each fold's fit for each penalty."""
    penalties = member.plan.options.penalties
    for at, (l2, folds) in enumerate(zip(penalties, fits, strict=True)):
        endings = {ending for _, ending in folds}
        where = f"With l2 = {l2:g}, a" if len(penalties) > 1 else "A"
        if failed := sorted(endings - set(PREDICTING)):
            loss = "that penalty is ruled out" if at != chosen else "there are no out-of-fold predictions"
            loss += f", {NO_CHOICE}" * (at == chosen and len(penalties) > 1)
            yield f"{where} fit without one of the folds has no estimate ({failed[0]}), so {loss}."
        elif at == chosen and Ending.SEPARATION in endings:
            yield f"{where} fit without one of the folds is separated, so some predictions are 0 or 1."
    if len(penalties) > 1 and chosen in (0, len(penalties) - 1) and penalties[chosen]:
        end = "smallest" if chosen else "largest"
        yield f"Cross-validation chose the {end} penalty on offer, {penalties[chosen]:g}; try some beyond it."
    if member.model.spec.cluster is not None:
        yield "The folds split the clusters, so related rows are on both sides, which flatters the model."


def of_validation(member: Member, validation: Validation | None) -> Iterator[str]:
    if validation is None:
        yield "There is no validation, for want of predictions."
    elif 0 < member.pooled.events * (member.pooled.rows - member.pooled.events) < FEW_PAIRS:
        yield "The AUC rests on so few pairs of rows that one near tie can put it off by more than 0.001."


def largest_terms(member: Member) -> np.ndarray:
    """The terms with the largest standardised coefficients."""
    sizes = np.abs(member.objective.beta)
    sizes[: member.plan.has_intercept] = 0
    return sizes >= sizes.max() / 10


def aliasing(names: np.ndarray) -> str:
    verb = "is" if len(names) == 1 else "are each"
    return f"{_listed(names)} {verb} aliased (constant, or a linear combination of earlier terms)"


def _inflation(member: Member) -> np.ndarray:
    """The opened variances. Robust ones carry the dispersion, which the least of them stands for."""
    variances = member.opened[Opening.VARIANCES]
    if not member.plan.options.robust:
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
        case Ending.OVERFLOW:
            return (
                "There is no estimate: a step or a variance overflowed its fixed-point range. Look for "
                "nearly collinear terms, a huge offset, or declared scales far from the data; --l2 may help."
            )
    taken = counted(rounds, "round")
    return f"No convergence in {taken}. Raise --max-rounds; if the cause is separation, use --l2."


def _listed(names: np.ndarray) -> str:
    return first_few(names, _MOST_NAMES)


def _terms(member: Member) -> np.ndarray:
    return np.array(member.model.terms, dtype=object)
