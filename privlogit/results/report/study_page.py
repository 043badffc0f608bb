"""The report of a whole study, or of one description."""

import itertools
from collections.abc import Iterator, Sequence

from privlogit.analyses.description import table_one
from privlogit.analyses.description.figures import CohortFigures
from privlogit.analyses.regression.result.report import content, page, side_by_side
from privlogit.analyses.regression.result.report.effects import measure
from privlogit.analyses.regression.result.report.forest_plot import forest_caption, joint_forest_plot
from privlogit.analyses.regression.result.report.methods import methods_paragraph
from privlogit.analyses.regression.result.report.tables import columns_of, evenly, has_estimates
from privlogit.protocol.disclosure import LIMITS
from privlogit.report.markup import element, paragraphs, terms_table
from privlogit.report.number_text import listed
from privlogit.report.page_layout import (
    aside,
    document,
    fact_cards,
    lead_in,
    scrolling,
    small_print,
    text_table,
    warning_boxes,
)
from privlogit.results.findings import Declined, Finding, Findings, cohorts_of, models_of
from privlogit.results.report import study_content

_PRINTED_WIDTH = 100  # the characters of figures that fit across a page


def render_cohort(cohort: CohortFigures, title: str | None = None) -> str:
    header = small_print(table_one.header_lines(cohort)) + warning_boxes(cohort.warnings)
    sections = {
        "Table 1": _description(cohort),
        "Cost": lead_in("All parties together.") + fact_cards(content.cost_facts(cohort.cost)),
    }
    return document(title or table_one.title(cohort), header, sections)


def render_study(study: Findings, title: str | None = None) -> str:
    tables, figures = _numbered("Table"), _numbered("Figure")
    sections = {
        "Warnings": paragraphs(study_content.warnings(study), 'class="warning"'),
        "The cohort": _descriptions(study, tables),
        "The models": _models(study, tables) + _forests(study, figures),
        "Validation": _validations(study, figures),
        "Methods": element("p", methods_paragraph(study), 'class="methods"'),
        "Who learned what": _disclosures(study),
        "Appendix: each model in full": _appendix(study),
    }
    banner = element("p", study_content.REHEARSAL, 'class="rehearsal"') * study.rehearsal
    header = banner + small_print([f"Sites: {', '.join(study.sites)}"]) + _contents(study)
    return document(title or study_content.title(study), header, sections, rehearsal=study.rehearsal)


def _numbered(kind: str) -> Iterator[str]:
    return (f"{kind} {number}" for number in itertools.count(1))


def _exhibit(number: str, caption: str, body: str) -> str:
    heading = f"{element('b', f'{number}.')} {element('span', caption)}"
    return f"<figure><figcaption>{heading}</figcaption>{body}</figure>"


def _contents(study: Findings) -> str:
    rows = []
    for name, outcome in study.outcomes.items():
        why = study_content.shortfall(outcome)
        status = "declined" if isinstance(outcome, Declined) else "incomplete" if why else "complete"
        cells = [
            element("th", name, 'scope="row"'),
            "<td>" + _subject(outcome) + (why and element("div", why, 'class="bad"')) + "</td>",
            element("td", status, f'class="{"bad" if why else "good"}"'),
        ]
        rows.append("".join(cells))
    return text_table("contents", ["analysis", "what it is", "status"], rows)


def _subject(outcome: Finding) -> str:
    if isinstance(outcome, Declined):
        return element("code", outcome.formula) if outcome.formula else ""
    if isinstance(outcome, CohortFigures):
        return element("span", table_one.title(outcome))
    return element("span", f"{outcome.model.family.heading}: ") + element("code", content.formula(outcome))


def _descriptions(study: Findings, numbers: Iterator[str]) -> str:
    return "".join(
        _exhibit(next(numbers), f"{table_one.title(cohort)} ({name})", _description(cohort))
        for name, cohort in cohorts_of(study).items()
    )


