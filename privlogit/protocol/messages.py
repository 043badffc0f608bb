"""Every message of a study, defined once. `check`, the report and docs/security.md follow this table.

A row is a name, a format and a sentence. Its class says who sends it, and who learns what it holds.
Every format follows from the plan alone, and is None where the plan has no such message.
"""

from collections.abc import Callable
from enum import Enum, StrEnum, auto, nonmember
from typing import Any, NamedTuple, Self

from circuits import Bool, DType, Fixed, Int
from gc_engine.paillier import PublicKey
from privlogit.analyses.fit.plan import Plan
from privlogit.protocol.contents import (
    ALARMS,
    REASON_BYTES,
    REPORT,
    STANDING_WORDS,
    WHOLE_COUNTS,
    WORD_BYTES,
    Claims,
    Counts,
    Risks,
    inverse_layout,
    saved_words,
)
from privlogit.protocol.fixed_point import (
    AVERAGE,
    COUNT,
    EXPONENT,
    LOSS,
    MEAT,
    OVERLAP,
    QUARTERS,
    RISK,
    RISK_TOTAL,
    ROWS,
    SQUARE,
    SQUARE_TOTAL,
    TOTAL,
    VARIANCE,
    WIDE,
)
from privlogit.protocol.tasks import (
    BANDS,
    QUARTILE_BINS,
    RISK_BINS,
    RISK_CELLS,
    ChoicePlan,
    DescriptionPlan,
    DifferencePlan,
    Task,
    ValidationPlan,
)


class Vector(NamedTuple):
    dtype: DType
    size: int


class Digits(Enum):
    """How much of a real number a blurred fit opens."""

    SIGNIFICANT = auto()
    BRIEF = auto()  # fewer significant bits
    SPREAD = auto()  # as many bits of a standard deviation
    TOTAL = auto()  # a mean over the rows, with enough to give their total to 1e-3 of the dispersion
    ABSOLUTE = auto()  # to 1e-3
    NOISY = auto()  # a step


class Message(StrEnum):
    form: Callable[[Any], Any]
    sentence: str
    digits: Digits

    def __new__(
        cls, name: str, form: Callable[[Any], Any], sentence: str, digits: Digits = Digits.SIGNIFICANT
    ) -> Self:
        message = str.__new__(cls, name)
        message._value_, message.form, message.sentence, message.digits = name, form, sentence, digits
        return message

    @classmethod
    def formats(cls, plan: Task) -> dict[Self, Any]:
        """The messages of this kind that the plan has."""
        if isinstance(plan, Plan):
            messages = [message for message in cls if message not in _OUTSIDE_FITS]
        else:
            messages = [message for message in SCRIPTS[type(plan)] if isinstance(message, cls)]
        return {message: form for message in messages if (form := message.form(plan)) is not None}


