"""Whether this site's units seem to differ from the other sites', going by what it learns anyway.

The pooled moments include this site's own, and are rounded. Taking its own part out again leaves an
interval for the other sites' mean, which is wide where this site has most of the rows. The other parties
learn only that the site found a fault in its rows.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from privlogit.analyses.fit.site.scaling import Scaling
from privlogit.analyses.fit.site.site_fit import SiteFit
from privlogit.data.profile.units import (
    FOR_AGES,
    Criterion,
    Size,
    indicator_base,
    may_be_years_of_age,
    range_remedy,
    size_of,
    spread_tolerance,
)
from privlogit.errors import stop_at
from privlogit.formula.expression import ColumnRef
from privlogit.formula.variable import Variable

_AT_ONE_SITE = Criterion(narrow=0.3, far_ratio=8)  # strict, as the other sites' spread is all but unknown
_SURE_NEAR, _SURE_FAR = 1.5, 4  # ratios that must hold however the pooled mean was rounded
_GROSS_RATIO = 15  # of spreads, where means say nothing; its square, for a column with many zeros
_OUTLYING = 8  # a pooled spread of this many means comes from a few wild values, and not from a whole site
_ROUNDING = math.sqrt(2)  # a spread is rounded to the nearest power of two
_ROUGH = 0.2  # how far off the logarithm of a declared centre may be
_LOGARITHM = re.compile(r"(?:np\.)?log(2|10|1p|)\([^(),]*\)")
_Measures = list[tuple[int, Variable]]  # each with its position in the moments


class _Term(NamedTuple):
    """A column of the design at this site, and the size of the table's column that it comes from."""

    column: str
    mean: float
    sd: float
    size: Size
    log_base: float | None  # the natural logarithm of the base, if the term is a logarithm
    plain: bool
    sparse: bool
    signed: bool

    @property
    def rms(self) -> float:
        return math.hypot(self.mean, self.sd)

    @property
    def is_centred(self) -> bool:
        return self.signed or abs(self.mean) < self.sd / 2.5

    @property
    def mean_shows_units(self) -> bool:
        """Whether a change of units would change its mean in proportion, and by enough to be seen."""
        return self.plain and not self.sparse and not self.is_centred


def pooled_unit_faults(fit: SiteFit) -> list[str]:
    """Tell of columns whose units seem to differ from the other sites', by the opened scales."""
    if fit.scales is None:
        return []
    spreads = np.exp2(fit.scales.spreads.astype(float))
    quarters = fit.scales.centres
    share = float(fit.moments.weight / fit.pooled.weight)
    if not share < 1:
        return []

    measured = [] if fit.plan.declared_scales else _measures(fit)
    if fit.plan.shape.quadratic and (outcome := fit.model.schema.outcome) is not None:
        measured.append((-1, outcome))  # last in the moments and in the openings, even with declared scales

    def is_odd(at: int, term: _Term) -> bool:
        if quarters is None:
            return _differs_about_zero(term, share, spreads[at])
        return _differs(term, share, quarters[at] * spreads[at] / 4, spreads[at])

    faults = [
        f"column {column!r} seems to be in other units at this site than at some other, going by the pooled "
        "mean and spread. Agree on its units with the other sites, and on any code for a missing value. If "
        f"the difference is real, {range_remedy(column)}"
        for column in _odd_columns(fit, measured, is_odd)
    ]
    return [*faults, *_other_codings(fit, share)]


def _other_codings(fit: SiteFit, share: float) -> Iterator[str]:
    """Tell of an indicator that is 0 or 1 here and 1 or 2 at the other sites, or the other way round."""
    if fit.plan.declared_scales or fit.scales is None or fit.scales.centres is None:
        return
    for at, variable in _measures(fit):
        if not isinstance(variable.expression, ColumnRef) or variable.subject in fit.rows.ranged:
            continue
        base, spread = indicator_base(fit.rows.profiles[variable.subject]), 2.0 ** fit.scales.spreads[at]
        if base is None or spread > 1:
            continue
        others = (fit.scales.centres[at] * spread / 4 - share * fit.moments.mean[at]) / (1 - share)
        slack = spread / 8 / (1 - share)
        if (others - slack > 1) if base == 0 else (others + slack < 1):
            yield (
                f"column {variable.subject!r} has two values at this site, and seems to be coded otherwise "
                "at some other, going by the pooled mean. Agree on its coding with the other sites. If it is "
                f"the same, {range_remedy(variable.subject)}"
            )


def check_declared_units(fit: SiteFit, declared: Scaling) -> list[str]:
    """Refuse columns whose units seem to differ from the study's declared centres and scales.

    A centre of zero may say nothing of the units, so a column that has one is only warned of. This needs no
    other party, so a dry run finds these too.
    """

    def is_odd(at: int, term: _Term) -> bool:
        centre, scale = declared.centre[at], declared.scale[at]
        if term.log_base is not None:
            shift = (centre - term.mean) * term.log_base
            return bool(centre != 0 and _is_apart(term, shift - _ROUGH, shift, shift + _ROUGH))
        if term.mean_shows_units and centre * term.mean > 0:
            shift = math.log(centre / term.mean)
            return _is_apart(term, shift - _ROUGH, shift, shift + _ROUGH)
        ours = term.sd if fit.plan.has_intercept else term.rms
        return bool(ours > _GROSS_RATIO * scale or _is_dwarfed(term, scale))

    def doubts(measured: _Measures) -> list[str]:
        return [
            f"column {column!r} seems to be in other units at this site than the study's [centres] and "
            f"[scales] are. If so, convert it in the data. If the difference is real, {range_remedy(column)}"
            for column in _odd_columns(fit, measured, is_odd)
        ]

    stop_at(doubts([(at, variable) for at, variable in _measures(fit) if declared.centre[at]]))
    return doubts(_measures(fit))


