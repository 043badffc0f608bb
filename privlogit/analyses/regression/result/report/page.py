"""The report of one model. A study's report has some of its parts for each model."""

from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.analyses.regression.result.report import content, tables
from privlogit.analyses.regression.result.report.convergence_plot import convergence_plot
from privlogit.analyses.regression.result.report.forest_plot import forest_caption, forest_plot
from privlogit.analyses.validation.calibration_plot import calibration_plot
from privlogit.data.planning import plan_for
from privlogit.protocol.disclosure import disclosures
from privlogit.report.markup import element, paragraphs, terms_table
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


def render_page(result: Estimates, title: str | None = None) -> str:
    sections = {
        "Coefficients": coefficients(result),
        "Forest plot": lead_in(forest_caption([result])) + scrolling(forest_plot(result)),
        "Tests": tests(result),
        "Validation": validation(result),
        "Convergence": _convergence(result),
        "Cost": lead_in("All parties together.") + fact_cards(content.cost_facts(result.cost)),
        "Who learned what": _disclosures(result),
    }
    return document(title or content.title(result), overview(result), sections)


def overview(result: Estimates) -> str:
    lines = [*content.model_lines(result), *content.method_lines(result), f"Sites: {', '.join(result.sites)}"]
    return "".join(
        [
            element("p", content.formula(result), 'class="formula"'),
            small_print(lines),
            element("p", content.convergence(result), f'class="{"good" if result.converged else "bad"}"'),
            warning_boxes(result.warnings),
            fact_cards(content.data_facts(result)),
            fact_cards(content.fit_facts(result)),
        ]
    )


def coefficients(result: Estimates) -> str:
    table = terms_table(*tables.whole_table(result, alpha=0.05))
    notes = "".join(map(aside, content.notes(result)))
    family = result.model.family
    ratios = f", and then {family.effect}s" if family.effect else ""
    scale = "" if family.link == "identity" else f" on the {family.link} scale"
    return lead_in(f"Coefficients{scale}{ratios}, in the units of the data.") + scrolling(table) + notes


def tests(result: Estimates) -> str:
    overall = paragraphs(content.overall_sentences(result))
    if not result.wald:
        return overall
    caption, table = content.term_tests_caption(result), terms_table(*tables.term_tests_table(result))
    return overall + lead_in(f"{caption}:") + scrolling(table)


def validation(result: Estimates) -> str:
    if (found := result.validation) is None:
        return ""
    # Weights and trials make a band's observed risk something other than a share of its rows.
    intervals = not result.model.has_weights and all(
        abs(band.observed - band.events / band.rows) < 0.01 for band in found.bands
    )
    figures = lead_in(content.validation_caption(result)) + fact_cards(content.validation_facts(found))
    if not found.bands:
        return figures + aside(content.NO_BANDS)
    table = scrolling(terms_table(*tables.calibration_table(found), corner="band", kind="terms bands"))
    note = aside(content.BANDS + " Bars are 95% Wilson intervals." * intervals)
    return f'{figures}<div class="pair">{calibration_plot(found.bands, intervals)}{table}</div>{note}'


def _convergence(result: Estimates) -> str:
    caption = (
        f"{content.convergence(result)}. The largest change of a standardised coefficient in each round:"
    )
    return lead_in(caption) + convergence_plot(result.history)


def _disclosures(result: Estimates) -> str:
    plan = plan_for(result.model, len(result.sites), result.options, result.declared_scales)
    rows = (
        element("th", name) + element("td", recipients) + element("td", text)
        for name, recipients, text in disclosures(plan)
    )
    caption = (
        "All that a fit with these options opens, if all follow the protocol and the servers do not collude."
    )
    return lead_in(caption) + text_table("disclosures", ["value", "learned by", "what it is"], rows)
