"""What an analysis of any kind gives its sites."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import pandas as pd

from gc_engine.support import StrPath
from privlogit.files.atomic import write_text
from privlogit.files.declared import Count, Text, checked, finite, nulls_as_nan
from privlogit.report.spreadsheet import write_csv
from privlogit.results.stored import FORMAT, errors_in, json_values, read_result, require_kind, strict_json


@dataclass(frozen=True)
class Cost:
    """The work of all parties, from the moment the sites hold their data."""

    seconds: Annotated[float, finite(0)]
    and_gates: Count
    bytes: Count
    round_trips: Count


@dataclass(frozen=True)
class Declined:
    """An analysis that a site would not or could not finish, while the others went on.

    `formula` is empty if the analysis has none.
    """

    reason: str
    warnings: Sequence[str] = ()
    formula: str = ""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outcome(ABC):
    """The result of one analysis. `version` is the release that made it."""

    kind: ClassVar[str]
    table_names: ClassVar[Sequence[str]] = ()

    warnings: Sequence[Text] = ()
    sites: Sequence[Text] = ()
    cost: Cost = Cost(0.0, 0, 0, 0)
    version: Text | None = None

    @property
    def complete(self) -> bool:
        """Whether the analysis gave all that was asked of it."""
        return True

    def document(self) -> dict[str, Any]:
        """What the result's file holds."""
        return {"format": FORMAT, "kind": self.kind, **json_values(self._stored())}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        """The result in a document from `read_result` or `parse_result`. Other keys are ignored."""
        require_kind(document, cls.kind)
        return cls._from_stored(document)

    def _stored(self) -> object:
        return self

    @classmethod
    def _from_stored(cls, document: Mapping[str, Any]) -> Self:
        return checked(cls, nulls_as_nan(cls, document))

    def to_json(self) -> str:
        return strict_json(self.document())

    def save(self, path: StrPath) -> None:
        """Write the result as JSON, atomically."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: StrPath) -> Self:
        document = read_result(path)
        with errors_in(path):
            return cls.from_document(document)

    @abstractmethod
    def summary(self) -> Any:
        """The result to read: text in a terminal, HTML in a notebook."""

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @abstractmethod
    def save_report(self, path: StrPath, title: str | None = None) -> None:
        """Write one self-contained HTML page, atomically."""

    @abstractmethod
    def summary_frame(self) -> pd.DataFrame:
        """The main table, unrounded."""

    def save_csv(self, path: StrPath) -> None:
        """Write `summary_frame` as CSV that a spreadsheet can open safely."""
        write_csv(path, self.summary_frame())

    def tables(self, name: str) -> dict[str, pd.DataFrame]:
        """Every table of an analysis of this name, unrounded, by the stem of its file."""
        return {name: self.summary_frame()}

    @classmethod
    def table_stems(cls, name: str) -> list[str]:
        """The stem of every CSV file that an analysis of this name may write, alone or with its kind."""
        return [name, *(f"{name}.{table}" for table in cls.table_names)]
