"""Among text codes, numbers are told apart by how they are written: 250.1 is not 250.10 beside V45.

A value is text where its spelling is known, and a float where the number was stored as one.
"""

from collections.abc import Collection, Sequence

from privlogit.formula.levels import Level, Value, grouped, is_numeral, level_key, spelling


def are_codes(levels: Sequence[Level]) -> bool:
    """Tell whether levels are text codes: one of them is a word, or two are equal as numbers."""
    keys = {level_key(level) for level in levels}
    return len(keys) < len(levels) or any(isinstance(key, str) for key in keys)


def is_unusual(level: Level) -> bool:
    """Tell whether a level is a number written in other than its shortest form, such as 250.10 or 007."""
    return is_numeral(level) and level != spelling(level_key(level))


class LevelFinder:
    """Finds which level a value is. With `by_spelling`, a number in text must be written as its level is."""

    def __init__(self, levels: Sequence[Level], by_spelling: bool) -> None:
        self._groups = grouped(levels)
        self._indices = {level: at for at, level in enumerate(levels)}
        self._by_spelling = by_spelling

    def index(self, value: Level) -> int | None:
        group = self._groups.get(level_key(value), [])
        found = [level for level in group if spelling(level) == spelling(value)]
        if not found and self._by_spelling and is_numeral(value):
            found = [level for level in group if f"{spelling(level)}.0" == value]  # as pandas writes 2
        elif not found and (len(group) == 1 or not all(map(is_numeral, group))):
            found = group
        return self._indices[found[0]] if found else None


def code_levels(spellings: Sequence[Value], exported: Collection[Value]) -> list[Level]:
    """Make levels of values that are equal as numbers, one for each spelling.

    `exported` are whole numbers that gained a .0 when a file was written, and count as if they had not.
    """
    written = {value for value in spellings if isinstance(value, str) and is_numeral(value)}
    codes = {value.removesuffix(".0") if value in exported else value for value in written}
    if not codes or (len(codes) > 1 and len(written) < len(spellings)):
        codes.add(spelling(level_key(spellings[0])))
    return [*sorted(codes)]
