"""The descriptions' sentences in a study's paragraph of methods."""

from collections.abc import Mapping

from privlogit.analyses.description.figures import CohortFigures, LevelCounts, Numbers
from privlogit.report.sentences import listed, sentences_about


def methods_sentences(cohorts: Mapping[str, CohortFigures]) -> list[str]:
    columns = [column for cohort in cohorts.values() for column in cohort.overall.columns.values()]
    sentences = []
    if any(isinstance(column, Numbers) for column in columns):
        sentences.append(
            "Continuous variables are summarised by mean and standard deviation (SD), and by median and "
            "quartiles, which are approximate to within 1% of the SD."
        )
    if any(isinstance(column, LevelCounts) for column in columns):
        sentences.append("Categorical variables are given as counts and percentages.")
    if groupings := [cohort.by for cohort in cohorts.values() if cohort.by and len(cohort.groups) > 1]:
        names = listed(list(dict.fromkeys(groupings)))
        sentences.append(f"Groups defined by {names} are compared by standardised mean differences.")
    for clause_of in (_described_rows, _suppression):
        sentences += sentences_about(cohorts, clause_of, "table")
    return sentences


def _described_rows(cohort: CohortFigures) -> str:
    return f"only records with {' '.join(cohort.subset.split())} are described" if cohort.subset else ""


def _suppression(cohort: CohortFigures) -> str:
    if cohort.min_cell <= 1:
        return ""
    return (
        f"counts below {cohort.min_cell}, other than zero, are suppressed, as are figures that would reveal "
        "them by subtraction"
    )
