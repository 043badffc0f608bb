"""What every reader yields: a run of rows, column by column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from privlogit.data.readers.column_type import PLAIN, ColumnType


@dataclass(frozen=True, eq=False, repr=False)
class Column:
    """Each cell is a finite number, missing, or text. The arrays may be views of the source: never write.

    Attributes:
        numbers: NaN where the cell is missing or text. Cells stored as booleans are 0 and 1.
        missing: True where the cell is missing.
        text: None if no cell is text. Otherwise the trimmed text of those that are, and None elsewhere.
        logical: Whether the cells are stored as booleans.
        spellings: If some cells came as text, gives that text in full, numbers included, and None elsewhere.
        stored_as_text: Whether the source's own types say that they are text, which a CSV file cannot.
        type: What the cells stand for. Dates and durations are among the `numbers`.
        utc_offsets: For times in a zone, by how many days each one's clock is ahead of UTC, or else NaN.
    """

    numbers: NDArray[np.float64]
    missing: NDArray[np.bool_]
    text: NDArray[np.object_] | None = None
    logical: bool = False
    spellings: Callable[[], NDArray[np.object_]] | None = None
    stored_as_text: bool = False
    type: ColumnType = PLAIN
    utc_offsets: NDArray[np.float64] | None = None

    def take(self, rows: slice) -> "Column":
        spell = self.spellings
        return replace(
            self,
            numbers=self.numbers[rows],
            missing=self.missing[rows],
            text=None if self.text is None else self.text[rows],
            spellings=None if spell is None else lambda: spell()[rows],
            utc_offsets=None if self.utc_offsets is None else self.utc_offsets[rows],
        )


class Places(NamedTuple):
    """Where the user finds some rows. `part` names the file that they count from, in a folder of several."""

    unit: Literal["line", "row"]
    numbers: Sequence[int]
    part: str = ""
    iloc: bool = False

    def label(self, row: int) -> str:
        """For a message. A frame's index is left out on purpose: it is often a patient's identifier."""
        label = f"{self.unit} {self.numbers[row]}{self.part and ' of '}{self.part}"
        return f"{label} (iloc {self.numbers[row] - 1})" if self.iloc else label


@dataclass(frozen=True, eq=False, repr=False)
class Chunk:
    """One or more consecutive rows. `columns` are under the names by which they were asked for."""

    columns: Mapping[str, Column]
    places: Places

    @property
    def rows(self) -> int:
        return len(self.places.numbers)

    def take(self, rows: slice) -> "Chunk":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Chunk(columns, self.places._replace(numbers=self.places.numbers[rows]))
