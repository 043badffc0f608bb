"""Arithmetic on dates and durations, by R's rules: an operand in another unit is converted first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from privlogit.formula.dates import SECONDS
from privlogit.formula.functions import CHOICES, COMPARISONS

_KEEPING_THE_UNIT = ("UAdd", "USub", "abs", "round", "floor", "ceil", "ceiling", "trunc")
_MILLISECONDS = 1000 * SECONDS["days"]


class Timed(NamedTuple):
    """Numbers as in `Numbers`, with their unit if they are times. The fields are those of a `Column`."""

    values: np.ndarray
    missing: np.ndarray
    unit: str | None = None
    is_date: bool = False
    utc_offsets: np.ndarray | None = None

    @property
    def is_duration(self) -> bool:
        return self.unit is not None and not self.is_date

    def converted(self, unit: str) -> "Timed":
        """Give a duration in this unit. Anything else is left as it is."""
        if self.unit is None or self.is_date or self.unit == unit:
            return self
        return self._replace(values=self.values * SECONDS[self.unit] / SECONDS[unit], unit=unit)

    def as_stored(self) -> "Timed":
        """Give the plain numbers of R's as.numeric(). For a date in seconds, those are counted in UTC."""
        if not self.is_date or self.unit == "days":
            return Timed(self.values, self.missing)
        days = self.values - (0 if self.utc_offsets is None else np.nan_to_num(self.utc_offsets))
        return Timed(np.rint(days * _MILLISECONDS) / 1000, self.missing)


def elapsed(end: Timed, start: Timed) -> np.ndarray:
    """Give the days between dates, to the millisecond, so that equal stays are tied.

    Where both have a time zone, a change of the clocks between them does not count.
    """
    days = end.values - start.values
    if end.utc_offsets is not None and start.utc_offsets is not None:
        days = days - np.nan_to_num(end.utc_offsets - start.utc_offsets)
    return np.rint(days * _MILLISECONDS) / _MILLISECONDS


def offsets_of(operation: str, operands: Sequence[Timed], result: np.ndarray) -> np.ndarray | None:
    """Give the offsets from UTC of a date that an operation has chosen or moved."""
    found = None
    for operand in operands:
        if operand.utc_offsets is not None:
            is_source = operand.values == result if operation in CHOICES else True
            found = np.where(is_source, operand.utc_offsets, np.nan if found is None else found)
    return found


def in_one_unit(operation: str, operands: Sequence[Timed]) -> tuple[Sequence[Timed], Timed | None]:
    """Convert the operands for an operation, and give the one whose unit its result has, if it has any."""
    times = [operand for operand in operands if operand.unit is not None]
    if not times:
        return operands, None
    first = times[0]
    if date := next((operand for operand in times if operand.is_date), None):
        if operation in ("Add", "Sub") and (operation == "Add" or operands[0].is_date):
            # A plain number is in the date's stored unit.
            steps = [each._replace(unit=each.unit or date.unit).converted("days") for each in operands]
            return steps, date
        return operands, date if operation in CHOICES else None
    assert first.unit is not None
    if operation in ("Add", "Sub") and any(each.unit != first.unit for each in times):
        in_seconds = [each.converted("secs") for each in operands]
        return in_seconds, in_seconds[0]
    if operation in ("Add", "Sub", "Mod", *CHOICES, *_KEEPING_THE_UNIT):
        return [each.converted(first.unit) for each in operands], first
    if operation in COMPARISONS or (operation in ("Div", "FloorDiv") and len(times) == 2):
        return [each.converted(first.unit) for each in operands], None
    is_scaled = (operation == "Mult" and len(times) == 1) or (operation == "Div" and operands[0].is_duration)
    return operands, first if is_scaled else None
