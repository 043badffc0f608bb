"""The description of a cohort, a paper's Table 1, with the means to show and save it."""

from dataclasses import dataclass

from gc_engine.support import StrPath
from privlogit.files.atomic import write_text
from privlogit.files.fields import Fields
from privlogit.results.cohort_figures import CohortFigures
from privlogit.results.description_file import decode_cohort, encode_description
from privlogit.results.report.study_page import render_cohort
from privlogit.results.report.summary import Summary, cohort_summary
from privlogit.results.result_file import load_result, strict_json
from privlogit.results.spreadsheet import write_csv


@dataclass(frozen=True, eq=False, repr=False)
class Description(CohortFigures):
    """Counts and summaries of some columns, overall and by group."""

    def __repr__(self) -> str:
        return f"<Description of {', '.join(self.overall.columns)}{f' by {self.by}' * bool(self.by)}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary(self) -> Summary:
        """The table to read: text in a terminal, HTML in a notebook."""
        return cohort_summary(self)

    def to_json(self) -> str:
        return strict_json(encode_description(self))

    def save(self, path: StrPath) -> None:
        """Write the description as JSON, atomically."""
        write_text(path, self.to_json())

    @staticmethod
    def load(path: StrPath) -> "Description":
        return load_result(path, decode_description)

    def save_report(self, path: StrPath, title: str | None = None) -> None:
        """Write one self-contained HTML page, atomically."""
        write_text(path, render_cohort(self, title))

    def save_csv(self, path: StrPath) -> None:
        """Write `summary_frame` as CSV that a spreadsheet can open safely."""
        write_csv(path, self.summary_frame())


def decode_description(document: Fields) -> Description:
    return Description(**vars(decode_cohort(document)))
