"""What a site keeps of an unfinished study, so that it goes on from there and its guards go on counting."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gc_engine.support import StrPath
from privlogit.errors import InputError
from privlogit.files.atomic import check_writable, write_text
from privlogit.files.documents import read_document, shallow
from privlogit.files.fields import Fields
from privlogit.files.in_use import when_free
from privlogit.files.plain_text import counted
from privlogit.network import Refusal

FORMAT = 1
ONLY_FIT = ""  # the label of the fit in a study of one formula, which is kept at the top of the file
_MAX_BYTES = 64 << 20


@dataclass
class _Fit:
    iterate: dict[str, float] | None = None
    rounds: int = 0


class Checkpoint:
    """`meetings` counts the times that the study has started.

    `settings` identifies the analyses, and `terms` are those of a study of one formula. With `warn`, the
    user did not ask for the file: it need not be writable, and is not left behind by a study that has ended.
    """

    def __init__(
        self,
        path: StrPath,
        study: str,
        settings: str,
        terms: Sequence[str] | None,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        self.meetings = 0
        self._path, self._study, self._settings, self._warn = Path(path), study, settings, warn
        self._fits: dict[str, _Fit] = {}
        self._rows: str | None = None
        self._begun = self._warned = False
        self._on_disk(check_writable, path)
        if self._path.exists():
            self._read(terms)

    def require_rows(self, stamp: str) -> None:
        """`stamp` is a keyed hash of the rows that this site now holds."""
        if self._rows not in (None, stamp):
            raise InputError(
                "this site's rows have changed since the study was cut short, and the other sites could work "
                "out the changes by subtraction. Go on with the same rows as before; or, to accept that, "
                f"delete {self._path}"
            )
        self._rows = stamp

    def begin(self, meetings: int) -> None:
        """The study is about to start, or to start again."""
        self.meetings, self._begun = meetings, True
        self.write()

    def fit(self, label: str, terms: Sequence[str], max_rounds: int) -> "FitCheckpoint":
        """The part that belongs to one fit. A fold is a fit of its own."""
        return FitCheckpoint(self._fits.setdefault(label, _Fit()), terms, max_rounds, self.write)

    def end(self, finished: bool) -> None:
        """The study is over. Unless it `finished`, another may start from these coefficients."""
        if not self._begun:  # the file may be that of another copy of this site
            return
        self._fits = {label: _Fit(fit.iterate) for label, fit in self._fits.items() if fit.iterate}
        self.meetings, self._rows = 0, None
        try:
            if finished or self._warn or not self._fits:
                when_free(lambda: self._path.unlink(missing_ok=True))
            else:
                self.write()
        except (OSError, InputError):  # which must not cost the result, or hide why there is none
            pass

    def write(self) -> None:
        fits = {label: _encode(fit) for label, fit in self._fits.items()}
        fields = {
            "format": FORMAT,
            "study": self._study,
            **fits.pop(ONLY_FIT, {}),
            "settings": self._settings,
            "rows": self._rows,
            "meetings": self.meetings,
            "fits": fits,
        }
        self._on_disk(write_text, self._path, json.dumps(fields, indent=1) + "\n")

    def _on_disk(self, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except InputError as error:
            if self._warn is None:
                raise
            if not self._warned:
                self._warned = True
                self._warn(
                    f"{error}. If this process restarts, it will have lost its count of rounds: "
                    "name another place for the checkpoint"
                )

    def _read(self, terms: Sequence[str] | None) -> None:
        text = read_document(self._path, "checkpoint", _MAX_BYTES)
        try:
            values = json.loads(shallow(text))
            if not isinstance(values, dict):
                raise InputError("it is not a JSON object")
            self._decode(Fields(values), terms)
        except ValueError as error:
            raise InputError(f"cannot restart from {self._path}, which is left as it is: {error}") from None

    def _decode(self, document: Fields, terms: Sequence[str] | None) -> None:
        document.require_format(FORMAT)
        only = _decode_fit(document)
        same_settings = document.optional("settings", document.text) == self._settings
        same_terms = only.iterate is not None and sorted(only.iterate) == sorted(terms or ())
        if document.text("study") != self._study or not (same_terms or (same_settings and not only.iterate)):
            raise InputError("it belongs to another study or another formula")
        if not same_settings:  # such as another penalty: a start, and no more
            self._fits = {ONLY_FIT: _Fit(only.iterate)}
            return
        fits = document.table("fits")
        self._fits = {ONLY_FIT: only, **{label: _decode_fit(fits.table(label)) for label in fits}}
        self._rows, self.meetings = document.optional("rows", document.text), document.count("meetings")


class FitCheckpoint:
    """One fit's part. `saved` holds the raw coefficients that it had reached, if any."""

    def __init__(self, fit: _Fit, terms: Sequence[str], max_rounds: int, write: Callable[[], None]) -> None:
        self._fit, self._terms, self._max_rounds, self._write = fit, terms, max_rounds, write
        self._resumed = fit.rounds > 0
        iterate = fit.iterate or {}
        self.saved = np.array([iterate[term] for term in terms]) if iterate.keys() == set(terms) else None

    def keep(self, coef: np.ndarray | None) -> None:
        """Count a round, with its coefficients unless they are the null model's."""
        self._fit.rounds += 1
        if coef is not None and np.isfinite(coef).all():
            self._fit.iterate = dict(zip(self._terms, coef.tolist(), strict=True))
        self._write()
        if self._resumed and self._fit.rounds > self._max_rounds:
            raise Refusal(
                f"the fit has passed the guard of {counted(self._max_rounds, 'round')}, "
                "counting across restarts"
            )


def _encode(fit: _Fit) -> dict[str, Any]:
    return ({"iterate": fit.iterate} if fit.iterate else {}) | {"rounds": fit.rounds}


def _decode_fit(fields: Fields) -> _Fit:
    table = fields.optional("iterate", fields.table)
    iterate = None if table is None else {term: table.number(term) for term in table}
    return _Fit(iterate, fields.optional("rounds", fields.count) or 0)
