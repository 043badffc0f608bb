"""Tables as CSV that a spreadsheet can open safely."""

import pandas as pd

from gc_engine.support import StrPath
from privlogit.files.atomic import write_text
from privlogit.files.plain_text import spreadsheet_cell


def csv_text(frame: pd.DataFrame) -> str:
    """With the index. No text, whether label or cell, can run as a formula, and numbers keep every digit."""
    safe = frame.reset_index().map(_inert).rename(columns=_inert)
    return safe.to_csv(index=False, lineterminator="\r\n", float_format=_digits)


def write_csv(path: StrPath, frame: pd.DataFrame) -> None:
    write_text(path, csv_text(frame))


def _inert(value: object) -> object:
    return spreadsheet_cell(value) if isinstance(value, str) else value


def _digits(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
