"""Typed access to a parsed TOML or JSON document, with errors that name the field."""

import difflib
import math
import reprlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

from privlogit.errors import InputError

T = TypeVar("T")


def _suggestion(word: str, choices: Iterable[str]) -> str:
    """A clause that offers the closest of `choices`, or nothing when none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""


class Fields:
    """One table of a document. Reading a key that is absent or of the wrong type raises InputError."""

    def __init__(self, values: Mapping[str, Any], prefix: str = "") -> None:
        self.values = values
        self._prefix = prefix

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def name(self, key: str) -> str:
        return self._prefix + (key if key.isprintable() and key else repr(key))

    def require_format(self, newest: int) -> None:
        if "format" in self and (version := self.count("format", 1)) > newest:
            raise InputError(f"it has format {version}, and this release reads {newest}; upgrade privlogit")

    def allow_only(self, known: Sequence[str]) -> None:
        for key in self:
            if key not in known:
                listed = ", ".join([*known[:30], "..."] if len(known) > 30 else known) or "none"
                hint = _suggestion(key, known) or f"; the keys allowed here are {listed}"
                raise InputError(f"unknown key {self.name(key)}{hint}")

    def refuse(self, key: str, wanted: str) -> NoReturn:
        raise InputError(f"{self.name(key)} must be {wanted}, not {reprlib.repr(self.values[key])}")

    def raw(self, key: str) -> Any:
        if key not in self:
            raise InputError(f"{self.name(key)} is missing")
        return self.values[key]

    def optional(self, key: str, read: Callable[..., T], *limits: float) -> T | None:
        """What `read`, one of the methods below, makes of a key; None if it is absent or null."""
        return None if self.values.get(key) is None else read(key, *limits)

    def table(self, key: str) -> "Fields":
        if not isinstance(self.raw(key), dict):
            self.refuse(key, "a table")
        return Fields(self.raw(key), f"{self.name(key)}.")

    def items(self, key: str) -> "Fields":
        """A list, as a table whose keys are the positions."""
        if not isinstance(self.raw(key), list):
            self.refuse(key, "a list")
        return Fields({f"[{at}]": value for at, value in enumerate(self.raw(key))}, self.name(key))

    def text(self, key: str) -> str:
        value = self.raw(key)
        if not isinstance(value, str) or not value.strip():
            self.refuse(key, "text in quotes, and not empty")
        return value

    def texts(self, key: str) -> list[str]:
        items = self.items(key)
        return [items.text(at) for at in items]

    def flag(self, key: str) -> bool:
        value = self.raw(key)
        if not isinstance(value, bool):
            self.refuse(key, "true or false")
        return value

    def count(self, key: str, least: int = 0) -> int:
        value = self.raw(key)
        if type(value) is not int or not least <= value < 2**63:
            self.refuse(key, f"a whole number, {least} or more")
        return value

    def number(self, key: str, least: float = -math.inf) -> float:
        value = self.raw(key)
        if type(value) not in (int, float) or not (abs(value) <= sys.float_info.max and value >= least):
            self.refuse(key, "a finite number" + (f", {least:g} or more" if least > -math.inf else ""))
        return float(value)

    def number_or_null(self, key: str, least: float = -math.inf) -> float:
        return math.nan if self.raw(key) is None else self.number(key, least)
