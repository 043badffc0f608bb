"""The report: one HTML page with no scripts, which loads nothing from anywhere."""

from importlib import resources

from privlogit.data.planning import plan_for
from privlogit.protocol.disclosure import disclosures
from privlogit.results.estimates import Estimates
from privlogit.results.report import content, tables
from privlogit.results.report.convergence_plot import convergence_plot
from privlogit.results.report.forest_plot import forest_plot
from privlogit.results.report.markup import element, paragraphs, terms_table

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""


def render_page(result: Estimates, title: str | None = None) -> str:
    sections = {
        "Coefficients": _coefficients(result),
        "Forest plot": _forest(result),
        "Tests": _tests(result),
        "Convergence": _convergence(result),
        "Cost": _aside("All parties together.") + _facts(content.cost_facts(result.cost)),
        "Who learned what": _disclosures(result),
    }
    return document(title or content.title(result), _overview(result), sections)


def document(title: str, header: str, sections: dict[str, str]) -> str:
    """A page of this markup. A section with no body is left out."""
    style = resources.files("privlogit.results.report").joinpath("page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            _HEAD,
            f"{element('title', title)}<style>\n{style}</style></head><body>",
            f"<header>{element('h1', title)}{header}</header><main>",
            *(f"<section>{element('h2', name)}{body}</section>" for name, body in sections.items() if body),
            "</main></body></html>\n",
        ]
    )


def _overview(result: Estimates) -> str:
    lines = [*content.model_lines(result), *content.method_lines(result), f"Sites: {', '.join(result.sites)}"]
    return "".join(
        [
            element("p", content.formula(result), 'class="formula"'),
            paragraphs(lines, 'class="aside line"'),
            element("p", content.convergence(result), f'class="{"good" if result.converged else "bad"}"'),
            paragraphs((f"Warning: {warning}" for warning in result.warnings), 'class="warning"'),
            _facts(content.data_facts(result)),
            _facts(content.fit_facts(result)),
        ]
    )


def _coefficients(result: Estimates) -> str:
    table = terms_table(*tables.whole_table(result, alpha=0.05))
    notes = "".join(map(_aside, content.notes(result)))
    family = result.model.family
    ratios = f", and then {family.effect}s" if family.effect else ""
    scale = "" if family.link == "identity" else f" on the {family.link} scale"
    caption = f"Coefficients{scale}{ratios}, in the units of the data."
    return f'{_aside(caption)}<div class="wide">{table}</div>{notes}'


def _forest(result: Estimates) -> str:
    effect = result.model.family.effect
    shown, axis, null = (effect, "logarithmic", 1) if effect else ("coefficient", "linear", 0)
    caption = (
        f"{shown.capitalize()}s for one unit of each term, on a {axis} axis. An arrow runs beyond the axis."
    )
    if result.variances is not None:
        caption += f" A hollow point has {null} within its 95% Wald interval."
    return f'{_aside(caption)}<div class="wide">{forest_plot(result)}</div>'


def _tests(result: Estimates) -> str:
    overall = paragraphs(content.overall_sentences(result))
    if not result.wald:
        return overall
    caption, table = content.term_tests_caption(result), terms_table(*tables.term_tests_table(result))
    return f'{overall}{_aside(f"{caption}:")}<div class="wide">{table}</div>'


def _convergence(result: Estimates) -> str:
    caption = (
        f"{content.convergence(result)}. The largest change of a standardised coefficient in each round:"
    )
    return _aside(caption) + convergence_plot(result.history)


def _disclosures(result: Estimates) -> str:
    plan = plan_for(result.model, len(result.sites), result.options, result.declared_scales)
    rows = "\n".join(
        "<tr>" + element("th", name) + element("td", recipients) + element("td", text) + "</tr>"
        for name, recipients, text in disclosures(plan)
    )
    caption = (
        "All that a fit with these options opens, if all follow the protocol and the servers do not collude."
    )
    head = "<thead><tr><th>value</th><th>learned by</th><th>what it is</th></tr></thead>"
    table = f'<table class="disclosures">{head}<tbody>{rows}</tbody></table>'
    return f'{_aside(caption)}<div class="wide">{table}</div>'


def _aside(text: str) -> str:
    return element("p", text, 'class="aside"')


def _facts(facts: list[tuple[str, str]]) -> str:
    cards = "".join(f"<div>{element('dt', label)}{element('dd', value)}</div>" for label, value in facts)
    return f"<dl>{cards}</dl>"
