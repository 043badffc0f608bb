"""The cells of the tables of coefficients, effects and term tests, as plain strings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.analyses.validation.result import Validation
from privlogit.report.number_text import decimals, p_value, ratio, risk, significant

T = TypeVar("T")
_BLURRED_ERRORS = 1e-4  # a blurred coefficient is good to this many standard errors


@dataclass(frozen=True)
class TermRow:
    """A line of a table. One with a `remark` has that in place of its cells, and `nested` indents it."""

    term: str
    cells: list[str]
    remark: str = ""
    nested: bool = False


Columns = dict[str, list[str]]  # a cell for each term, under each heading


def coefficient_columns(result: Estimates, alpha: float) -> Columns:
    frame = result.summary_frame(alpha)

    def cells(name: str) -> list[str]:
        pairs = zip(frame[name], resolutions(result), strict=True)
        return [significant(value, resolution=resolution) for value, resolution in pairs]

    if result.variances is None:
        return {"coef": cells("coef")}
    statistic = "t" if result.use_t else "z"
    return {
        "coef": cells("coef"),
        "std err": [significant(value) for value in frame["se"]],
        statistic: [decimals(value) for value in frame[statistic]],
        f"P>|{statistic}|": [p_value(value) for value in frame["p"]],
        f"[{alpha / 2:.10g}": cells("lower"),
        f"{1 - alpha / 2:.10g}]": cells("upper"),
    }


def ratio_columns(result: Estimates, alpha: float) -> Columns:
    """None, where exp(coefficient) has no meaning."""
    if (effect := result.model.family.effect) is None:
        return {}
    logs = {effect: result.params}
    if result.variances is not None:
        interval, level = result.conf_int(alpha), f"{100 * (1 - alpha):.10g}%"
        logs |= {f"lower {level}": interval[0], f"upper {level}": interval[1]}
    return {name: list(map(ratio, values, resolutions(result))) for name, values in logs.items()}


def table(result: Estimates, columns: Columns) -> tuple[list[str], list[TermRow]]:
    """The column headings and a row for each term."""
    rows = [
        TermRow(term, list(cells), remark(result, at))
        for at, (term, *cells) in enumerate(zip(result.model.terms, *columns.values(), strict=True))
    ]
    return list(columns), rows


def whole_table(result: Estimates, alpha: float) -> tuple[list[str], list[TermRow]]:
    return table(result, coefficient_columns(result, alpha) | ratio_columns(result, alpha))


def term_tests_table(result: Estimates) -> tuple[list[str], list[TermRow]]:
    rows = []
    for term, statistic, df, p in result.term_tests.itertuples():
        why = "aliased: dropped" if df == 0 else "could not be computed" if math.isnan(statistic) else ""
        f = [decimals(statistic / max(df, 1))] if result.use_t else []
        rows.append(TermRow(term, [decimals(statistic), str(df), *f, p_value(p)], why))
    return ["chi-square", "df", *(["F"] if result.use_t else []), "p"], rows


def calibration_table(validation: Validation) -> tuple[list[str], list[TermRow]]:
    rows = [
        TermRow(str(at), [f"{band.rows:,}", f"{band.events:,}", risk(band.predicted), risk(band.observed)])
        for at, band in enumerate(validation.bands, 1)
    ]
    return ["rows", "events", "predicted", "observed"], rows


def columns_of(
    headings: list[str], rows: list[TermRow], places: Sequence[int]
) -> tuple[list[str], list[TermRow]]:
    """The table with only the columns at these places."""
    return [headings[at] for at in places], [
        replace(row, cells=[row.cells[at] for at in places]) for row in rows
    ]


def evenly(columns: Sequence[T], most: int) -> list[Sequence[T]]:
    """The columns of as few tables as can hold them, in nearly equal numbers."""
    count = math.ceil(len(columns) / most)
    ends = [math.ceil(len(columns) * at / count) for at in range(count + 1)]
    return [columns[start:stop] for start, stop in pairwise(ends)]


def resolutions(result: Estimates) -> list[float]:
    """For each coefficient, the size below which its digits are noise; zero if none is known to be."""
    return list(result.bse.fillna(0) * (_BLURRED_ERRORS if result.options.blurred else 0))


def remark(result: Estimates, at: int) -> str:
    """Why the term at this position has no figures to show, if so."""
    term = result.model.terms[at]
    if term in result.aliased:
        return "aliased: dropped"
    if term in result.separated:
        return "separation: no finite estimate"
    return "" if math.isfinite(result.coef[at]) else "no estimate"


def has_estimates(result: Estimates) -> bool:
    """Under separation the other terms have estimates. Otherwise a fit that did not converge has none."""
    return result.converged or (bool(result.separated) and result.variances is not None)
