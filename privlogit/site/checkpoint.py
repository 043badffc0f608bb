"""A site's latest coefficients on disk, from which an interrupted study can restart."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gc_engine.support import StrPath
from privlogit.errors import InputError
from privlogit.files.atomic import check_writable, write_text
from privlogit.files.documents import read_document, shallow
from privlogit.files.fields import Fields
from privlogit.files.in_use import InUse, when_free

FORMAT = 1
_MAX_BYTES = 4 << 20


class Checkpoint:
    """`saved` holds the raw coefficients that were in the file at the start, if there was one."""

    def __init__(self, path: StrPath, study: str, terms: Sequence[str]) -> None:
        check_writable(path)
        self._path, self._study, self._terms = Path(path), study, list(terms)
        self.saved = self._read() if self._path.exists() else None

    def keep(self, coef: np.ndarray) -> None:
        fields = {
            "format": FORMAT,
            "study": self._study,
            "iterate": dict(zip(self._terms, coef, strict=True)),
        }
        write_text(self._path, json.dumps(fields, indent=1) + "\n")

    def remove(self) -> None:
        with suppress(InUse):  # no reason to lose the result
            when_free(lambda: self._path.unlink(missing_ok=True))

    def _read(self) -> np.ndarray:
        text = read_document(self._path, "checkpoint", _MAX_BYTES)
        try:
            values = json.loads(shallow(text))
            if not isinstance(values, dict):
                raise InputError("it is not a JSON object")
            document = Fields(values)
            document.require_format(FORMAT)
            iterate = document.table("iterate")
            if document.text("study") != self._study or sorted(iterate) != sorted(self._terms):
                raise InputError("it belongs to another study or another formula")
            return np.array([iterate.number(term) for term in self._terms])
        except ValueError as error:
            raise InputError(f"cannot restart from {self._path}, which is left as it is: {error}") from None
