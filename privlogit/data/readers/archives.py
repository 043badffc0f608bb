"""Compressed files, and the one table in a zip archive."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from privlogit.data.readers.complaints import listed
from privlogit.data.readers.unpacking import UnpackingLimit
from privlogit.errors import InputError

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_NO_TABLE = re.compile(
    r"(?i)(?:^|/)(?:__MACOSX/|\.[^/]+$|~\$|thumbs\.db$|desktop\.ini$|(?:read_?me|licen[cs]e)[^/]*$)"
    r"|\.(?:pdf|docx?|rtf|md|html?|png|jpe?g|r|do|sas|sps|sql|py|log|sas7bcat)$|/$"
)
_COPY_BYTES = 1 << 20
_USUAL_RATIO = 20  # few tables unpack to more times their size, so few are measured ahead


class Scratch:
    """A temporary folder, which only its owner can read. It goes with this object, or with the process."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="privlogit-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class Content:
    """The bytes of a file or of a zip archive's member, decompressed as they are read."""

    path: Path
    label: str
    member: str | None = None

    @property
    def limit(self) -> UnpackingLimit:
        return UnpackingLimit(self.label, self.path.stat().st_size)

    def read(self, size: int) -> Iterator[bytes]:
        """Give the content in pieces. If it unpacks unusually far, all of it is measured first."""
        unpacked = 0
        for data, packed in self._pieces(size):
            unpacked += len(data)
            if unpacked > _USUAL_RATIO * packed:
                self.limit.check(self._unpacked_size)
            yield data

    @cached_property
    def _unpacked_size(self) -> int:
        """The size of the content, which is counted only until it passes the limit."""
        unpacked, most = 0, self.limit.most_bytes
        for data, _ in self._pieces(_COPY_BYTES):
            unpacked += len(data)
            if unpacked > most:
                break
        return unpacked

    def _pieces(self, size: int) -> Iterator[tuple[bytes, int]]:
        """Give each piece of the content, with how far into the file it ends."""
        try:
            with ExitStack() as stack:
                stored = stack.enter_context(self.path.open("rb"))
                file: Any = stored
                if self.member is not None:
                    file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(self.member))
                if opener := _opener(file.peek(8)):
                    file = stack.enter_context(opener(file, "rb"))
                while data := file.read(size):
                    yield data, stored.tell()
        except EOFError:
            raise InputError(f"{self.label} is truncated: its compressed data ends too soon") from None
        except RuntimeError:  # which NotImplementedError is too
            raise InputError(
                f"{self.label} needs a password, or is zipped by a method that cannot be read; unzip it first"
            ) from None
        except (zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError, ValueError) as error:
            raise InputError(f"{self.label} is damaged or unreadable: {error}") from None

    def head(self, size: int) -> bytes:
        return next(self.read(size), b"")

    @property
    def is_packed(self) -> bool:
        with self.path.open("rb") as file:
            return self.member is not None or _opener(file.read(8)) is not None

    def unpack(self, folder: Path) -> Path:
        """Write the content to a file in `folder`, with any SAS catalogues that belong beside it."""
        target = self._copy(folder / "table")
        if self.member is None:
            catalogues = [Content(path, self.label) for path in sorted(self.path.parent.glob("*.sas7bcat"))]
        else:
            names = [name for name in _members(self.path, self.limit) if name.lower().endswith(".sas7bcat")]
            catalogues = [Content(self.path, self.label, name) for name in names if "__MACOSX" not in name]
        for catalogue in catalogues:
            stem = "table" if catalogue._stem == self._stem else re.sub(r"\W", "_", catalogue._stem)[:100]
            catalogue._copy(folder / f"{stem}.sas7bcat")
        return target

    @property
    def _stem(self) -> str:
        return PurePosixPath(self.member or self.path.name).name.partition(".")[0]

    def _copy(self, target: Path) -> Path:
        room = shutil.disk_usage(target.parent).free // 2
        try:
            with target.open("wb") as file:
                for data in self.read(_COPY_BYTES):
                    if (room := room - file.write(data)) < 0:
                        raise InputError(
                            f"{self.label} unpacks to over half the free space for temporary files"
                        )
        except OSError as error:
            raise InputError(f"cannot unpack {self.label} to a temporary file: {error.strerror}") from None
        return target


def _opener(start: bytes) -> Callable[..., Any] | None:
    return next((opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)), None)


def _members(path: Path, limit: UnpackingLimit) -> list[str]:
    """List the names in an archive that is within the limit. `zipfile` keeps to the stated sizes."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{limit.label} is damaged, incomplete or not an xlsx workbook or a zip archive ({error})"
        ) from None
    limit.check(sum(member.file_size for member in members))
    return [member.filename for member in members]


def zipped_table(path: Path, limit: UnpackingLimit) -> Content | None:
    """The one table in a zip archive, or None if the archive is itself a workbook."""
    names, label = _members(path, limit), limit.label
    if "[Content_Types].xml" in names:
        return None
    if "mimetype" in names and "content.xml" in names:
        raise InputError(f"{label} is an OpenDocument file; save the data as CSV or xlsx")
    tables = [name for name in names if not _NO_TABLE.search(name)]
    if len(tables) != 1:
        found = f"{len(tables):,} files, {listed(tables)}" if tables else "no table"
        raise InputError(f"{label} is a zip archive with {found}. It must hold one table; or unzip it")
    return Content(path, label, tables[0])
