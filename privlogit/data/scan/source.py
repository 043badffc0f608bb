"""A site's data as one table, or as the partitions of a Dask DataFrame."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from privlogit.data.readers import Chunk, ReadOptions, Table, open_table
from privlogit.data.scan.totals import refusing_totals, without_totals
from privlogit.errors import InputError
from privlogit.files.plain_text import tidy


@dataclass(frozen=True, repr=False)
class Source:
    """A site's table, opened for reading.

    `header` knows the columns. It holds the rows as well, unless `partitioned` is a Dask DataFrame. With a
    `part` (k, n), only every n-th row is read, from the k-th.
    """

    header: Table
    read_options: ReadOptions | None
    partitioned: Any = None
    part: tuple[int, int] | None = None

    @property
    def label(self) -> str:
        return self.header.label

    def partitions(self, columns: list[str]) -> list[tuple[Any, str]]:
        """List the delayed pandas frames with just these columns, each with its label."""
        names = {self.header.stored_name(column) for column in columns or self.header.columns[:1]}
        wanted = [column for column in self.partitioned.columns if tidy(str(column)) in names]
        frames = self.partitioned[wanted].to_delayed()
        return [(frame, f"{self.label}, partition {at}") for at, frame in enumerate(frames)]

    def chunks(self, columns: list[str], spelled: list[str]) -> Iterator[tuple[str, Chunk]]:
        """Read these columns in chunks, and give each chunk with its table's label."""
        done = 0
        for table in self._tables(columns):
            for whole in self._observations(table.with_spellings(spelled), columns or [table.columns[0]]):
                chunk = whole
                if self.part is not None:
                    first, step = self.part
                    chunk = whole.take(slice((first - done) % step, None, step))
                    done += whole.rows
                if chunk.rows:
                    yield table.label, chunk

    @contextmanager
    def naming_encoding(self) -> Iterator[None]:
        """Add the table's code page to an error that quotes accented text, which may have been misread."""
        try:
            yield
        except InputError as error:
            encoding, message = self.header.encoding, str(error)
            if encoding is None or encoding.startswith("utf") or message.isascii() or "--encoding" in message:
                raise
            raise InputError(
                f"{message}. The table was read as {encoding}: if its letters look wrong here, name its "
                "encoding with --encoding, such as cp1250 for Central European text"
            ) from None

    def _observations(self, table: Table, columns: list[str]) -> Iterator[Chunk]:
        totals = None if self.read_options is None else self.read_options.totals
        if totals == "keep":
            return table.chunks(columns)
        return without_totals(table, columns) if totals == "drop" else refusing_totals(table, columns)

    def _tables(self, columns: list[str]) -> Iterator[Table]:
        """Give the table, or else bring each Dask partition into this process in turn."""
        if self.partitioned is None:
            yield self.header
            return
        for frame, label in self.partitions(columns):
            try:
                computed = frame.compute()
            except (OSError, ValueError) as error:
                raise InputError(f"Dask cannot read {label}: {error}") from error
            yield open_table(computed, self.read_options, label)


def open_source(data: Any, read_options: ReadOptions | None, label: str | None) -> Source:
    if type(data).__module__.startswith("dask") and type(data).__name__ == "DataFrame":
        from dask.dataframe.utils import has_known_categories, make_meta

        meta = make_meta(data)
        categorical = meta.select_dtypes("category").columns
        unknown = {column: object for column in categorical if not has_known_categories(meta[column])}
        return Source(open_table(meta.astype(unknown), read_options, label), read_options, data)
    return Source(open_table(data, read_options, label), read_options)
