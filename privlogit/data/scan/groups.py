"""Strata and clusters: a hash of each row's label, which needs no list of the labels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from privlogit.data.scan.checks import check_finite, check_new_value
from privlogit.data.scan.tally import Locate, Sighting
from privlogit.data.scan.values import Labels
from privlogit.errors import InputError
from privlogit.formula.levels import ANSWERS, TRUTHS, Value, cite, is_numeral, level_key, spelling
from privlogit.formula.schema import Schema
from privlogit.formula.variable import Variable

_EXACT = 2.0**53  # from here on, neighbouring whole numbers are one float
_ANY_CASE = {*ANSWERS, *TRUTHS}
_ZERO_FRACTION = re.compile(r"(?<=\d)\.0*$")


def label_hashes(schema: Schema, variable: Variable, labels: Labels, locate: Locate) -> np.ndarray:
    """Give each row a number that is equal for the rows of one stratum or cluster.

    Without declared levels, 7 and 7.0 are one group, but an identifier such as 007 or 1.10 goes by its text.
    """
    from pandas.util import hash_array

    def place(code: int) -> str:
        return locate(labels.first_row(code))

    numbers = np.array([0.0 if isinstance(value, str) else value for value in labels.values])
    check_finite(variable, numbers, place)
    if (rounded := np.abs(numbers) >= _EXACT).any():
        raise InputError(
            f"{place(int(rounded.argmax()))}: {variable.title} holds a number of 16 digits or more, which "
            "may be rounded and so taken for another; store the column as text"
        )
    if variable in schema.levels:
        for code, value in enumerate(labels.values):
            check_new_value(schema, variable, Sighting(value, place(code)), {})
        return np.array(list(map(schema.finder(variable).index, labels.values)), np.int64)[labels.codes]
    keys = [_key(value) if isinstance(value, str) else value for value in labels.values]
    if (other := _respelled(keys, any_case=variable in schema.strata)) is not None:
        remedy = "list the levels with --levels" if variable in schema.strata else "rename one of them"
        raise InputError(
            f"{place(other)}: {variable.title} holds {cite(keys[other])}, and another spelling of it. "
            f"Spell them alike in the data if they are one group, or {remedy} if they are not"
        )
    is_text = np.array([isinstance(key, str) for key in keys], bool)
    objects, hashes = np.array(keys, object), np.empty(len(keys), np.uint64)
    hashes[is_text] = hash_array(objects[is_text], categorize=False)
    hashes[~is_text] = hash_array(objects[~is_text].astype(np.float64) + 0.0)  # no -0.0
    return hashes.view(np.int64)[labels.codes]


def group_codes(
    schema: Schema, values: Mapping[Variable, np.ndarray]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Give each row's stratum and cluster, or None where the model has none."""
    from pandas.util import hash_array

    strata = None
    for part in (values[variable] for variable in schema.strata):
        strata = part if strata is None else hash_array(strata + 1).view(np.int64) * 3 + part
    return strata, None if schema.cluster is None else values[schema.cluster]


def _key(text: str) -> Value:
    """Reduce a label to its number if it is that number's plain spelling, and otherwise keep the text."""
    if not is_numeral(text):
        return level_key(text) if text.casefold() in _ANY_CASE else text
    text, number = _ZERO_FRACTION.sub("", text), float(text)
    return number if abs(number) < _EXACT and text == spelling(number) else text


def _respelled(keys: Sequence[Value], any_case: bool) -> int | None:
    """Give the index of the first key that is another but for leading zeros or, with `any_case`, its case.

    Identifiers may well differ only in case, or be 1.1 and 1.10.
    """
    firsts: dict[Value, Value] = {key: key for key in keys if not isinstance(key, str)}
    for at, key in enumerate(keys):
        if not isinstance(key, str):
            continue
        plain: Value = key.casefold() if any_case else key
        if key.isascii() and key.isdecimal() and float(key) < _EXACT:
            plain = float(key)
        if firsts.setdefault(plain, key) != key:
            return at
    return None
