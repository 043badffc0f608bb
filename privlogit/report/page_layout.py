"""The frame of a report, and its small parts: one HTML page with no scripts, which loads nothing."""

from collections.abc import Iterable, Mapping
from importlib import resources

from privlogit.report.markup import element, paragraphs

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
_ON_EVERY_PAGE = (
    '@page { @top-center { content: "REHEARSAL"; color: #a4281c; font: bold 11px sans-serif; } }\n'
)


def document(title: str, header: str, sections: Mapping[str, str], rehearsal: bool = False) -> str:
    """`header` and the sections' bodies are markup. A section with no body is left out."""
    style = resources.files("privlogit.report").joinpath("page.css").read_text(encoding="utf-8")
    style += _ON_EVERY_PAGE * rehearsal
    return "\n".join(
        [
            _HEAD,
            f"{element('title', title)}<style>\n{style}</style></head><body>",
            f"<header>{element('h1', title)}{header}</header><main>",
            *(f"<section>{element('h2', name)}{body}</section>" for name, body in sections.items() if body),
            "</main></body></html>\n",
        ]
    )


def aside(text: str) -> str:
    return element("p", text, 'class="aside"')


def lead_in(text: str) -> str:
    """An aside that stays on the page of what follows it."""
    return element("p", text, 'class="aside lead"')


def small_print(lines: Iterable[str]) -> str:
    return paragraphs(lines, 'class="aside line"')


def warning_boxes(warnings: Iterable[str]) -> str:
    return paragraphs((f"Warning: {warning}" for warning in warnings), 'class="warning"')


def fact_cards(facts: Iterable[tuple[str, str]]) -> str:
    cards = "".join(f"<div>{element('dt', label)}{element('dd', value)}</div>" for label, value in facts)
    return f"<dl>{cards}</dl>"


def scrolling(table: str) -> str:
    """On a narrow screen the table scrolls sideways, and the page does not."""
    return f'<div class="wide">{table}</div>'


def text_table(kind: str, headings: Iterable[str], rows: Iterable[str]) -> str:
    """A table of prose. Each row is the markup of its cells."""
    head = "".join(element("th", heading, 'scope="col"') for heading in headings)
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="prose {kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
