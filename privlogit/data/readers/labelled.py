"""Tables from statistical packages, whose columns may be codes with value labels."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from privlogit.data.readers.cells import CellReader
from privlogit.data.readers.chunk import Chunk, Column, Places
from privlogit.data.readers.table import Table, chunk_rows

# An array of numbers with NaN for missing, of dates with NaT, or of objects with None.
# Times in a zone are a pandas DatetimeIndex.
Cells = Any
Labels = Mapping[Any, str]


class LabelledTable(Table):
    """A table that is read in batches of whole columns. A labelled column gives its codes."""

    @abstractmethod
    def _batches(self, positions: Sequence[int]) -> Iterator[Mapping[int, Cells]]:
        """The cells of these columns, as stored, for consecutive runs of rows."""

    def _read(self, wanted: Mapping[str, int]) -> Iterator[Chunk]:
        positions = sorted(set(wanted.values())) or [self._positions[self.columns[0]]]
        readers, step, done = self._readers(wanted.values()), chunk_rows(len(positions)), 0
        for batch in self._batches(positions):
            rows = len(batch[positions[0]])
            for start in range(0, rows, step):
                cells = {j: batch[j][start : start + step] for j in positions}
                places = Places("row", range(done + start + 1, done + min(start + step, rows) + 1))
                yield self._chunk(wanted, cells, readers, _convert, places)
            done += rows


def _convert(reader: CellReader, cells: Cells) -> Column:
    if isinstance(cells, pd.DatetimeIndex):
        clock, utc = cells.tz_localize(None).to_numpy(), cells.tz_convert(None).to_numpy()
        return replace(reader.from_numpy(clock), utc_offsets=(clock - utc) / np.timedelta64(1, "D"))
    if cells.dtype.kind != "O":
        return reader.from_numpy(cells)
    codes, distinct = pd.factorize(cells)
    return reader.from_codes(codes, distinct.tolist())


def dates(seconds: Cells, origin: str) -> Cells:
    """Times after an origin. One that is beyond the calendar is missing."""
    with np.errstate(all="ignore"):
        milliseconds = np.where(np.abs(seconds) < 3e11, np.rint(seconds * 1000), np.nan)
        return np.datetime64(origin, "ms") + milliseconds.astype("m8[ms]")
