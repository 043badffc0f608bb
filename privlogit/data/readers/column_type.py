"""What a column's cells stand for, in the same terms for every format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

NA_LEVEL = "NA"


@dataclass(frozen=True, eq=False)
class ColumnType:
    """What the source says of a column, beyond its cells. By default it says nothing.

    Attributes:
        unit: The unit in which a date or a duration is stored, by R's name for it.
        is_date: Whether the cells are dates. Their numbers are days since 1970, whatever the stored unit.
        measure: Any other unit that the source states, such as mg/dl. It is compared, and never converted.
        levels: The levels of a factor, in order. Its cells hold the levels themselves.
        labels: The label of each code. The cells hold the codes.
        has_na_level: Whether a cell that spells NA is a value, since the source marks gaps in another way.
        has_contrasts: Whether R would code the factor by contrasts that are stored with it.
    """

    unit: str | None = None
    is_date: bool = False
    measure: str | None = None
    levels: tuple[Any, ...] | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)
    has_na_level: bool = False
    has_contrasts: bool = False


PLAIN = ColumnType()
DATE = ColumnType("days", is_date=True)
DATE_IN_SECONDS = ColumnType("secs", is_date=True)
