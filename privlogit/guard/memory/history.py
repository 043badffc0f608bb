"""The folder in which a site keeps its records, beside its key."""

import io
import json
import os
import secrets
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from gc_engine.support import StrPath
from privlogit.errors import InputError
from privlogit.files.atomic import check_writable, open_atomic, write_text
from privlogit.files.declared import checked, require_format
from privlogit.guard.groups.census import keyed
from privlogit.guard.memory.record import Definition, Entry, Record

FORMAT = 1
MOST_TRIALS = 5  # different study files that a site tries,
TRIAL_DAYS = 30  # within so many days
_SECRET, _TRIALS = "secret", "trials.log"
_FOLDER, _RECORD, _OPENED = ".history", ".npz", ".opened"


@dataclass(frozen=True)
class _Contents:
    """What a record's file holds besides its arrays."""

    study: str
    columns: Sequence[str]
    definitions: Sequence[Definition]


class History:
    """Making this creates the folder, which only its owner can open, and reads its `records`.

    A record is a NumPy archive, with a list beside it of the analyses that were opened. The hashes are keyed
    by the folder's own secret, so that a site keeps its memory when its key is renewed.
    """

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        with self._explained():
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            check_writable(self.folder / _TRIALS)
            paths = sorted(self.folder.glob(f"*{_RECORD}"))
            self.is_new = not paths and not (self.folder / _SECRET).exists()
            if self.is_new:
                write_text(self.folder / _SECRET, secrets.token_hex(32), overwrite=False)
            self._secret = bytes.fromhex((self.folder / _SECRET).read_text("ascii"))
            self.records = {path.stem: self._read(path) for path in paths}

    @classmethod
    def of_site(cls, name: str, key: StrPath, folder: StrPath | None) -> "History":
        """The history in `folder`, or beside the key, or in the user's home if that place is read-only."""
        if folder is None:
            folder = Path(key).with_suffix(_FOLDER)
            try:
                folder.mkdir(0o700, exist_ok=True)
            except OSError:
                folder = Path(os.path.expanduser("~"), ".privlogit", name + _FOLDER)
        return cls(folder)

    def keyed_cells(self, cell_hashes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The cells' hashes as they are stored: through a secret permutation for each column."""
        cells = {}
        for column, hashes in cell_hashes.items():
            order = np.argsort(keyed(np.arange(1 << 16), self._secret, f"cells of {column}"))
            cells[column] = order.astype(np.uint16)[hashes]
        return cells

    def keep(self, record: Record, analysis: str) -> None:
        """Note, before the analysis opens anything, that it does so on the rows of this record."""
        name = record.name
        with self._explained():
            if name not in self.records:
                self._write(self.folder / (name + _RECORD), record)
                self.records[name] = record
            opened = self.records[name].opened
            opened.add(analysis)
            with open(self.folder / (name + _OPENED), "a", encoding="ascii") as log:
                log.write(f"{analysis}\n")

    def note_trial(self, study: str, name: str) -> None:
        """Log a trial of the study with this hash, or refuse it if the site has tried too many others."""
        path, today = self.folder / _TRIALS, datetime.now(UTC).date()
        with self._explained():
            lines = path.read_text("utf-8").splitlines() if path.exists() else []
            logged = (line.split()[:2] for line in lines)
            recent = {each for day, each in logged if (today - date.fromisoformat(day)).days < TRIAL_DAYS}
        if study not in recent and len(recent) >= MOST_TRIALS:
            raise InputError(
                f"this site has tried {MOST_TRIALS} other study files in the last {TRIAL_DAYS} days, which "
                f"is the most that the guard allows, since each trial tells a little of its rows: see {path}"
            )
        with self._explained(), open(path, "a", encoding="utf-8") as log:
            log.write(f"{today} {study} {json.dumps(name)}\n")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"cannot use {self.folder}, where this site remembers what it has helped to open: {error}. "
                "Restore it from a backup if it is damaged, or move it and name its new place with --history"
            ) from None

    def _write(self, path: Path, record: Record) -> None:
        contents = _Contents(record.study, list(record.cells), [each.definition for each in record.entries])
        sets = [record.left_out, *(rows for each in record.entries for rows in (each.rows, each.whole))]
        packed = b"".join(rows.to_bytes((record.size + 7) // 8, "little") for rows in sets)
        archive = io.BytesIO()
        np.savez_compressed(
            archive,
            contents=np.frombuffer(json.dumps({"format": FORMAT, **asdict(contents)}).encode(), np.uint8),
            cells=np.stack(list(record.cells.values())),
            patients=np.empty(0, int) if record.patients is None else record.patients,
            sets=np.frombuffer(packed, np.uint8).reshape(len(sets), -1),
        )
        with open_atomic(path) as file:
            file.write(archive.getbuffer())

    def _read(self, path: Path) -> Record:
        with open(path, "rb") as file, np.load(file) as archive:
            document = json.loads(archive["contents"].tobytes())
            require_format(document, FORMAT)
            contents = checked(_Contents, document)
            cells, patients = archive["cells"], archive["patients"]
            left_out, *sets = (int.from_bytes(each.tobytes(), "little") for each in archive["sets"])
        opened = path.with_suffix(_OPENED)
        return Record(
            contents.study,
            dict(zip(contents.columns, cells, strict=True)),
            patients if len(patients) else None,
            left_out,
            [Entry(*each) for each in zip(contents.definitions, sets[::2], sets[1::2], strict=True)],
            set(opened.read_text("ascii").split()) if opened.exists() else set(),
        )