def _description(cohort: CohortFigures) -> str:
    headings, (sizes, *rows) = table_one.table(cohort)
    parts = []
    widest = max([14, *(len(cell) for row in rows for cell in row.cells)])
    groups = len(headings) - ("SMD" in headings)
    spans = [list(span) for span in evenly(range(groups), max(1, _PRINTED_WIDTH // (widest + 2)))]
    spans[-1] += range(groups, len(headings))  # the differences are narrow, and go with the last groups
    for places in spans:
        under = [sizes.cells[at] and f"n = {sizes.cells[at]}" for at in places]
        parts.append(scrolling(terms_table(*columns_of(headings, rows, places), "", "paper cohort", under)))
    return "".join(parts) + small_print(table_one.footnotes(cohort))


def _models(study: Findings, numbers: Iterator[str]) -> str:
    parts = []
    for models in side_by_side.tables_of(models_of(study)):
        measures = listed(list(dict.fromkeys(f"{measure(result)}s" for result in models.values())))
        body = scrolling(side_by_side.models_table(models)) + small_print(side_by_side.footnotes(models))
        parts.append(_exhibit(next(numbers), measures.capitalize(), body))
    declined = [name for name, outcome in study.outcomes.items() if isinstance(outcome, Declined)]
    return "".join(parts) + (
        aside(f"Declined, and so not shown: {listed(declined)}.") if parts and declined else ""
    )


def _forests(study: Findings, numbers: Iterator[str]) -> str:
    parts = []
    fitted = {name: each for name, each in models_of(study).items() if has_estimates(each) and each.df_model}
    for models in side_by_side.comparable(fitted):
        first = next(iter(models.values()))
        caption = f"{measure(first).capitalize()}s for {content.outcome(first)}"
        caption += f" ({next(iter(models))})" * (len(models) == 1)
        body = scrolling(joint_forest_plot(models)) + small_print([forest_caption(list(models.values()))])
        parts.append(_exhibit(next(numbers), caption, body))
    return "".join(parts)


def _validations(study: Findings, numbers: Iterator[str]) -> str:
    return "".join(
        _exhibit(next(numbers), f"Discrimination and calibration ({name})", page.validation(result))
        for name, result in models_of(study).items()
        if result.validation is not None
    )


def _disclosures(study: Findings) -> str:
    """One row for all that the same parties learn in the same analyses."""
    grouped: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for row, names in study.disclosures.items():
        item = f"<li>{element('b', f'{row.name}:')} {element('span', row.description)}</li>"
        grouped.setdefault((row.recipients, tuple(names)), []).append(item)
    rows = [
        "<th>" + element("span", recipients) + element("small", _scope(study, names)) + "</th>"
        f"<td><ul>{''.join(items)}</ul></td>"
        for (recipients, names), items in sorted(
            grouped.items(), key=lambda each: (each[0][0], bool(each[0][1]))
        )
    ]
    opening = (
        "In this rehearsal one machine saw everything. In the real study, this may be opened."
        if study.rehearsal
        else "What the study may have opened, and to whom."
    )
    table = text_table("learned", ["learned by", "what"], rows)
    return lead_in(opening) + table + small_print([*LIMITS, f"Guards: {study.guards}."])


def _scope(study: Findings, names: Sequence[str]) -> str:
    if not names:
        return "once"
    kind, among = (
        ("model", models_of(study)) if set(names) <= set(models_of(study)) else ("analysis", study.outcomes)
    )
    others = [name for name in among if name not in names]
    if len(others) < len(names) - 1:
        return f"in every {kind}" + (f" but {listed(others)}" if others else "")
    return f"in {listed(names)}"


def _appendix(study: Findings) -> str:
    articles = (
        element("h3", name) + page.overview(result) + page.coefficients(result) + page.tests(result)
        for name, result in models_of(study).items()
    )
    return "".join(f"<article>{article}</article>" for article in articles)
