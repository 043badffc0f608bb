"""Settings and stored documents are declared as annotated types, and `checked` validates values by them.

msgspec does the validating, and converts nothing: "5" is no number, and 1 is not true. Its errors are written
for programmers, and leave out the keys of a mapping. So when it refuses a document, we look for the innermost
value that it refuses, and say what that must be in the words of its type's `description`.
"""

import difflib
import math
import reprlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NoReturn,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import msgspec
from msgspec import Meta

from privlogit.errors import InputError

T = TypeVar("T")
_MOST_KEYS_SHOWN = 30
_LARGEST_FLOAT = sys.float_info.max


def whole(least: int = 0, most: int | None = None) -> Meta:
    """The annotation of a whole number within these limits."""
    if most is None:
        return Meta(ge=least, le=2**63 - 1, description=f"a whole number, {least} or more")
    return Meta(ge=least, le=most, description=f"a whole number from {least} to {most}")


def finite(least: float | None = None) -> Meta:
    """The annotation of a finite number, with any lower limit."""
    if least is None:
        return Meta(ge=-_LARGEST_FLOAT, le=_LARGEST_FLOAT, description="a finite number")
    return Meta(ge=least, le=_LARGEST_FLOAT, description=f"a finite number, {least:g} or more")


Text = Annotated[str, Meta(pattern=r"\S", description="text in quotes, and not empty")]
Count = Annotated[int, whole()]
Number = Annotated[float, finite()]
_Format = Annotated[int, whole(1)]


@overload
def checked(declared: type[T], values: object, key: str = "") -> T: ...
@overload
def checked(declared: object, values: object, key: str = "") -> Any: ...
def checked(declared: Any, values: object, key: str = "") -> Any:
    """The values as the declared type, or an `InputError` that names the first key at fault.

    `key` is where the values stand in their document. A dataclass ignores keys that it does not declare,
    and an `InputError` from its `__post_init__` is passed on as it is.
    """
    try:
        return msgspec.convert(values, declared)
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
    for step, part, value in _parts(declared, values):
        if value is MISSING:
            raise InputError(f"{key_name(key, step)} is missing")
        checked(part, value, key_name(key, step))
    refuse(key or "it", _wanted(declared), values)


def nulls_as_nan(declared: Any, values: Any) -> Any:
    """The values with NaN for each null that stands where a plain `float` is declared, as JSON has no NaN."""
    if declared is float and values is None:
        return math.nan
    if parts := [part for part in _parts(declared, values) if part[2] is not MISSING]:
        values = dict(values) if isinstance(values, Mapping) else list(values)
    for step, part, value in parts:
        values[step] = nulls_as_nan(part, value)
    return values


def key_name(table: str, step: str | int) -> str:
    """A key as a user would look for it, such as guards.min_rows or sites[2]."""
    if isinstance(step, int):
        return f"{table}[{step}]"
    shown = step if step and step.isprintable() else repr(step)
    return f"{table}.{shown}" if table else shown


def refuse(key: str, wanted: str, value: object) -> NoReturn:
    raise InputError(f"{key} must be {wanted}, not {reprlib.repr(value)}")


def require_known_keys(keys: Iterable[str], known: Sequence[str], table: str = "") -> None:
    """Refuse any other key, with the nearest known one or else a list of them."""
    for key in keys:
        if key in known:
            continue
        by_folded = {name.casefold(): name for name in known}
        if close := difflib.get_close_matches(key.casefold(), by_folded, n=1):
            hint = f"did you mean {by_folded[close[0]]!r}?"
        elif len(known) > _MOST_KEYS_SHOWN:
            hint = f"the keys allowed here are {', '.join(known[:_MOST_KEYS_SHOWN])}, ..."
        else:
            hint = f"the keys allowed here are {', '.join(known) or 'none'}"
        raise InputError(f"unknown key {key_name(table, key)}; {hint}")


def require_format(document: Mapping[str, Any], newest: int) -> None:
    """Refuse the document of a later release, before any of its keys is misjudged."""
    version = checked(_Format, document.get("format", 1), "format")
    if version > newest:
        raise InputError(f"it has format {version}, and this release reads {newest}; upgrade privlogit")


def keys_of(declared: Any) -> tuple[str, ...]:
    """The keys that a dataclass declares."""
    return tuple(field.name for field in fields(declared))


def _parts(declared: Any, values: object) -> Iterator[tuple[str | int, Any, object]]:
    """The key, the type and the value of each part of a table or a list. A value may be `MISSING`."""
    origin, arguments = get_origin(declared), get_args(declared)
    if origin is Annotated:
        yield from _parts(arguments[0], values)
    elif origin in (Union, UnionType):
        for choice in arguments:
            yield from _parts(choice, values)
    elif is_dataclass(declared) and isinstance(values, Mapping):
        types = get_type_hints(declared, include_extras=True)
        for field in fields(declared):
            is_required = field.default is MISSING and field.default_factory is MISSING
            if field.name in values or is_required:
                yield field.name, types[field.name], values.get(field.name, MISSING)
    elif origin in (dict, Mapping) and isinstance(values, Mapping):
        yield from ((str(key), arguments[1], value) for key, value in values.items())
    elif origin in (list, tuple, Sequence) and isinstance(values, list | tuple):
        yield from ((at, arguments[0], value) for at, value in enumerate(values))


def _wanted(declared: Any) -> str:
    """What a value of this type must be, in a user's words."""
    origin, arguments = get_origin(declared), get_args(declared)
    if origin is Annotated:
        return arguments[-1].description or _wanted(arguments[0])
    if origin in (Union, UnionType):
        return ", or ".join(_wanted(choice) for choice in arguments if choice is not NoneType)
    if origin is Literal:
        return f"one of {', '.join(map(str, arguments))}"
    if origin in (list, tuple, Sequence):
        return "a list"
    plain = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
    return plain.get(declared, "a table")
