"""One column of one chunk, seen as numbers or as labels."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from privlogit.data.readers import Column
from privlogit.data.readers.column_type import NA_LEVEL
from privlogit.formula.levels import TRUTHS, Value, is_numeral

Rows = np.ndarray | slice


class Numbers(NamedTuple):
    """A number for each row, or an array with no dimensions for a constant.

    A value that is NaN but not `missing` is undefined, as log(-1) is.
    """

    values: np.ndarray
    missing: np.ndarray


class Labels(NamedTuple):
    """A label for each row, held as its index among `values`, or -1 if it is missing.

    A value of NaN is undefined.
    """

    codes: np.ndarray
    values: list[Value]

    @classmethod
    def of(cls, numbers: Numbers) -> "Labels":
        codes, distinct = _factorize(numbers.values)
        values = distinct.tolist()
        if (undefined := (codes < 0) & ~numbers.missing).any():
            codes[undefined] = len(values)
            values.append(np.nan)
        return cls(codes, values)

    @property
    def missing(self) -> np.ndarray:
        return self.codes < 0

    def take(self, rows: Rows) -> "Labels":
        """Select these rows, and keep only the values that they hold, in order of appearance."""
        codes, used = _factorize(self.codes[rows])
        if (present := used >= 0).all():
            return Labels(codes, [self.values[at] for at in used])
        renumbered = np.where(present, np.cumsum(present) - 1, -1)
        return Labels(renumbered[codes], [self.values[at] for at in used[present]])

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def lookup(self, answers: list[float], if_missing: float = np.nan) -> np.ndarray:
        """Give each row the one of the `answers` that goes with its value."""
        return np.array([*answers, if_missing], dtype=np.float64)[self.codes]


class Cells:
    """The cells of one column in one chunk.

    `words` are the distinct texts, and `word_codes` each cell's index among them, or -1. In `numbers`, TRUE
    and FALSE are 1 and 0. The arrays may be the user's, and are never written. Dates and durations are
    numbers, and a column with value labels holds its codes.
    """

    def __init__(self, column: Column) -> None:
        self._column = column
        self.type = column.type
        self.utc_offsets = column.utc_offsets
        self.missing = column.missing
        self.logical = column.logical
        self.stored_as_text = column.stored_as_text
        self.written_numbers = self.numbers = column.numbers
        self.words: list[str] = []
        self.word_codes = np.empty(0, np.intp)
        self._spellings = column.spellings
        if column.text is not None:
            self.word_codes, words = _factorize(column.text)
            self.words = list(words)
            truths = np.array([TRUTHS.get(word.casefold(), np.nan) for word in self.words] + [np.nan])
            self.numbers = np.where(self.word_codes < 0, column.numbers, truths[self.word_codes])

    @cached_property
    def labelled(self) -> "Cells":
        """The cells with each code replaced by its label, if it has one. The label NA is still missing."""
        codes, stored = self.labels(spelled=False), self.type
        values = [stored.labels.get(code, code) for code in codes.values]
        is_word = [isinstance(value, str) and not is_numeral(value) for value in values]
        numbers = codes.lookup(
            [np.nan if word else float(v) for v, word in zip(values, is_word, strict=True)]
        )
        texts = [value if isinstance(value, str) else None for value in values]
        spellings = np.array([*texts, None], object)[codes.codes]
        missing = self.missing | (spellings == NA_LEVEL)
        words = np.where(np.isnan(numbers) & ~missing, spellings, np.array(None))
        factor = replace(stored, labels={}, levels=tuple(stored.labels.values()))
        return Cells(
            Column(numbers, missing, words if words.any() else None, False, lambda: spellings, True, factor)
        )

    @property
    def may_spell_na(self) -> bool:
        return self._spellings is not None and self.type.unit is None and bool(self.missing.any())

    @cached_property
    def with_na_level(self) -> "Cells":
        """The cells with those that spell NA as a word, where they were missing."""
        assert self._spellings is not None
        column, rows = self._column, np.flatnonzero(self.missing)
        rows = rows[[text is not None and text.strip() == NA_LEVEL for text in self._spellings()[rows]]]
        if not len(rows):
            return self
        text = np.full(len(self.missing), None, object) if column.text is None else column.text.copy()
        missing = self.missing.copy()
        text[rows], missing[rows] = NA_LEVEL, False
        return Cells(replace(column, missing=missing, text=text))

    def labels(self, spelled: bool) -> Labels:
        """Give the cells as labels. With `spelled`, a number that came as text keeps that text.

        A time that has a text of its own, as every date has, is always labelled by it.
        """
        if self.type.unit is not None and self._spellings is not None:
            codes, texts = _factorize(np.where(self.missing, np.array(None), self._spellings()))
            return Labels(codes, list(texts))
        codes, distinct = _factorize(self.written_numbers)
        values = distinct.tolist()
        if spelled and values and self._spellings is not None:
            written, texts = _factorize(np.where(codes < 0, np.array(None), self._spellings()))
            numbers = np.empty(len(texts) + 1)
            numbers[written] = self.written_numbers
            codes = np.where(written < 0, codes, written + len(values))
            values += map(_numeral, texts, numbers.tolist())
        if self.words:
            codes = np.where(self.word_codes < 0, codes, self.word_codes + len(values))
        return Labels(codes, values + self.words)


def _numeral(text: str, number: float) -> Value:
    """Give a number's text, with a point as its decimal mark.

    A number with grouped thousands cannot be a code, so it is given as the number.
    """
    text = text.strip().replace(",", ".")
    return text if is_numeral(text) and float(text) == number else number


def _factorize(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each value's code, and the distinct values in order of appearance. None and NaN get -1."""
    import pandas as pd

    if values.dtype == np.float64 and len(values):  # two classes need no hash table
        differs = values != values[0]
        second = values[differs.argmax()]
        if second != values[0] and np.array_equal(differs, values == second):
            return differs.astype(np.intp), np.array([values[0], second])
    return pd.factorize(values)
