"""What a dry run tells a site of its own columns."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from privlogit.data.profile.codes import written
from privlogit.data.profile.column import Profile, Profiles
from privlogit.data.scan.meanings import DATES, DATES_IN_SECONDS, Meaning, stored_units
from privlogit.files.plain_text import first_few
from privlogit.formula.dates import date_text
from privlogit.formula.expression import ColumnRef
from privlogit.formula.levels import Level, Value, outcome_key, preferred_spelling
from privlogit.formula.schema import Schema

_LEVELS_SHOWN = 30


@dataclass(frozen=True)
class ColumnFacts:
    """One column's number of missing values, and its range or its levels.

    `missing` counts among all the table's rows, and the rest among the rows kept. `levels` gives the rows of
    each level, which is zero for a declared level that the column lacks. A text column with very many values
    has neither a range nor levels. A column of times has a `unit`, and dates are in days since 1970.
    """

    missing: int
    range: tuple[float, float] | None = None
    levels: dict[Level, int] | None = None
    unit: str | None = None

    def __str__(self) -> str:
        if self.range is not None and self.unit in (DATES, DATES_IN_SECONDS):
            held = " to ".join(map(date_text, self.range))
        elif self.range is not None:
            held = " to ".join(map(written, self.range)) + (f" {self.unit}" if self.unit else "")
        else:
            levels = [f"{level} ({rows:,})" for level, rows in (self.levels or {}).items()]
            held = first_few(levels, _LEVELS_SHOWN)
        return f"{held or 'no range or levels to show'}; {self.missing:,} missing"


def column_facts(
    schema: Schema, profiles: Profiles, meanings: Mapping[str, Meaning]
) -> dict[str, ColumnFacts]:
    """Summarise each column that has a profile."""
    factors = {v.expression.column: v for v in schema.levels if isinstance(v.expression, ColumnRef)}
    outcome = None
    if schema.outcome is not None and not schema.outcome.parts and schema.has_classes:
        outcome = schema.outcome.subject
    facts, units = {}, stored_units(meanings)
    for column, profile in profiles.items():
        held = _value_counts(profile)
        levels = ends = None
        if column in factors and (profile.labels is not None or held is not None):
            factor = factors[column]
            levels = _levels(profile.labels or held or {}, schema.levels[factor], schema.finder(factor).index)
        elif column == outcome and held is not None and not _are_proportions(profile):
            levels = _classes(held, schema.classes or ())
        elif profile.words:
            levels = _levels(held, (), lambda value: None) if held is not None else None
        elif profile.numbers:
            ends = float(profile.values[0]), float(profile.values[-1])
        facts[column] = ColumnFacts(profile.missing, ends, levels, units.get(column))
    return facts


def _value_counts(profile: Profile) -> dict[Value, int] | None:
    """Count the rows of each distinct value, or give None if the profile does not have every value."""
    if not (profile.whole and profile.all_words):
        return None
    numbers = zip(profile.values.tolist(), map(int, profile.counts), strict=True)
    return dict([*numbers, *sorted(profile.words.items())])


def _are_proportions(outcome: Profile) -> bool:
    """Say whether some outcome lies strictly between zero and one."""
    return bool(((outcome.values > 0) & (outcome.values < 1)).any())


def _classes(held: dict[Value, int], classes: Sequence[Level]) -> dict[Level, int]:
    """Count the rows in each class of the outcome."""
    key = outcome_key([*held, *classes])
    places = {key(level): at for at, level in enumerate(classes)}
    return _levels(held, classes, lambda value: places.get(key(value)))


def _levels(
    held: dict[Value, int], declared: Sequence[Level], index: Callable[[Value], int | None]
) -> dict[Level, int]:
    """Count the rows of each level. A value counts under the declared level that it spells, if any."""
    counts = Counter(dict.fromkeys(declared, 0))
    for value, rows in held.items():
        at = index(value)
        counts[preferred_spelling([value]) if at is None else declared[at]] += rows
    return dict(counts)
