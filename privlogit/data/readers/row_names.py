"""Whether a text file's rows start with a name that has no field in the header, as from R's write.table.

Fields alone may not tell: with an empty last column, such a file looks like one whose rows end in a
delimiter. A wrong guess would shift every column, so doubt is an error, which --row-names settles.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from privlogit.data.readers.complaints import quoted
from privlogit.data.readers.header import Row
from privlogit.data.readers.numerals import looks_numeric
from privlogit.errors import InputError
from privlogit.files.plain_text import counted

_ROW_NUMBER = re.compile(r"[1-9][0-9]*(?:\.[0-9]+)?")  # R names a row that is drawn again 7.1
_POINT_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")
_IDENTIFIER = re.compile(
    r"(?i)(?<![a-z])(?:(?:pat|patient|subj|u?subj(?:ect)?|case|study|row|rec(?:ord)?|person|[psu])?"
    r"(?:id|no|nr|num|number|name)?|obs|index|key|mrn|seqn?)(?<=[a-z]{2})[^a-z]*$|(?-i:[a-z]I[Dd]$|^[X#]$)"
)
# So many different values, in no order, are unlikely to be measurements or categories.
_DISTINCT_NUMBERS, _DISTINCT_WORDS = 20, 5


def find_row_names(
    header: Row, body: Sequence[Row], delimiter: str, is_quoted: bool, label: str, declared: str | None
) -> bool:
    """Tell whether the rows start with names.

    `declared` is the user's answer, for a file that reads both ways.
    `is_quoted` says whether the first row's first field is in quotation marks.
    """
    width = max((Counter(len(row.cells) for row in body) or {0: 0}).items(), key=lambda pair: pair[1])[0]
    named = max((j + 1 for j, name in enumerate(header.cells) if name), default=0)
    rows = [row.cells for row in body if len(row.cells) == width and row.cells != header.cells]
    if width <= named or not header.cells[0] or any(any(row[named + 1 :]) for row in rows):
        return False
    first, second = ([row[j].removesuffix(".0") for row in rows] for j in (0, 1))
    overflows, is_wider = any(row[named] for row in rows), width > len(header.cells)
    if not rows or not (overflows or is_wider):
        return False
    # Between commas, an unquoted comma within a value would widen the rows too.
    if overflows and is_wider and (delimiter != "," or is_quoted):
        return len(set(first)) == len(first) or _counts(first)
    if declared is not None:
        return declared == "yes"
    name = header.cells[0]
    doubt = InputError(
        f"{label}, line {body[0].line}: the row has {width} fields, but the header on line {header.line} has "
        f"{counted(named, 'name')}, so {quoted(name)} could name the first field or the second. Pass "
        "--row-names yes if the rows start with R's row names, and --row-names no if not"
    )
    names_identifiers = _IDENTIFIER.search(name) is not None
    if not _could_be_names(first):
        too_few_to_tell = is_wider and len(first) >= _DISTINCT_WORDS and _are_row_numbers(first)
        if too_few_to_tell and not (names_identifiers and not _could_identify(second)):
            raise doubt
        return False
    if not (is_wider or _ascends(first)):
        return False

    fits_second = not names_identifiers or _ascends(second) or (is_quoted and _could_be_names(second))
    if fits_second and is_quoted and all(map(_ROW_NUMBER.fullmatch, first)):
        return True
    # Decimal points rule out a decimal comma.
    has_points = overflows and is_wider and any(_POINT_DECIMAL.fullmatch(c) for row in rows for c in row)
    if fits_second and (has_points or (overflows and is_wider and _counts(first))):
        return True
    if names_identifiers and not (is_quoted and _counts(first)) and not _could_identify(second):
        return False
    raise doubt


def _could_identify(cells: Sequence[str]) -> bool:
    """Whether the cells could be identifiers, each in one row or in a run of rows."""
    runs = [cell for cell, _ in groupby(cells)]
    return _could_be_names(cells) or _could_be_names(runs)


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells go 1, 2, 3 and so on. A table that was appended starts again."""
    numbers = [int(cell) if cell.isdecimal() and len(cell) < 10 else 0 for cell in cells]
    return numbers[:5] == [1, 2, 3, 4, 5][: max(3, len(cells))] and all(
        after in (before + 1, 1) for before, after in pairwise(numbers)
    )


def _ascends(cells: Sequence[str]) -> bool:
    keys = [(len(cell), cell) for cell in cells]
    is_whole = all(cell.isdecimal() or not looks_numeric(cell) for cell in cells)
    return len(cells) >= 3 and is_whole and all(before < after for before, after in pairwise(keys))


def _could_be_names(cells: Sequence[str]) -> bool:
    if _counts(cells):
        return True
    if len(set(cells)) < len(cells) or not all(cells):
        return False
    if not any(map(looks_numeric, cells)):
        return len(cells) >= _DISTINCT_WORDS
    return _are_row_numbers(cells) and (_ascends(cells) or len(cells) >= _DISTINCT_NUMBERS)


def _are_row_numbers(cells: Sequence[str]) -> bool:
    """All different, and mostly whole or, as 7.1 is of 7, a copy of one that is."""
    distinct = set(cells)
    known = sum(cell.partition(".")[0] in distinct for cell in cells)
    return len(distinct) == len(cells) and all(map(_ROW_NUMBER.fullmatch, cells)) and 2 * known > len(cells)
