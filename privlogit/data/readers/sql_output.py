"""What SQL clients print around a table: rules, boxes, aligned columns and footers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from privlogit.data.readers.numerals import looks_numeric
from privlogit.errors import InputError
from privlogit.files.plain_text import display_width

_MAX_TITLE_LINES = 100
_FOOTER = re.compile(
    r"\(\d+ [^\d,;|\t]+\)"  # psql and sqlcmd, in any language
    r"|\d+ (?:rows?|records?)(?:\(s\))? (?:in set|selected|affected|fetched)\b.*"  # MySQL, Oracle and Db2
    r"|(?:Completion time|Elapsed|Time|Run Time): (?:real )?\d[^;|\t]*"
    r"|SQL>.*|Query OK\b.*|Bye|PL/SQL procedure .*"
)
_DASHES = re.compile("-+")
_CORNERS = "┌┬┐├┼┤└┴┘╭╮╰╯╞╪╡"
_PLAIN_RULE = str.maketrans(_CORNERS + "|─═:", "+" * (len(_CORNERS) + 1) + "---")
_BARRED_RULE = re.compile(r"\+?-+(?:\+-+)+\+?|\+-+\+")
_SPACED_RULE = re.compile(r"-+(?: +-+)+")


def is_footer(fields: Sequence[str], delimiter: str) -> bool:
    """Whether a record is a client's count of rows, its timing or its prompt."""
    line = delimiter.join(fields).strip(" " + delimiter)
    return (delimiter == " " or line.count(delimiter) <= line.count(", ")) and bool(_FOOTER.fullmatch(line))


def is_rule(fields: Sequence[str]) -> bool:
    """Whether a record underlines the header, field by field."""
    dashes = [field.strip() for field in fields if field.strip()]
    return len(dashes) > 1 and all(map(_DASHES.fullmatch, dashes)) and max(map(len, dashes)) > 2


def _text(line: bytes) -> str:
    return line.decode(errors="surrogateescape").expandtabs().rstrip()


def _rule(line: str) -> str | None:
    """A rule in plain characters, or None for any other line."""
    plain = re.sub(r" ?\+ ?", "+", line.translate(_PLAIN_RULE))
    is_ruled = _BARRED_RULE.fullmatch(plain.strip()) or _SPACED_RULE.fullmatch(plain.strip())
    return plain if is_ruled and "---" in plain else None


@dataclass(frozen=True)
class Grid:
    """Columns between bars, or aligned with the runs of dashes in the rule under their names."""

    header_line: int
    rule: str
    spans: tuple[tuple[int, int], ...]

    def cells(self, line: str) -> Sequence[str] | None:
        """None if the line does not fit the rule."""
        if "+" in self.rule:
            parts = line.split("│" if "│" in line else "|")
            parts = parts[1:-1] if self.rule.lstrip().startswith("+") else parts
            if len(parts) == len(self.spans):
                return parts
        if line.isascii():
            return self._cut(line)
        # Under the wrong padding a number slides into its neighbour's cell, or else the line is in doubt.
        readings = {cells: sum(map(looks_numeric, cells)) for p in _paddings(line) if (cells := self._cut(p))}
        best = [cells for cells, numbers in readings.items() if numbers == max(readings.values())]
        return best[0] if len(best) == 1 else None

    def _cut(self, places: Sequence[str]) -> tuple[str, ...] | None:
        gaps = [places[before[1] : after[0]] for before, after in pairwise(self.spans)]
        between = {"".join(gap).strip() for gap in gaps}
        if not between <= ({"|", "│"} if "+" in self.rule else {""}):
            return None
        if "".join(places[self.spans[-1][1] :]).strip(" |│"):
            return None
        return tuple(_joined(places[start:stop]) for start, stop in self.spans)

    def as_csv(self, blocks: Iterable[bytes], label: str) -> Iterator[bytes]:
        """The blocks with commas between cells. Other lines are left blank, and all keep their numbers."""
        number = 0
        for block in blocks:
            lines = []
            for raw in block.split(b"\n")[:-1]:
                number += 1
                cells = self._row(_text(raw), number, label) if number >= self.header_line else []
                lines.append(",".join('"' + cell.strip().replace('"', '""') + '"' for cell in cells) + "\n")
            yield "".join(lines).encode(errors="surrogateescape")

    def _row(self, line: str, number: int, label: str) -> Sequence[str]:
        if not line or _FOOTER.fullmatch(line.strip()) or (rule := _rule(line)) == self.rule:
            return []
        if rule is None and (cells := self.cells(line)) is not None:
            return cells
        raise InputError(
            f"{label}, line {number}: the line does not fit the columns that are ruled under line "
            f"{self.header_line}. The SQL client may have wrapped its rows, or printed a second result or a "
            "message. Remove such lines, or export the table as CSV"
        )


def _paddings(line: str) -> Iterator[Sequence[str]]:
    """What is at each place of a line, for clients that pad by characters, by screen width and by bytes."""
    yield line
    places = []
    for character in line:
        places.append(character)
        if display_width(character) == 2:
            places.append("")
    yield places
    yield line.encode(errors="surrogateescape").decode("ascii", "surrogateescape")


def _joined(places: Sequence[str]) -> str:
    return "".join(places).encode(errors="surrogateescape").decode(errors="surrogateescape").strip()


def find_grid(block: bytes, first_line: int) -> Grid | None:
    """The grid of a file that starts with this block, if names are ruled off at or after `first_line`."""
    raw = block.split(b"\n", first_line + _MAX_TITLE_LINES)[first_line - 1 : -1]
    for at, (above, below) in enumerate(pairwise(raw)):
        if (b"---" not in below and "─".encode() not in below) or (rule := _rule(_text(below))) is None:
            continue
        spans = tuple(match.span() for match in _DASHES.finditer(_text(below).translate(_PLAIN_RULE)))
        grid = Grid(first_line + at, rule, spans)
        names = [name.strip() for name in grid.cells(_text(above)) or []]
        in_quotes = sum(line.count(b'"') for line in raw[:at]) % 2
        if names and all(names) and not all(map(looks_numeric, names)) and not in_quotes:
            # With no padding, bars, tabs and spaces are plain delimiters.
            is_delimited = b"\t" in below or re.fullmatch(rb"-+(?:\|-+)+ *", below)
            rows = (line for line in map(_text, raw[at + 2 : at + 12]) if not _FOOTER.fullmatch(line))
            misfits = [line for line in rows if line and not _rule(line) and grid.cells(line) is None]
            is_unpadded = bool(misfits) and "+" not in rule and "  " not in _text(above).strip()
            return None if is_delimited or is_unpadded else grid
    return None
