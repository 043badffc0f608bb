"""The summary of a model, a description or a study, for a terminal or a notebook."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from privlogit.analyses.description import table_one
from privlogit.analyses.description.figures import CohortFigures
from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.analyses.regression.result.report import content, tables
from privlogit.files.plain_text import display_width, printable
from privlogit.report.markup import element, paragraphs, terms_table
from privlogit.report.text_layout import MIN_WIDTH, aligned, folded, wrapped
from privlogit.results.findings import Declined, Findings
from privlogit.results.outcome import Cost
from privlogit.results.report import study_content


class Summary(str):
    """Text that a notebook shows as a table."""

    _html: str

    @classmethod
    def of(cls, text: str, html: str) -> "Summary":
        summary = cls(text)
        # The classes stop a notebook from typesetting what lies between two dollar signs as mathematics.
        summary._html = f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
        return summary

    def as_text(self) -> str:
        return str(self)

    def as_html(self) -> str:
        return self._html

    __repr__ = as_text
    _repr_html_ = as_html


def model_summary(result: Estimates, alpha: float = 0.05) -> Summary:
    return Summary.of(_text(result, alpha), _html(result, *tables.whole_table(result, alpha)))


def cohort_summary(cohort: CohortFigures) -> Summary:
    header, table = table_one.header_lines(cohort), table_one.table(cohort)
    footer = [*_warnings(cohort.warnings), *table_one.footnotes(cohort), _cost(cohort.cost)]
    blocks = folded(*table)
    width = max(MIN_WIDTH, *(display_width(head) for head, *_ in blocks))
    lines = [*wrapped([table_one.title(cohort)], width), "=" * width, *wrapped(header, width)]
    for head, *body in blocks:
        lines += ["=" * width, head, "-" * width, *body]
    lines += ["=" * width, *wrapped(footer, width)]
    html = paragraphs(header, 'style="margin:0"') + terms_table(*table, corner="") + paragraphs(footer)
    return Summary.of("\n".join(lines), html)


def study_summary(study: Findings) -> Summary:
    """Each analysis in turn, and last, where the eye stops, whatever was declined or fell short."""
    opening = [study_content.title(study), *study_content.header_lines(study), *_warnings(study.warnings)]
    texts, html = ["\n".join(wrapped(opening, MIN_WIDTH))], paragraphs(opening)
    for name, outcome in study.outcomes.items():
        if isinstance(outcome, Declined):
            continue
        part = cohort_summary(outcome) if isinstance(outcome, CohortFigures) else model_summary(outcome)
        texts.append(f"[{printable(name)}]\n{part}")
        html += element("h4", name) + part.as_html()
    closing = study_content.closing_lines(study)
    return Summary.of(
        "\n\n".join([*texts, "\n".join(wrapped(closing, MIN_WIDTH))]), html + paragraphs(closing)
    )


def _warnings(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def _cost(cost: Cost) -> str:
    seconds, gates, traffic, trips = (value for _, value in content.cost_facts(cost))
    return f"Cost: {seconds}, {gates} AND gates, {traffic} sent, {trips} round trips"


def _header(result: Estimates) -> list[str]:
    return [
        f"Formula: {content.formula(result)}",
        *content.model_lines(result),
        *content.method_lines(result),
        content.convergence(result),
    ]


def _footer(result: Estimates) -> list[str]:
    return [
        *_warnings(result.warnings),
        *(f"Note: {note}" for note in content.notes(result)),
        _cost(result.cost),
    ]


def _validation_lines(result: Estimates) -> list[str]:
    assert result.validation is not None
    figures = ", ".join(f"{label} {value}" for label, value in content.validation_facts(result.validation))
    bands = content.BANDS if result.validation.bands else content.NO_BANDS
    return [f"Validation: {figures}", content.validation_caption(result), bands]


def _paired_facts(result: Estimates) -> list[tuple[str, str, str, str]]:
    pairs = itertools.zip_longest(content.data_facts(result), content.fit_facts(result), fillvalue=("", ""))
    return [(*left, *right) for left, right in pairs]


def _text(result: Estimates, alpha: float) -> str:
    """With their intervals, the ratios have a table of their own: one table would not fit a terminal."""
    parts = [tables.coefficient_columns(result, alpha), tables.ratio_columns(result, alpha)]
    if result.variances is None:
        parts = [parts[0] | parts[1]]
    blocks = [aligned(*tables.table(result, columns)) for columns in parts if columns]
    width = max(MIN_WIDTH, *(len(head) for head, *_ in blocks))
    double, single = "=" * width, "-" * width
    facts = [f"{a:<16}{b:>16}        {c:<16}{d:>16}".rstrip() for a, b, c, d in _paired_facts(result)]
    lines = [content.title(result), double, *wrapped(_header(result), width), "", *facts]
    if overall := content.overall_lines(result):
        lines += ["", *wrapped(overall, width)]
    for head, *body in blocks:
        lines += [double, head, single, *body]
    if result.wald:
        head, *body = aligned(*tables.term_tests_table(result))
        lines += [double, *wrapped([content.term_tests_caption(result)], width), head, single, *body]
    if result.validation is not None:
        lines += [double, *wrapped(_validation_lines(result), width)]
    if result.validation is not None and result.validation.bands:
        headings, rows = tables.calibration_table(result.validation)
        head, *body = aligned(headings, [replace(row, term=f"band {row.term}") for row in rows])
        lines += [head, single, *body]
    return "\n".join([*lines, double, *wrapped(_footer(result), width)])


def _html(result: Estimates, headings: list[str], rows: list[tables.TermRow]) -> str:
    facts = "".join(
        "<tr>" + element("th", a) + element("td", b) + element("th", c) + element("td", d) + "</tr>"
        for a, b, c, d in _paired_facts(result)
    )
    tests = ""
    if result.wald:
        tests = element("p", content.term_tests_caption(result)) + terms_table(
            *tables.term_tests_table(result)
        )
    if result.validation is not None:
        tests += paragraphs(_validation_lines(result))
    if result.validation is not None and result.validation.bands:
        tests += terms_table(*tables.calibration_table(result.validation), corner="band")
    return (
        paragraphs(_header(result), 'style="margin:0"')
        + f"<table>{facts}</table>{paragraphs(content.overall_sentences(result))}"
        + f"{terms_table(headings, rows)}{tests}{paragraphs(_footer(result))}"
    )
