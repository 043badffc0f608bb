"""Choosing the reader for a source. Readers are imported on use, as their libraries are slow to load."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from privlogit.data.readers.archives import Content, Scratch, zipped_table
from privlogit.data.readers.read_options import ReadOptions
from privlogit.data.readers.table import Table
from privlogit.data.readers.unpacking import UnpackingLimit
from privlogit.errors import InputError

_HEAD_BYTES = 1024
# How each binary format starts.
_SIGNATURES = {
    "parquet": rb"PAR1[\x15\x19]",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "r": rb"(?:RD[ABX][23]\r?\n)?(?:X\n\0{3}[\x02\x03]|B\n[\x02\x03]\0{3}|A\r?\n[23](?:\r?\n\d{6}){2}\r?\n)",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "por": rb"(?s).{0,60}SPSS PORT FILE|.{200,480}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    b"\x28\xb5\x2f\xfd": "a Zstandard file",
    b"ARROW1": "an Arrow or Feather file",
    b"\x93NUMPY": "a NumPy file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"SQLite format 3": "an SQLite database",
    b"**COMPRESSED**": "a SAS CPORT file",
    bytes(12) + b"\xc2\xea\x81\x63": "a SAS catalogue, not a data set",
    b"%PDF": "a PDF document",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b"version https://git-lfs": "a Git LFS pointer",
}


def open_table(source: object, read_options: ReadOptions | None = None, label: str | None = None) -> Table:
    """Open a path, a pandas or Polars frame, an Arrow table, a NumPy array or a dict of columns.

    A file is told by its content, not its name. `label` is what messages call the table.
    """
    options = read_options or ReadOptions()
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(os.path.expanduser(source)), label or os.fspath(source), options)
    from privlogit.data.readers import in_memory

    if isinstance(source, np.ndarray):
        return in_memory.ArrayTable(source, label or "the array", options)
    if isinstance(source, Mapping):
        label = label or "the data"
        return in_memory.PandasTable(in_memory.from_columns(source, label), label, options)
    readers: dict[str, Callable[[object, str, ReadOptions], Table]] = {
        "pandas.DataFrame": in_memory.PandasTable,
        "polars.DataFrame": in_memory.PolarsTable,
        "pyarrow.Table": in_memory.ArrowTable,
        "pyarrow.RecordBatch": in_memory.ArrowTable,
    }
    for kind in type(source).__mro__:
        if reader := readers.get(f"{kind.__module__.partition('.')[0]}.{kind.__name__}"):
            return reader(source, label or "the data frame", options)
    raise InputError(
        f"{label or 'the data'} must be a path, a pandas or Polars DataFrame or a NumPy array, "
        f"not {type(source).__name__}"
    )


def _open_path(path: Path, label: str, options: ReadOptions) -> Table:
    _check_readable(path, label)
    if path.is_dir():
        from privlogit.data.readers.parquet import ParquetTable

        return ParquetTable(path.absolute(), label, options)
    content = Content(path.absolute(), label)
    limit = content.limit
    if path.suffix.lower() == ".parquet":
        return _open_file("parquet", content.path, limit, options)
    kind = _kind(content)
    if kind == "zip" and not content.is_packed and (member := zipped_table(content.path, limit)):
        content, kind = member, _kind(member)
    if kind == "text":
        from privlogit.data.readers.delimited import DelimitedTable

        return DelimitedTable(content, options)
    if kind == "r":
        from privlogit.data.readers.r_files import RTable

        return RTable(content, options)
    if not content.is_packed:
        return _open_file(kind, content.path, limit, options)
    # The other formats are not read from start to end, so they need a file.
    scratch = Scratch()
    unpacked = content.unpack(scratch.path)
    if kind == "zip" and zipped_table(unpacked, limit):
        raise InputError(f"{label} holds another archive; unpack it")
    table = _open_file(kind, unpacked, limit, options)
    table.scratch = scratch
    return table


def _kind(content: Content) -> str:
    head = content.head(_HEAD_BYTES)
    for start, kind in _UNSUPPORTED.items():
        if head.startswith(start):
            raise InputError(f"{content.label} is {kind}; save the data as CSV, Parquet or xlsx")
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), "text")


def _open_file(kind: str, path: Path, limit: UnpackingLimit, options: ReadOptions) -> Table:
    label = limit.label
    if kind == "parquet":
        from privlogit.data.readers.parquet import ParquetTable

        return ParquetTable(path, label, options, limit)
    if kind == "zip":
        from privlogit.data.readers.workbook import WorkbookTable

        return WorkbookTable(path, label, options)
    from privlogit.data.readers.stat_files import StatTable

    return StatTable(path, label, options, kind, limit)


def _check_readable(path: Path, label: str) -> None:
    try:
        if path.is_dir():
            return
        if path.exists() and not path.is_file():
            raise InputError(f"{label} is a pipe or a device; save the data to a file first")
        path.open("rb").close()
    except OSError as error:
        where = "" if label == str(path) else f" ({path})"
        raise InputError(f"cannot read {label}{where}: {error.strerror}") from None