def _odd_columns(fit: SiteFit, measured: _Measures, is_odd: Callable[[int, _Term], bool]) -> list[str]:
    odd = dict.fromkeys(term.column for at, term in _terms(fit, measured) if is_odd(at, term))
    return [column for column in odd if column not in fit.rows.ranged]


def _measures(fit: SiteFit) -> _Measures:
    """List the terms that are one numeric variable, and so not an indicator, a basis or a product."""
    return [
        (at, design.numbers[0])
        for at, design in enumerate(fit.model.design_columns)
        if not design.indicators and not design.picks and len(design.numbers) == 1
    ]


def _terms(fit: SiteFit, measured: _Measures) -> Iterator[tuple[int, _Term]]:
    """Describe each measured term that comes from a single column, unless it is constant or binary."""
    moments = fit.moments
    for at, variable in measured:
        column = variable.columns[0]
        profile = fit.rows.profiles.get(column)
        if profile is None or len(set(variable.columns)) > 1:
            continue
        size = size_of(profile)
        mean, sd = float(moments.mean[at]), math.sqrt(moments.squares[at] / (moments.weight or 1))
        if size is None or sd == 0 or math.isclose(sd**2, mean * (1 - mean)):
            continue
        logarithm = _LOGARITHM.fullmatch(variable.name)
        base = None if logarithm is None else math.log({"2": 2, "10": 10}.get(logarithm[1], math.e))
        plain = isinstance(variable.expression, ColumnRef)
        sparse = size.rows < 2 / 3 * len(profile.sample)
        signed = bool(profile.sample.min() < 0 < profile.sample.max())
        yield at, _Term(column, mean, sd, size, base, plain, sparse, signed)


def _differs(term: _Term, share: float, centre: float, spread: float) -> bool:
    """Say whether the opened centre and spread suggest that the other sites use other units."""
    others = (centre - share * term.mean) / (1 - share)
    slack = spread / 8 / (1 - share)
    if term.log_base is not None:
        shift, doubt = (others - term.mean) * term.log_base, slack * term.log_base
        return _is_apart(term, shift - doubt, shift, shift + doubt)
    if not term.mean_shows_units:
        return _is_dwarfed(term, spread) and (term.is_centred or spread < _OUTLYING * abs(centre))
    ratio, doubt = others / term.mean, slack / abs(term.mean)
    if ratio + doubt <= 0 or spread > _OUTLYING * abs(centre):
        return False
    if not _is_ratio_apart(term, ratio - doubt, ratio, ratio + doubt):
        return False
    # In other units the other sites' spread would have grown with their mean, and the pooled one with it.
    ratio = max(ratio - doubt, 1) if ratio > 1 else ratio + doubt
    between = share * (1 - share) * (term.mean * (ratio - 1)) ** 2
    theirs = term.sd * ratio / spread_tolerance(abs(math.log(ratio)), term.size.rows)
    return share * term.sd**2 + between + (1 - share) * theirs**2 <= (spread * _ROUNDING) ** 2


def _differs_about_zero(term: _Term, share: float, spread: float) -> bool:
    """Say whether the pooled root mean square suggests that the other sites use other units.

    Without an intercept, that is all that the sites learn.
    """
    if not term.mean_shows_units:
        return term.log_base is None and _is_dwarfed(term, spread)
    low, middle, high = (
        math.sqrt(max((spread * factor / term.rms) ** 2 - share, 0) / (1 - share))
        for factor in (1 / _ROUNDING, 1, _ROUNDING)
    )
    return _is_ratio_apart(term, low, middle, high)


def _is_dwarfed(term: _Term, spread: float) -> bool:
    """Whether the pooled spread is far beyond all of this site's values."""
    # A transform, such as a power, may be all but zero at a site whose column is not.
    ratio = _GROSS_RATIO if term.plain and not term.sparse else _GROSS_RATIO**2
    return spread > ratio * term.rms and term.size.rows >= 10 and term.size.spread < 1.5


def _is_ratio_apart(term: _Term, *ratios: float) -> bool:
    """Apply `_is_apart` to the low, middle and high ratios of the other sites' values to this site's.

    A ratio may be zero or negative.
    """
    return _is_apart(term, *(math.log(ratio) if ratio > 0 else -math.inf for ratio in ratios))


def _is_apart(term: _Term, low: float, middle: float, high: float) -> bool:
    """Say whether the other sites' values are far enough from this site's to suggest other units.

    `low` and `high` bound the logarithm of their ratio, and `middle` is its estimate.
    """
    if low <= 0 <= high:
        return False
    least, likely, most = sorted(map(abs, (low, middle, high)))
    spread, error = term.size.spread, term.size.error
    if term.log_base is None:  # the pooled figures are moments, which a long tail moves more than quantiles
        variation = term.sd / abs(term.mean)
        spread, error = max(spread, variation), max(error, variation / math.sqrt(term.size.rows))
    if may_be_years_of_age(term.column, term.size.level + max(low, 0)):
        return FOR_AGES.is_met(least, spread, error)
    shift = most if least >= math.log(_SURE_FAR) else min(likely, 2 * least)
    return least >= math.log(_SURE_NEAR) and _AT_ONE_SITE.is_met(shift, spread, error)
