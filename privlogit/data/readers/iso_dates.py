"""Dates and times that are written as ISO 8601 has them, such as 2020-12-31 or 2020-12-31T23:59+01:00."""

import datetime
import re
from typing import NamedTuple

DAY = datetime.timedelta(days=1)
_EPOCH = datetime.datetime(1970, 1, 1)
_ISO = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}.*)?")


class Moment(NamedTuple):
    """The time on the clock, in days since 1970, and by how many days that clock is ahead of UTC."""

    days: float
    utc_offset: float


def read_moment(text: str) -> Moment | None:
    """Read a date with or without a time, or give None if the text is no such date."""
    if not _ISO.fullmatch(text):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text.replace("/", "-").replace(" UTC", "Z"))
    except ValueError:
        return None
    return Moment((moment.replace(tzinfo=None) - _EPOCH) / DAY, utc_offset(moment))


def utc_offset(value: object) -> float:
    """Give a time's offset from UTC in days, or NaN if the value has no time zone."""
    if isinstance(value, datetime.datetime) and value.tzinfo and (offset := value.utcoffset()) is not None:
        return offset / DAY
    return float("nan")
