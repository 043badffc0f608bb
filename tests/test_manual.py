"""The manual's links lead somewhere, and so do the source's references to the manual."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ["privlogit", "gc_engine", "circuits", "bench", "examples", "tests", ".ci"]
SOURCE_SUFFIXES = {"", ".py", ".pyi", ".pyx", ".pxd", ".h", ".sh", ".toml", ".service", ".R"}


def prose(page):
    """The text of a page, without its blocks of code."""
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """The anchors that GitHub makes from the headings of a page."""
    headings = re.findall(r"^#+ (.+)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    links = re.findall(r"\]\(([^)\s]+)\)", text) + re.findall(r'src="([^"]+)"', text)
    return [link for link in links if "://" not in link]


def target_of(link, page):
    path = link.partition("#")[0]
    return (page.parent / path).resolve() if path else page.resolve()


def resolves(link, page):
    target = target_of(link, page)
    anchor = link.partition("#")[2]
    if not target.exists():
        return False
    return not anchor or anchor in anchors(target)


def source_files():
    files = [ROOT / "Makefile", ROOT / "pyproject.toml", ROOT / "setup.py"]
    for folder in SOURCE_FOLDERS:
        files += (ROOT / folder).rglob("*")
    return [file for file in files if file.is_file() and file.suffix in SOURCE_SUFFIXES]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_and_anchor_resolves(page):
    assert [link for link in relative_links(page) if not resolves(link, page)] == []


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A site's `key`\n[a](#a-sites-key) [b](page.md#other) [c](other.md)\n")
    assert [link for link in relative_links(page) if not resolves(link, page)] == [
        "page.md#other",
        "other.md",
    ]


def test_every_page_that_the_source_names_exists():
    named = [
        (file.relative_to(ROOT).as_posix(), path)
        for file in source_files()
        for path in re.findall(r"\bdocs/[\w/-]+\.\w+", file.read_text(encoding="utf-8", errors="replace"))
    ]
    assert named
    assert [(file, path) for file, path in named if not (ROOT / path).exists()] == []
