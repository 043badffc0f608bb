"""The report of a whole study, or of one description."""

from privlogit.results.cohort import Cohort
from privlogit.results.findings import Findings
from privlogit.results.report import study_content, table_one
from privlogit.results.report.page import document
from privlogit.results.report.summary import cohort_summary, study_summary


def render_cohort(cohort: Cohort, title: str | None = None) -> str:
    return document(title or table_one.title(cohort), cohort_summary(cohort).as_html(), {})


def render_study(study: Findings, title: str | None = None) -> str:
    return document(title or study_content.title(study), study_summary(study).as_html(), {})
