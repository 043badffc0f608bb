"""What `check` says of one analysis at one site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from privlogit.data.column_facts import ColumnFacts


@dataclass(frozen=True, kw_only=True)
class Preview:
    """`about` says what the analysis is, and `figures` are any more lines on this site's rows.

    The rest is for the approver's page. `brief` says in a line what the analysis is. Analyses with the same
    `topic`, such as "a description", share a line if room is short. `disclosure_topics` has plain words for
    what the sites learn, each with the names of the disclosures that it covers.
    """

    about: Sequence[str]
    rows: int
    dropped: int
    columns: dict[str, ColumnFacts]
    figures: Sequence[str] = ()
    warnings: Sequence[str] = ()
    brief: str
    topic: str
    subset: str | None = None
    disclosure_topics: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def lines(self) -> list[str]:
        return [
            *self.about,
            "Your data. These figures stay at this site:",
            f"  Rows: {self.rows} kept, {self.dropped} dropped as incomplete",
            *(f"  {figure}" for figure in self.figures),
            *(f"  - {column}: {facts}" for column, facts in self.columns.items()),
        ]
