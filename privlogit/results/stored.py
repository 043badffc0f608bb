"""Results as JSON. Later releases may add keys to format 1, and must still open it."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Any

import msgspec
import numpy as np

from gc_engine.support import StrPath
from privlogit.errors import InputError
from privlogit.files.declared import Text, checked, require_format
from privlogit.files.documents import read_document, shallow
from privlogit.files.plain_text import printable

FORMAT = 1
_MAX_BYTES = 128 << 20


def read_result(path: StrPath) -> dict[str, Any]:
    """The document in a result file. Its `kind` is always set."""
    return parse_result(read_document(path, "result file", _MAX_BYTES), path)


def parse_result(text: str, source: StrPath) -> dict[str, Any]:
    """The document in the text of a result file, which errors call `source`. Its `kind` is always set."""
    try:
        document = json.loads(shallow(text), object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise InputError(f"{source} is not a result file, as it is not valid JSON: {error}") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{source} is not a result file: expected the JSON that `--json` writes")
    with errors_in(source):
        require_format(document, FORMAT)
        document.setdefault("kind", _kind_of_old_file(document))
        checked(Text, document["kind"], "kind")
    return document


def require_kind(document: Mapping[str, Any], kind: str) -> None:
    """Refuse the document of another kind of analysis, or of one that was declined."""
    if "declined" in document:
        reason = checked(Text, document["declined"], "declined")
        raise InputError(f"this analysis has no result, since {printable(reason)}")
    if document["kind"] != kind:
        raise InputError(f"it is a {printable(document['kind'])} result, and not a {kind} result")


@contextmanager
def errors_in(source: StrPath) -> Iterator[None]:
    """Put the name of a file before any `InputError` that its contents raise."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def json_values(declared: object) -> Any:
    """Dataclasses and arrays as the tables and lists of JSON. A number that is not finite becomes None."""
    return _with_nulls(msgspec.to_builtins(_with_every_field(declared), enc_hook=_from_numpy, str_keys=True))


def strict_json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _with_every_field(value: object) -> Any:
    """Dataclasses as tables. msgspec would leave out the defaults of one that it has made itself."""
    if is_dataclass(value):
        return {field.name: _with_every_field(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: _with_every_field(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_every_field(each) for each in value]
    return value


def _kind_of_old_file(document: Mapping[str, Any]) -> str:
    """The kind of a file from the releases that did not name it, which wrote only these three."""
    if "declined" in document:
        return "declined"
    return "description" if "groups" in document else "regression"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice")
        table[key] = value
    return table


def _from_numpy(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a result cannot store a {type(value).__name__}")


def _with_nulls(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _with_nulls(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_nulls(each) for each in value]
    return value
