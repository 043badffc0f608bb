"""Settings and stored documents are declared as annotated types, and `checked` validates values by them.

pydantic does the validating. It is imported only by `checked`, so a server that merely holds a declared
dataclass does not pay for loading it.
"""

import difflib
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, NoReturn, TypeVar, overload

from privlogit.errors import InputError

T = TypeVar("T")
_MOST_KEYS_SHOWN = 30
# What a value must be, by pydantic's name for the error, where no `Wanted` says it.
_CONTAINERS = {
    **dict.fromkeys(("dict_type", "mapping_type", "dataclass_type", "model_type"), "a table"),
    **dict.fromkeys(("list_type", "tuple_type", "sequence_str", "is_instance_of"), "a list"),
}


class Wanted:
    """An annotation that says in a user's words what a value must be, and holds the value to that.

    The `constraints` are those of pydantic's `Field`, and `test` is any further condition. Nothing is
    converted, so "5" is no number and 1 is not true.
    """

    def __init__(self, words: str, test: Callable[[Any], object] | None = None, **constraints: Any) -> None:
        self._words, self._test, self._constraints = words, test, {"strict": True, **constraints}

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import AfterValidator, Field
        from pydantic_core.core_schema import custom_error_schema

        constrained = Annotated[source, Field(**self._constraints), AfterValidator(self._tested)]
        schema = handler.generate_schema(constrained)
        return custom_error_schema(schema, "wanted", custom_error_message=self._words)

    def _tested(self, value: T) -> T:
        if self._test is not None and not self._test(value):
            raise ValueError(self._words)
        return value


def whole(least: int = 0, most: int | None = None) -> Wanted:
    if most is None:
        return Wanted(f"a whole number, {least} or more", ge=least, lt=2**63)
    return Wanted(f"a whole number from {least} to {most}", ge=least, le=most)


def finite(least: float | None = None) -> Wanted:
    words = "a finite number" if least is None else f"a finite number, {least:g} or more"
    return Wanted(words, ge=least, allow_inf_nan=False)


def one_of(choices: Collection[object]) -> Wanted:
    return Wanted(f"one of {', '.join(map(str, choices))}", lambda value: value in choices)


Flag = Annotated[bool, Wanted("true or false")]
Text = Annotated[str, Wanted("text in quotes, and not empty", str.strip)]
Count = Annotated[int, whole()]
Number = Annotated[float, finite()]


@overload
def checked(declared: type[T], values: object, key: str = "") -> T: ...
@overload
def checked(declared: object, values: object, key: str = "") -> Any: ...
def checked(declared: object, values: object, key: str = "") -> Any:
    """The values as the declared type, or an `InputError` that names the first key at fault.

    `key` is where the values stand in their document. Keys that the type does not declare are ignored. An
    `InputError` from the type's own checks is passed on as it is.
    """
    from pydantic import ValidationError

    try:
        return _validator(declared)(values)
    except ValidationError as error:
        raise InputError(_in_words(error.errors(include_url=False)[0], key)) from None


def key_name(*steps: str | int) -> str:
    """A key as a user would look for it, such as guards.min_rows or sites[2]."""
    name = ""
    for step in steps:
        if isinstance(step, int):
            name += f"[{step}]"
        elif step:
            shown = step if step.isprintable() else repr(step)
            name = f"{name}.{shown}" if name else shown
    return name


def refuse(key: str, wanted: str, value: object) -> NoReturn:
    raise InputError(_must_be(key, wanted, value))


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
        raise InputError(f"unknown key {key_name(table, key or repr(key))}; {hint}")


def require_format(document: Mapping[str, Any], newest: int) -> None:
    """Refuse the document of a later release, before any of its keys is misjudged."""
    version = checked(Annotated[int, _FORMAT], document.get("format", 1), "format")
    if version > newest:
        raise InputError(f"it has format {version}, and this release reads {newest}; upgrade privlogit")


_FORMAT = whole(1)


@cache
def _validator(declared: Any) -> Callable[[object], Any]:
    from pydantic import TypeAdapter

    return TypeAdapter(declared).validate_python


def _in_words(error: Mapping[str, Any], table: str) -> str:
    key = key_name(table, *error["loc"]) or "it"
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "wanted":
        return _must_be(key, error["msg"], error["input"])
    if error["type"] in _CONTAINERS:
        return _must_be(key, _CONTAINERS[error["type"]], error["input"])
    return f"{key} is not valid: {error['msg']}"


def _must_be(key: str, wanted: str, value: object) -> str:
    return f"{key} must be {wanted}, not {reprlib.repr(value)}"
