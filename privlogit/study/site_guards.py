"""The guards that a site applies to an analysis of any kind before it runs."""

from collections.abc import Iterator, Mapping

import numpy as np

from privlogit.analyses.base import SiteHalf
from privlogit.formula.tokens import words
from privlogit.guard.comparison import Rows
from privlogit.guard.subtraction import LEFT_OUT, Differences
from privlogit.network import Refusal
from privlogit.study.definition import Study
from privlogit.study.site_results import SiteResults

_CELLS_REMEDY = ". Merge the rare levels, or leave one of the two out"
_ROWS_REMEDY = (
    ". Missing values are the usual cause: give these analyses one subset that leaves such rows out. If all "
    "the sites accept the risk, lower the guard"
)


class StudyGuards:
    """The guards between the analyses of a study. Make this before any rows are rescaled or closed.

    `differences` is this site's half of the plan's comparison of rows, if it has one.
    """

    def __init__(self, study: Study, halves: Mapping[str, SiteHalf], results: SiteResults) -> None:
        self._study, self._results = study, results
        self.differences = None
        if study.plan.comparison is not None:
            self.differences = Differences(
                study.group_counts, {name: _marks(half) for name, half in halves.items()}
            )

    def check(self, name: str) -> list[str]:
        """Refuse the analysis, or give its warnings. Every site comes to the same verdict."""
        guards = self._study.analyses[name].guards
        if guards is None:
            return []
        causes = []
        if self.differences is not None:
            objections = self.differences.objections(name, self._was_shown, guards.min_differing_rows)
            causes += [(cause, _ROWS_REMEDY) for cause in objections]
        causes += [(cause, _CELLS_REMEDY) for cause in self._exposed_counts(name)]
        if not causes:
            return []
        cause, remedy = causes[0]
        if guards.refuse:
            raise Refusal(cause + remedy)
        return [f"A site may be able to work out other sites' rows, since {cause}."]

    def _was_shown(self, rows: Rows) -> bool:
        if rows.group is None:
            return rows.analysis in self._results.opened
        finished = self._results.finished.get(rows.analysis)
        return finished is not None and self._study.analyses[rows.analysis].shows_group(
            finished.outcome, rows.group
        )

    def _exposed_counts(self, name: str) -> Iterator[str]:
        """The counts that the analysis would give, and that a finished one of the same subset suppresses."""
        analysis = self._study.analyses[name]
        given = list(analysis.counts_given())
        for other_name, other in self._study.analyses.items():
            finished = self._results.finished.get(other_name)
            if finished is None or words(other.subset) != words(analysis.subset):
                continue
            for columns in other.counts_suppressed(finished.outcome):
                if columns in given:
                    yield (
                        f"its result would give the counts by {' and '.join(sorted(columns))} that "
                        f"{other_name} suppresses under the guard min_cell"
                    )


def _marks(half: SiteHalf) -> np.ndarray:
    """For each row of the site's table, its group in the analysis, or `LEFT_OUT`."""
    marks = np.full(len(half.rows.kept), LEFT_OUT, np.int8)
    if half.rows.rows:
        marks[half.rows.kept] = half.group_of_each_row()
    return marks
