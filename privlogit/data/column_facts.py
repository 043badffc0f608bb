"""What a dry run tells a site of its own columns."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from privlogit.data.profile.codes import written
from privlogit.data.profile.column import Profile, Profiles
from privlogit.files.plain_text import first_few
from privlogit.formula.expression import ColumnRef
from privlogit.formula.levels import Level, Value, outcome_key, preferred_spelling
from privlogit.formula.schema import Schema

_LEVELS_SHOWN = 30


@dataclass(frozen=True)
class ColumnFacts:
    """`missing` counts among all the table's rows, and the rest among the rows kept.

    A column has a `range`, or `levels` with their rows, unless it is text of very many values. Declared
    levels that it lacks have zero.
    """

    missing: int
    range: tuple[float, float] | None = None
    levels: dict[Level, int] | None = None

    def __str__(self) -> str:
        if self.range is not None:
            held = " to ".join(map(written, self.range))
        else:
            levels = [f"{level} ({rows:,})" for level, rows in (self.levels or {}).items()]
            held = first_few(levels, _LEVELS_SHOWN)
        return f"{held or 'no range or levels to show'}; {self.missing:,} missing"


def column_facts(schema: Schema, profiles: Profiles) -> dict[str, ColumnFacts]:
    factors = {v.expression.column: v for v in schema.levels if isinstance(v.expression, ColumnRef)}
    outcome = (
        None
        if schema.outcome is None or schema.outcome.parts or not schema.has_classes
        else schema.outcome.subject
    )
    facts = {}
    for column, profile in profiles.items():
        held = _held(profile)
        levels = ends = None
        if column in factors and (profile.labels is not None or held is not None):
            factor = factors[column]
            levels = _levels(profile.labels or held or {}, schema.levels[factor], schema.finder(factor).index)
        elif column == outcome and held is not None and not _are_shares(profile):
            levels = _classes(held, schema.classes or ())
        elif profile.words:
            levels = _levels(held, (), lambda value: None) if held is not None else None
        elif profile.numbers:
            ends = float(profile.values[0]), float(profile.values[-1])
        facts[column] = ColumnFacts(profile.missing, ends, levels)
    return facts


def _held(profile: Profile) -> dict[Value, int] | None:
    """The rows of each distinct value, if the profile has them all."""
    if not (profile.whole and profile.all_words):
        return None
    numbers = zip(profile.values.tolist(), map(int, profile.counts), strict=True)
    return dict([*numbers, *sorted(profile.words.items())])


def _are_shares(outcome: Profile) -> bool:
    return bool(((outcome.values > 0) & (outcome.values < 1)).any())


def _classes(held: dict[Value, int], classes: Sequence[Level]) -> dict[Level, int]:
    key = outcome_key([*held, *classes])
    places = {key(level): at for at, level in enumerate(classes)}
    return _levels(held, classes, lambda value: places.get(key(value)))


def _levels(
    held: dict[Value, int], declared: Sequence[Level], index: Callable[[Value], int | None]
) -> dict[Level, int]:
    """Each spelling is counted under its declared level, if it has one."""
    counts = Counter(dict.fromkeys(declared, 0))
    for value, rows in held.items():
        at = index(value)
        counts[preferred_spelling([value]) if at is None else declared[at]] += rows
    return dict(counts)