# fmt: off
class Sum(Message):
    """Encrypted at the aggregator's request. Only the sum over the sites enters a circuit."""

    sender, learners = nonmember("sites"), nonmember("nobody")

    COUNTS = "counts", lambda p: Vector(COUNT, len(Counts._fields)), "rows, and the outcome's totals"
    GUARDS = ("guards",
        lambda p: Vector(Bool(), 1 + p.guarded_levels * p.min_level_rows) if p.guarded_levels else None,
        "whether the other sites' rows are few, and the rows of each level, up to the guard")
    MOMENTS = ("moments",
        lambda p: _vector(SQUARE, p.scaled_columns + (p.scaled_columns + 1) * p.finds_centres),
        "column mean squares and means, and the site's share of the weight")
    RESTART = "restart", lambda p: Vector(p.formats.step, p.terms), "the step to the saved coefficients"
    SCORE = ("score",
        lambda p: Vector(p.formats.score, p.terms * p.pools_gradient + 1 + p.shape.dispersion + ALARMS),
        "the gradient, the log-likelihood, any Pearson's sum, and the alarms")
    CURVATURE = "curvature", lambda p: Vector(p.formats.curvature, p.triangle), "the negated Hessian"
    INTERCEPT_CURVATURE = "intercept curvature", lambda p: Vector(p.formats.curvature, 1), "its first entry"
    INFORMATION = ("expected information",
        lambda p: None if p.shape.canonical else Vector(p.formats.curvature, p.triangle),
        "the Hessian's expectation, where that differs")
    MEAT = ("meat", lambda p: Vector(MEAT, p.triangle) if p.options.robust else None,
        "the cross-products of each row's score, or each cluster's")
    COEFFICIENTS = ("coefficients", lambda p: Vector(p.formats.step, p.terms) if p.joint_tests else None,
        "the answer, for the joint tests")
    OVERLAP = ("overlap", lambda p: Vector(OVERLAP, p.triangle) if p.can_diverge else None,
        "the cross-products of the rows that are not fitted perfectly")
    INTERCEPT_ROW = ("intercept row", lambda p: Vector(p.formats.score, p.terms),
        "the raw intercept, as a combination of standardised coefficients")
    LOCAL_STEP = ("local step",
        lambda p: Vector(inverse_layout(p).product.dtype, p.terms) if p.lends_inverse else None,
        "the encrypted inverse times the gradient")

    DIFFERENCES = ("row differences", lambda p: Vector(Bool(), p.contrasts * p.least),
        "the rows by which analyses differ, up to the guard")
    CELLS = "cells", lambda p: Vector(ROWS, 1 + p.groups * p.counted_lines), "each group's counts"
    GROUP_ROWS = ("group rows", lambda p: _vector(Bool(), p.groups * p.guarded_lines * p.min_cell),
        "each group's rows, and those that have each number, up to the guard")
    TOTALS = "totals", lambda p: _vector(TOTAL, p.groups * p.summarised), "each group's sum of each column"
    SQUARE_TOTALS = ("square totals", lambda p: _vector(SQUARE_TOTAL, p.groups * p.summarised),
        "and of its squares")
    HISTOGRAMS = ("histograms", lambda p: _vector(ROWS, p.panels * QUARTILE_BINS * bool(p.summarised)),
        "one column's rows up to each edge")
    LOSSES = ("losses", lambda p: Vector(LOSS, len(p.options.l2_choices)),
        "each penalty's out-of-fold deviance")
    RISK_HISTOGRAMS = ("risk histograms", lambda p: Vector(_share(p), 2 * RISK_BINS),
        "the share of the events in each bin of risk, and of the other rows below its middle")
    RISKS = ("risks", lambda p: Vector(RISK_TOTAL, len(Risks._fields) * RISK_CELLS + 1),
        "the sums over coarser bins, and the squared error")

    @property
    def request(self) -> str:
        return f"send {self}"


