"""The outcomes that a site has so far. Each is saved as soon as it is known, and outlasts a restart."""

import zlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from gc_engine.support import StrPath
from privlogit.analyses.description.result import Description
from privlogit.analyses.regression.result.result import Result
from privlogit.errors import InputError
from privlogit.files.atomic import check_writable, make_directory, same_file, write_text
from privlogit.files.declared import Text, checked
from privlogit.report.as_csv import write_csv
from privlogit.results.outcome import Declined, Outcome
from privlogit.results.stored import FORMAT, errors_in, parse_result, read_result, strict_json
from privlogit.results.study_result import StudyResult

_MOST_UNPACKED = 128 << 20
_SHOWED_ITERATES = "showed_iterates"
_KINDS: dict[str, type[Outcome]] = {Result.kind: Result, Description.kind: Description}


class Entry(NamedTuple):
    """`stamps` has each site's keyed hash of the analysis and of its rows, if the analyses are listed."""

    outcome: Outcome
    stamps: Mapping[str, str]
    own_warnings: Sequence[str] = ()

    def packed(self) -> bytes:
        """For another site, and so without what tells of this one."""
        shared = [warning for warning in self.outcome.warnings if warning not in self.own_warnings]
        return zlib.compress(_encode(Entry(replace(self.outcome, warnings=shared), self.stamps)).encode())

    @classmethod
    def unpack(cls, packed: bytes, sender: str) -> "Entry | None":
        text = zlib.decompressobj().decompress(packed, _MOST_UNPACKED).decode()
        source = f"what {sender} passed on"
        return _decode(parse_result(text, source), source)


class Ledger:
    """`stamps` are this site's, by analysis. A file that cannot be written is `unsaved`, and stops nothing.

    Only the results of a study of listed analyses are kept from an earlier run, and those are never replaced.
    So is the fact that an analysis with no result has shown iterates, for the guard against subtraction.
    """

    def __init__(
        self,
        folder: StrPath | None,
        site: str,
        stamps: Mapping[str, str],
        warn: Callable[[str], None] = lambda message: None,
        rehearsal: bool = False,
    ) -> None:
        self.rehearsal = rehearsal
        self.folder = None if folder is None else Path(folder)
        self.site, self.stamps, self._warn = site, stamps, warn
        self.finished: dict[str, Entry] = {}
        self.declined: dict[str, Declined] = {}
        self.unsaved: list[str] = []
        self._iterated: set[str] = set()
        if self.folder is not None:
            make_directory(self.folder)
            check_writable(self.folder / ".privlogit")
            for name in stamps:
                self._recall(name, self.folder / f"{name}.json")

    @property
    def outcomes(self) -> dict[str, Outcome | Declined]:
        known: dict[str, Outcome | Declined] = {
            **self.declined,
            **{k: e.outcome for k, e in self.finished.items()},
        }
        return {name: known[name] for name in self.stamps if name in known}

    @property
    def opened(self) -> set[str]:
        """The analyses whose rows the sites have learned of, by a result or by iterates alone."""
        return {*self.finished, *self._iterated}

    def keep(self, name: str, entry: Entry) -> None:
        self.finished[name] = entry
        if self.folder is not None:
            self._write(f"{name}.json", write_text, _encode(entry, self.rehearsal))

    def decline(self, name: str, reason: str) -> None:
        self.declined[name] = Declined(reason)
        self._save_no_result(name)

    def note_iterates(self, name: str) -> None:
        """The analysis has shown some, and has now been finished, declined or cut short."""
        if name not in self.opened:
            self._iterated.add(name)
            self._save_no_result(name)

    def publish(self, result: StudyResult) -> None:
        """Write the tables and the report."""
        if self.folder is None:
            return
        tables = result.tables()
        for stem in _table_stems(result):
            if stem in tables:
                self._write(f"{stem}.csv", write_csv, tables[stem])
            else:
                with suppress(OSError):  # an earlier run's table would pass for this one's
                    (self.folder / f"{stem}.csv").unlink()
        self._write("report.html", lambda path, _: result.save_report(path), None)

    def _save_no_result(self, name: str) -> None:
        reason = self.declined[name].reason if name in self.declined else "it was cut short"
        document = {"format": FORMAT, "converged": False, "declined": reason}
        if name in self._iterated and not self.rehearsal:
            document[_SHOWED_ITERATES] = True
        self._write(f"{name}.json", write_text, strict_json(document))

    def _recall(self, name: str, path: Path) -> None:
        if not path.is_file():
            return
        try:
            document = read_result(path)
            entry = _decode(document, path)
        except InputError as error:
            raise InputError(
                f"{error}. It is left as it is: move it away, or choose another folder"
            ) from None
        if self.rehearsal and _is_real(document):
            raise InputError(f"{path} is a real result, and is left as it is: rehearse in another folder")
        if entry is None:
            if _SHOWED_ITERATES in document:
                self._iterated.add(name)
            return
        if entry.stamps.get(self.site) != self.stamps[name]:
            raise InputError(
                f"{path} is the result of another analysis, site or rows, and is left as it is: move it "
                "away, or choose another folder. Two results from nearly the same rows reveal those "
                "that differ"
            )
        self.finished[name] = entry

    def _write(self, name: str, write: Callable[[Path, Any], None], content: Any) -> None:
        if self.folder is not None:
            try:
                write(self.folder / name, content)
            except InputError as error:
                self.unsaved.append(str(error))
                self._warn(str(error))


def require_room(folder: StrPath | None, names: Collection[str], inputs: Iterable[StrPath | None]) -> None:
    """Refuse a folder in which a result would take the place of one of the command's other files."""
    if folder is None:
        return
    files = [*(f"{name}.json" for name in names), *(f"{stem}.csv" for stem in _table_stems(names))]
    for other, file in product(filter(None, inputs), [*files, "report.html"]):
        if same_file(path := Path(folder, file), other):
            raise InputError(
                f"cannot write {path}: it is also another file of this command, and would be lost"
            )


def _table_stems(names: Iterable[str]) -> list[str]:
    return [*(stem for name in names for stem in (name, f"{name}.calibration")), "report.models"]


def _encode(entry: Entry, rehearsal: bool = False) -> str:
    document = entry.outcome.document()
    if rehearsal:
        document["rehearsal"] = True
    elif entry.stamps:
        document["study"] = {"stamps": dict(entry.stamps), "own_warnings": list(entry.own_warnings)}
    return strict_json(document)


@dataclass(frozen=True)
class _StudyKeys:
    stamps: Mapping[str, Text]
    own_warnings: Sequence[Text]


def _decode(document: Mapping[str, Any], source: StrPath) -> Entry | None:
    if "study" not in document:
        return None
    with errors_in(source):
        kept = checked(_StudyKeys, document["study"], "study")
        outcome = _KINDS.get(document["kind"], Result).from_document(document)
    return Entry(outcome, kept.stamps, kept.own_warnings)


def _is_real(document: Mapping[str, Any]) -> bool:
    return _SHOWED_ITERATES in document or ("rehearsal" not in document and "declined" not in document)
