"""What `check` says of one analysis at one site."""

from collections.abc import Sequence
from dataclasses import dataclass

from privlogit.data.column_facts import ColumnFacts


@dataclass(frozen=True, kw_only=True)
class Preview:
    """`about` says what the analysis is, and `figures` are any more lines on this site's rows."""

    about: Sequence[str]
    rows: int
    dropped: int
    columns: dict[str, ColumnFacts]
    figures: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def lines(self) -> list[str]:
        return [
            *self.about,
            "Your data. These figures stay at this site:",
            f"  Rows: {self.rows} kept, {self.dropped} dropped as incomplete",
            *(f"  {figure}" for figure in self.figures),
            *(f"  - {column}: {facts}" for column, facts in self.columns.items()),
        ]
