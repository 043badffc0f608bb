"""Turning cells of any type into a Column. Every source goes through here, so all read a value alike."""

import datetime
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from privlogit.data.readers.chunk import Column
from privlogit.data.readers.column_type import DATE, NA_LEVEL, PLAIN, ColumnType
from privlogit.data.readers.complaints import CellError, quoted
from privlogit.data.readers.decoding import Decoder
from privlogit.data.readers.iso_dates import DAY, read_moment, utc_offset
from privlogit.data.readers.narrow_floats import widen
from privlogit.data.readers.numerals import Numerals
from privlogit.data.readers.read_options import MISSING, ReadOptions
from privlogit.files.plain_text import tidy

_SPREADSHEET_ERRORS = frozenset(
    {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"}
)
_NARROW_FLOATS = (np.float16, np.float32)
_DAYS = ColumnType("days")


def _written(value: object) -> str | bytes:
    """The text of a cell that is not a number. Dates read the same from every source."""
    if isinstance(value, str | bytes):
        return value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def _code(text: str, decimal: str | None) -> float | None:
    """The number that a missing value spells, under the declared mark if it can be."""
    readings = (Numerals(mark).read(text) for mark in (decimal or ".", ".", ","))
    return next((number for number in readings if number is not None), None)


def _as_dates(column: Column) -> Column:
    """Give a column of text as dates, if it holds nothing else. Its spellings are then the trimmed text."""
    text = column.text
    assert text is not None
    rows = np.flatnonzero(~column.missing)
    if read_moment(text[rows[0]] or "") is None or not np.isnan(column.numbers).all():
        return column
    encoded = pa.array(text[rows], pa.large_string()).dictionary_encode()
    moments = [read_moment(each) for each in encoded.dictionary.to_pylist()]
    if None in moments:
        return column
    days, offsets = np.full((2, len(text)), np.nan)
    days[rows], offsets[rows] = np.array(moments)[encoded.indices.to_numpy()].T
    if column.utc_offsets is not None:
        offsets = column.utc_offsets
    return Column(days, column.missing, spellings=lambda: text, type=DATE, utc_offsets=offsets)


class CellReader:
    """Converts one column in one pass over its table. Its methods raise CellError.

    `stored` is the type that the source gives the column. In `type`, its levels and codes are as its cells
    read, and those that mean missing are left out.
    """

    def __init__(
        self,
        options: ReadOptions,
        numerals: Numerals | None = None,
        decoder: Decoder | None = None,
        stored: ColumnType = PLAIN,
    ) -> None:
        self.numerals = numerals or Numerals(options.decimal)
        self.missing = MISSING | set(options.missing)
        self._decoder = decoder or Decoder(options.encoding)
        # A numeric code such as -999 is missing however it is stored or written: -999.0 too.
        self._codes = [c for text in options.missing if (c := _code(text, options.decimal)) is not None]
        self._codes += [float(v) for v in options.missing if v.lower().lstrip("+-") in ("inf", "infinity")]
        self._may_keep_na = NA_LEVEL not in options.missing
        self._reads_times = stored.levels is None and not stored.labels
        self.type = stored if stored is PLAIN else self._as_read(stored)

    def _as_read(self, stored: ColumnType) -> ColumnType:
        labels: dict[Any, str] = {}
        for code, written in zip(self._values(list(stored.labels)), stored.labels.values(), strict=True):
            if code is None:
                continue
            if (label := tidy(written)) not in self.missing or self._is_na_level(label):
                labels[code] = label
            elif isinstance(code, str):
                self.missing |= {code}
            else:
                self._codes.append(code)
        levels = None
        if stored.levels is not None:
            levels = tuple(dict.fromkeys(each for each in self._values(stored.levels) if each is not None))
        has_na_level = stored.has_na_level or NA_LEVEL in (*labels.values(), *(levels or ()))
        return replace(stored, levels=levels, labels=labels, has_na_level=has_na_level and self._may_keep_na)

    def _is_na_level(self, value: object) -> bool:
        return self._may_keep_na and isinstance(value, str) and tidy(value) == NA_LEVEL

    def _values(self, declared: Sequence[object]) -> list[float | str | None]:
        """Levels or codes as their cells would read, with None for those that mean missing."""
        column = self.from_objects(declared)
        words = [None] * len(declared) if column.text is None else column.text
        cells = zip(words, column.numbers.tolist(), column.missing, strict=True)
        values = [None if missing else word or number for word, number, missing in cells]
        return [
            NA_LEVEL if self._is_na_level(raw) else each for raw, each in zip(declared, values, strict=True)
        ]

    def typed(self, column: Column) -> Column:
        """Give converted cells their type. Text of which every cell is a date becomes dates."""
        if column.text is not None and self._reads_times:
            column = _as_dates(column)
        if self.type is PLAIN or (column.type.is_date and not self.type.is_date):
            return column
        return replace(column, type=self.type)

    def from_numbers(self, values: NDArray[Any]) -> Column:
        """Read a numeric array, without copying it if it is float64 already."""
        numbers = widen(values)
        if self._codes:
            with np.errstate(over="ignore"):
                codes = widen(np.array(self._codes, values.dtype if values.dtype.kind == "f" else np.float64))
            numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
        missing = ~np.isfinite(numbers)
        if missing.any() and (infinite := np.isinf(numbers)).any():
            row = int(infinite.argmax())
            raise CellError(
                row, f"the value is infinite. Correct it, or pass --missing={numbers[row]} to drop such rows"
            )
        return Column(numbers, missing, logical=values.dtype.kind == "b")

    def from_numpy(self, values: NDArray[Any]) -> Column:
        """Read a NumPy array, masked or not."""
        if isinstance(values, np.ma.MaskedArray):
            if values.dtype.kind in "fiub":
                floats = values if values.dtype.kind == "f" else values.astype(np.float64)
                return self.from_numpy(np.ma.filled(floats, np.nan))
            return self.from_objects(values.tolist())
        if values.ndim != 1 or values.dtype.kind in "cV":
            raise CellError(
                0, f"cells of type {values.dtype} and shape {values.shape[1:]} are not numbers or text"
            )
        if values.dtype.kind in "fiub":
            return self.from_numbers(values)
        if values.dtype.kind in "Mm":
            distinct, codes = np.unique(values.astype(f"{values.dtype.kind}8[us]"), return_inverse=True)
            return self.from_codes(codes, distinct.tolist())
        return self.from_objects(values.tolist())

    def from_arrow(self, values: pa.Array | pa.ChunkedArray) -> Column:
        """Read an Arrow array."""
        if isinstance(values, pa.ChunkedArray):
            values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
        kind = values.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind):
            return self.from_numbers(values.to_numpy(zero_copy_only=False))
        if pa.types.is_boolean(kind) or pa.types.is_null(kind):
            return replace(self.from_arrow(values.cast(pa.float64())), logical=pa.types.is_boolean(kind))
        if pa.types.is_decimal(kind):
            # Arrow's direct cast can be a unit in the last place off; its text parser rounds correctly.
            return self.from_arrow(values.cast(pa.string()).cast(pa.float64()))
        if pa.types.is_dictionary(kind):
            return self.from_arrow(values.dictionary_decode())
        if pa.types.is_nested(kind):
            raise CellError(0, f"cells of type {kind} are not numbers or text")
        if kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
            return replace(self._from_text(values), stored_as_text=kind in (pa.string(), pa.large_string()))
        return self.from_objects(values.to_pylist())

    def from_objects(self, values: Sequence[object]) -> Column:
        """Read Python objects of mixed types, where None is missing."""
        numbers = np.full(len(values), np.nan)
        texts: list[bytes | None] = [None] * len(values)
        has_durations = False
        for row, value in enumerate(values):
            if isinstance(value, float | int | Real | Decimal | np.bool_):
                try:
                    numbers[row] = float(str(value) if type(value) in _NARROW_FLOATS else value)
                except (OverflowError, TypeError, ValueError):
                    raise CellError(row, "the value does not fit a floating-point number") from None
            elif isinstance(value, datetime.timedelta) and self._reads_times:
                numbers[row], has_durations = value / DAY, True
            elif isinstance(value, list | tuple | dict | set | np.ndarray | complex):
                raise CellError(row, f"a cell of type {type(value).__name__} is not a number or text")
            elif value is not None:
                text = _written(value)
                texts[row] = text.encode(errors="surrogatepass") if isinstance(text, str) else text
        typed = self.from_numbers(numbers)
        if has_durations:
            typed = replace(
                typed, type=_DAYS, spellings=lambda: np.array(list(map(_written, values)), object)
            )
        if not any(texts):
            return replace(typed, logical=all(isinstance(v, bool | np.bool_ | None) for v in values))
        written = self._from_text(pa.array(texts, pa.large_binary()))
        numbers = np.where(typed.missing, written.numbers, typed.numbers)
        missing = typed.missing & written.missing
        if has_durations and written.text is None:
            return replace(typed, numbers=numbers, missing=missing)
        if any(getattr(value, "tzinfo", None) for value in values):  # the text of a midnight has no zone
            written = replace(written, utc_offsets=np.array(list(map(utc_offset, values))))
        return replace(written, numbers=numbers, missing=missing, stored_as_text=True)

    def from_codes(self, codes: NDArray[np.integer], distinct: pa.Array | Sequence[object]) -> Column:
        """Read cells given as indices into their distinct values, where -1 is missing.

        The values come in order of first appearance, so that an error names the first bad row.
        """
        try:
            if isinstance(distinct, pa.Array):
                column = self._from_distinct(self._decoded(distinct))
            else:
                column = self.from_objects(distinct)
        except CellError as error:
            raise CellError(int(np.argmax(codes == error.row)), str(error)) from None
        spellings = column.spellings
        return Column(
            np.append(column.numbers, np.nan)[codes],
            np.append(column.missing, True)[codes],
            None if column.text is None else np.append(column.text, np.array([None]))[codes],
            column.logical,
            spellings and (lambda: np.append(spellings(), np.array([None]))[codes]),
            column.stored_as_text,
            column.type,
            None if column.utc_offsets is None else np.append(column.utc_offsets, np.nan)[codes],
        )

    def _from_text(self, values: pa.Array) -> Column:
        encoded = values.dictionary_encode()
        return self.from_codes(pc.fill_null(encoded.indices, -1).to_numpy(), encoded.dictionary)

    def _decoded(self, values: pa.Array) -> pa.Array:
        if self._decoder.allows_utf8:
            with suppress(pa.ArrowInvalid):  # Arrow holds text as UTF-8, so that needs no decoding.
                return values.cast(pa.large_string())
        texts = []
        for row, raw in enumerate(values.to_pylist()):
            try:
                texts.append(self._decoder.decode(raw))
            except ValueError as error:
                raise CellError(row, str(error)) from None
        return pa.array(texts, pa.large_string())

    def _from_distinct(self, texts: pa.Array) -> Column:
        self.numerals.learn(texts)
        numbers = self.numerals.read_plain(texts).to_numpy(zero_copy_only=False, writable=True)
        numbers[pc.is_in(texts, pa.array(self.missing, texts.type)).to_numpy(zero_copy_only=False)] = np.nan
        words = np.full(len(texts), None, dtype=object)
        rest = np.flatnonzero(np.isnan(numbers))
        for row, raw in zip(rest.tolist(), texts.take(rest).to_pylist(), strict=True):
            try:
                value = self._read(tidy(raw))
            except ValueError as error:
                raise CellError(row, str(error)) from None
            (words if isinstance(value, str) else numbers)[row] = value
        column, is_word = self.from_numbers(numbers), words.astype(bool)
        return Column(
            column.numbers,
            column.missing & ~is_word,
            words if is_word.any() else None,
            spellings=lambda: texts.to_numpy(zero_copy_only=False),
        )

    def _read(self, text: str) -> float | str:
        if text in self.missing:
            return math.nan
        if text in _SPREADSHEET_ERRORS:
            raise ValueError(
                f"{quoted(text)} is a spreadsheet error. "
                f"Correct it, or pass --missing '{text}' to drop such rows"
            )
        value = self.numerals.read(text)
        return text if value is None else value