class Opening(Message):
    """Each server sends the sites its share."""

    sender, learners = nonmember("servers"), nonmember("sites")

    COUNTS = ("counts", lambda p: Vector(Int(64), WHOLE_COUNTS),
        "pooled rows used and dropped, events and clusters; how many sites restart, or have weights that are "
        "not whole; a keyed hash that tells whether two fits used the same rows")
    WEIGHTS = "weights", lambda p: Vector(COUNT, 3), "the pooled weight, and the weighted sum of the outcomes"
    GUARDS = ("guards", lambda p: Vector(Bool(), 2) if p.guarded_levels else None,
        "in a study, whether the rows outside some site are few, and whether few hold some level")
    SPREADS = ("spreads", lambda p: Vector(EXPONENT, p.scaled_columns) if p.scaled_columns else None,
        "each column's pooled spread, rounded to a power of two")
    CENTRES = ("centres", lambda p: Vector(QUARTERS, p.scaled_columns) if p.finds_centres else None,
        "each column's pooled mean, rounded to a quarter of that")
    ALIASED = ("aliased terms", lambda p: Vector(Bool(), p.terms),
        "which terms are combinations of earlier ones")
    STEP = "step", lambda p: Vector(p.formats.step, p.terms), "each coefficient iterate", Digits.NOISY
    JUMP = ("jump", lambda p: Vector(p.formats.step, p.terms),
        "a move back to earlier iterates, after a restart or a wrong turn")
    NULL_LOGLIK = ("null log-likelihood",
        lambda p: None if p.options.as_published or p.is_fold else Vector(p.formats.score, 1),
        "the log-likelihood of the null model", Digits.TOTAL)
    LOGLIK = ("log-likelihood", lambda p: None if p.is_fold else Vector(p.formats.score, 1),
        "the log-likelihood at the last iterate", Digits.TOTAL)
    CONSTANT = ("constant", lambda p: None if p.is_fold else Vector(COUNT, 1),
        "the part of the log-likelihood that no coefficient changes", Digits.ABSOLUTE)
    PEARSON = ("dispersion", lambda p: Vector(p.formats.score, 1) if p.shape.dispersion else None,
        "Pearson's sum of squares")
    FAINT = ("faint terms", lambda p: Vector(Bool(), p.terms) if p.can_diverge else None,
        "behind a huge value, which terms need a smaller scale")
    SEPARATED = ("separated terms",
        lambda p: Vector(Bool(), p.terms) if p.can_diverge and not p.options.l2 else None,
        "under separation, which terms have no finite estimate")
    VARIANCES = ("variances", lambda p: Vector(_variance(p), p.terms) if p.options.opens_variances else None,
        "the variance of each coefficient that has an estimate")
    COVARIANCE = ("covariance",
        lambda p: Vector(_variance(p), p.triangle - p.terms) if p.options.covariance else None,
        "the full covariance, and so the pooled information matrix")
    TESTS = ("term tests", lambda p: Vector(WIDE, len(p.joint_tests)) if p.joint_tests else None,
        "the joint Wald statistic of each term with several columns")

    NEAR_ROWS = ("near rows", lambda p: Vector(Bool(), p.contrasts),
        "which analyses, or groups in them, differ by only a few rows")
    CELL_COUNTS = ("cell counts", lambda p: Vector(Int(64), 1 + p.panels * p.shown_lines),
        "the rows, missing values and counts of levels, overall and by group, unless they are suppressed")
    SUMMARISED = ("summaries shown", lambda p: _vector(Bool(), p.panels * p.summarised),
        "which means, deviations and quartiles are suppressed")
    AVERAGES = ("averages", lambda p: _vector(AVERAGE, p.panels * p.summarised),
        "the mean of each summarised column, overall and by group", Digits.SPREAD)
    DEVIATIONS = ("deviations", lambda p: _vector(AVERAGE, p.panels * p.summarised),
        "each standard deviation", Digits.SPREAD)
    QUARTILES = ("quartiles", lambda p: _vector(Int(16), p.panels * 3 * bool(p.summarised)),
        "the three quartiles, to 1% of the standard deviation; no minimum or maximum")
    PENALTY = ("penalty", lambda p: Vector(Int(8), 1),
        "which penalty has the least out-of-fold deviance, but no deviance")
    AUC = "auc", lambda p: Vector(RISK, 1), "the area under the ROC curve", Digits.BRIEF
    BRIER = "brier score", lambda p: Vector(RISK, 1), "the Brier score"
    BAND_COUNTS = ("band counts", lambda p: Vector(Int(64), 2 * BANDS),
        "the rows and events in up to ten bands of predicted risk, merged until no count is small")
    BAND_RISKS = ("band risks", lambda p: Vector(RISK, 2 * BANDS),
        "each band's mean predicted and observed risk", Digits.BRIEF)


class Bit(Message):
    """The circuit opens it to both servers, to steer the loop. The sites see its effect."""

    sender, learners = nonmember("servers"), nonmember("servers")

    RESTART = "restart", lambda p: Bool(), "restarted"
    FINITE = "finite", lambda p: Bool(), "within range"
    SINGULAR = "singular", lambda p: Bool(), "singular"
    FAINT = "faint", lambda p: Bool() if p.can_diverge else None, "a term needs a smaller scale"
    IMPROVED = "improved", lambda p: Bool(), "step accepted"
    SEPARATED = "separated", lambda p: Bool(), "separated"
    FLAT = "flat", lambda p: Bool(), "little left to gain"
    DRIFTING = "drifting", lambda p: Bool(), "drifting"
    QUIET = "quiet", lambda p: Bool() if p.options.blurred else None, "noise at its least"
    CONVERGED = "converged", lambda p: Bool(), "converged"
    PENALISED = ("penalised", lambda p: Bool() if 0 in p.options.l2_choices else None,
        "the chosen penalty is not zero")


