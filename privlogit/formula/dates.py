"""Dates written as text, as R's `as.Date` counts them: in days since 1970-01-01."""

import datetime
import math
import re
from contextlib import suppress

from privlogit.errors import InputError
from privlogit.formula.levels import cite

# The units of a duration, by R's names for them.
SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_STANDARD = re.compile(r"([0-9]{4})([-/])([0-9]{1,2})\2([0-9]{1,2})(?P<time>[ T].*)?")
_TIME = re.compile(r"[ T:][0-9]{1,2}:[0-9]{2}.*")
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%e": "%d", "%h": "%b"}


def checked_format(layout: object) -> str:
    """Check a date format, and expand its shorthands.

    It must have a year, a month and a day, since R would take any that it lacks from today's date.
    """
    text = layout if isinstance(layout, str) else ""
    for short, long in _SHORTHANDS.items():
        text = text.replace(short, long)
    fields = re.findall("%(.?)", text)
    whole = all({*fields} & {*choices} for choices in ("Yy", "mbB", "d"))
    if not whole or len(fields) > len({*fields}) or not {*fields} <= {*"YymbBdHIMSp"}:
        raise InputError(
            f"the date format {cite(layout)} must have a year (%Y or %y), a month (%m, %b or %B) and a day "
            "(%d), as in '%d/%m/%Y'"
        )
    return text


def checked_unit(unit: object) -> str:
    """Check the `units` of a duration. As in R, the start of a unit's name will do."""
    found = [name for name in SECONDS if isinstance(unit, str) and name.startswith(unit)]
    if len(found) != 1:
        raise InputError(
            f"the units must be one of {', '.join(SECONDS)}, not {cite(unit)}; a year is 365.25 days"
        )
    return found[0]


def date_text(days: float) -> str:
    """Write the day that is so many days from 1970-01-01, or the nearest that the calendar has."""
    ordinal = math.floor(days + 1e-3) + _EPOCH  # a blurred midnight may fall just short
    return datetime.date.fromordinal(min(max(ordinal, 1), datetime.date.max.toordinal())).isoformat()


def day_number(text: str, layout: str | None = None, timed: bool = False) -> float:
    """Count the days from 1970-01-01 to a date, or give NaN if the text is no date.

    The form 2020-12-31 is read whatever the `layout`, since that is how typed dates are spelled. A time
    of day is ignored, or with `timed` counts as half a day.
    """
    if layout is not None:
        for candidate in (text, _TIME.sub("", text)):
            with suppress(ValueError):
                return float(datetime.datetime.strptime(candidate, layout).toordinal() - _EPOCH)
    if match := _STANDARD.fullmatch(text):
        with suppress(ValueError):
            day = datetime.date(int(match[1]), int(match[3]), int(match[4])).toordinal() - _EPOCH
            return day + 0.5 if timed and match["time"] else float(day)
    return math.nan
