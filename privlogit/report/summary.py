"""A summary: those blocks that a terminal and a notebook show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from privlogit.files.plain_text import printable
from privlogit.report.as_text import Panel, text_of
from privlogit.report.blocks import Block, Facts, Figure, Note, Numbered, Section, Style, Table


class Summary(str):
    """Text that a notebook shows as tables."""

    _parts: Sequence[tuple[str, Sequence[Panel]]]  # each has a name, or "", and its panels

    @classmethod
    def of(cls, blocks: Sequence[Block], title: str = "") -> "Summary":
        """The summary of some blocks. Only its text has the title."""
        panels = _panels(blocks)
        summary = cls(text_of([[Note(title)], *panels] if title else panels))
        summary._parts = [("", panels)]
        return summary

    @classmethod
    def joined(cls, parts: Sequence[tuple[str, "Summary"]]) -> "Summary":
        """Several summaries in turn, each under its name unless that is empty."""
        summary = cls("\n\n".join(f"[{printable(name)}]\n{part}" if name else part for name, part in parts))
        summary._parts = [(name, panels) for name, part in parts for _, panels in part._parts]
        return summary

    def as_text(self) -> str:
        return str(self)

    def as_html(self) -> str:
        from privlogit.report.as_html import notebook_html

        return notebook_html(self._parts)

    __repr__ = as_text
    _repr_html_ = as_html


def _panels(blocks: Sequence[Block]) -> list[Panel]:
    """Each table, and each run of notes and facts that no table or section interrupts."""
    panels: list[Panel] = []
    run: list[Note | Facts] = []
    for block in _shown(blocks):
        if isinstance(block, Note | Facts):
            run.append(block)
            continue
        panels.append(run)
        run = []
        if block is not None:
            panels.append(block)
    return [panel for panel in [*panels, run] if panel]


def _shown(blocks: Sequence[Block]) -> Iterator[Note | Facts | Table | None]:
    """The blocks without their nesting, and without what only a page shows. None starts a section."""
    for block in blocks:
        match block:
            case Section() | Numbered():
                if contents := list(_shown(block.blocks)):
                    yield None
                    if not isinstance(contents[0], Table):  # a table's own headings say what it is
                        yield Note(block.title)
                    yield from contents
            case Figure(beside=Table() as table):
                yield from _shown([table])
            case Table() if block.rows:
                rows = block.rows if block.sizes is None else [block.sizes, *block.rows]
                yield replace(block, rows=rows, sizes=None, page_parts=())
            case Note(style=Style.FORMULA):
                yield Note(f"Formula: {block.text}", Style.SMALL_PRINT)
            case Note(page_only=False) | Facts():
                yield block
