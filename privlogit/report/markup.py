"""Pieces of HTML and SVG, for the renderer and for figures. Every string is escaped here."""

import html
from collections.abc import Iterable

from privlogit.files.plain_text import printable


def element(tag: str, text: str, attributes: str = "") -> str:
    """An element that holds `text` as text. `attributes` is markup, and never comes from a user."""
    opening = f"{tag} {attributes}" if attributes else tag
    return f"<{opening}>{html.escape(printable(text))}</{tag}>"


def scrolling(table: str) -> str:
    """A table's markup in a box that scrolls sideways on a narrow screen, so that the page does not."""
    return f'<div class="wide">{table}</div>'


def table_of(classes: str, headings: Iterable[str], rows: Iterable[str]) -> str:
    """A table, given the markup inside each heading, and the markup of each row's cells."""
    head = "".join(f'<th scope="col">{heading}</th>' for heading in headings)
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="{classes}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
