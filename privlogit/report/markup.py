"""The HTML fragments that the notebook summary and the web page share. Every string is escaped here."""

import html
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from privlogit.analyses.regression.result.report.tables import TermRow
from privlogit.files.plain_text import printable


def element(tag: str, text: str, attributes: str = "") -> str:
    """An element that holds `text` as text. `attributes` is markup, and never comes from a user."""
    return f"<{tag}{attributes and ' '}{attributes}>{html.escape(printable(text))}</{tag}>"


def paragraphs(texts: Iterable[str], attributes: str = "") -> str:
    return "".join(element("p", text, attributes) for text in texts)


def terms_table(
    headings: list[str],
    rows: list[TermRow],
    corner: str = "term",
    kind: str = "terms",
    under: Sequence[str] = (),
) -> str:
    """`under` has a second line for each heading. `kind` is a class, and never comes from a user."""
    head = "".join(
        f'<th scope="col">{element("span", heading)}{second and element("small", second)}</th>'
        for heading, second in zip_longest([corner, *headings], ["", *under], fillvalue="")
    )
    lines = [f"<thead><tr>{head}</tr></thead><tbody>"]
    for row in rows:
        if row.remark:
            cells = element("td", row.remark, f'class="remark" colspan="{len(headings)}"')
        else:
            cells = "".join(element("td", cell) for cell in row.cells)
        indent = ' style="padding-left:1.6em;font-weight:400"' * row.nested  # a notebook has no style sheet
        lines.append("<tr>" + element("th", row.term, f'scope="row"{indent}') + cells + "</tr>")
    return f'<table class="{kind}">' + "\n".join(lines) + "</tbody></table>"