class Relayed(Message):
    """From each site to every site, through the aggregator. Its format is the most bytes in one letter."""

    sender, learners = nonmember("sites"), nonmember("sites")

    SITE_KEY = "site key", lambda p: 32 + 2048, "each site's signed public key, new for this run"
    INFORMATION = ("information", lambda p: _sealed(p.terms),
        "each term's pooled information, to within a factor of two")
    CLAIMS = ("claims", lambda p: _sealed(len(Claims._fields) + p.terms),
        "whether the pooled gradient is near zero, and the counts and log-likelihood right")
    STANDING = ("standing", lambda p: _sealed(STANDING_WORDS),
        "which results each site has saved, and whether its rows have changed since")
    SAVED = ("saved result", lambda p: _sealed(saved_words(p)),
        "a result that the sites were shown before, for one that has lost it")
    AGREEMENT = "agreement", lambda p: _sealed(0), "whether all were told the same"


class Notice(Message):
    """It tells nothing of the data that the openings and bits do not. Its format is its size in bytes."""

    sender, learners = nonmember("any party"), nonmember("all")

    PUBLIC_KEY = "public key", lambda p: PublicKey.byte_size(p.options.key_bits), "this run's Paillier key"
    INVERSE = ("encrypted inverse", lambda p: inverse_layout(p).byte_size if p.lends_inverse else None,
        "the inverse Hessian, encrypted")
    SHORTEN = "shorten", lambda p: 0, "the order to take back most of the last step"
    ENDING = "ending", lambda p: 1, "why the iteration stopped"
    ACCEPTED = "accepted", lambda p: 0, "a site's word that it has found nothing wrong"
    AGENDA = "agenda", lambda p: None, "which analyses are still to run"
    ROLL_CALL = "roll call", lambda p: 0, "the question whether a site is still in the analysis, and its yes"
    DECLINED = ("declined", lambda p: REASON_BYTES,
        "that a site will not finish this analysis, with the name of any guard that it stopped on")
    FINISH = "finish", lambda p: REPORT.size, "how the fit ended, and what it cost"

# The other tasks' messages, in order. A summarised column's two are repeated for each such column.
SCRIPTS: dict[type, tuple[Message, ...]] = {
    DifferencePlan: (Sum.DIFFERENCES, Opening.NEAR_ROWS),
    DescriptionPlan: (Sum.CELLS, Sum.GROUP_ROWS, Opening.CELL_COUNTS, Opening.SUMMARISED, Sum.TOTALS,
        Sum.SQUARE_TOTALS, Opening.AVERAGES, Opening.DEVIATIONS, Sum.HISTOGRAMS, Opening.QUARTILES),
    ChoicePlan: (Sum.LOSSES, Opening.PENALTY, Bit.PENALISED),
    ValidationPlan: (Sum.MOMENTS, Opening.SPREADS, Opening.CENTRES, Sum.RISK_HISTOGRAMS, Sum.RISKS,
        Opening.AUC, Opening.BRIER, Opening.BAND_COUNTS, Opening.BAND_RISKS),
}
# fmt: on

_OUTSIDE_FITS = {message for script in SCRIPTS.values() for message in script}
_OUTSIDE_FITS -= {Sum.MOMENTS, Opening.SPREADS, Opening.CENTRES}


def script_of(plan: Task) -> list[Message]:
    """What a site is sent in a task other than a fit."""
    script = [each for each in SCRIPTS[type(plan)] if each.form(plan) and not isinstance(each, Bit)]
    if isinstance(plan, DescriptionPlan) and plan.summarised:
        script += script[-2:] * (plan.summarised - 1)
    return script


def _vector(dtype: DType, size: int) -> Vector | None:
    return Vector(dtype, size) if size else None


def _share(plan: ValidationPlan) -> Fixed:
    """All the sites' rounding together moves a share by under 2**-15."""
    fraction = 14 + plan.sites.bit_length()
    return Fixed(fraction + 2, fraction)


def _variance(plan: Plan) -> DType:
    return WIDE if plan.options.robust else VARIANCE


def _sealed(words: int) -> int:
    return words * WORD_BYTES + 16
