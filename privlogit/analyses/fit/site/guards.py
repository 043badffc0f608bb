"""A site's part in a fit's guards, which concern all the sites' rows."""

from operator import add

import numpy as np

from gc_engine.support import lazy
from privlogit.analyses.fit.plan import Plan
from privlogit.data import Model
from privlogit.data.rows import SiteRows
from privlogit.files.plain_text import counted
from privlogit.guard.counting import unary
from privlogit.guard.level_counts import LevelCounter
from privlogit.guard.limits import Guards
from privlogit.network import Refusal

_TERMS_NAMED = 8


class SiteGuards:
    def __init__(self, limits: Guards, plan: Plan, model: Model, rows: SiteRows) -> None:
        self.limits, self._plan, self._rows = limits, plan, rows
        self._counter = LevelCounter(model.design_columns)

    def check_pooled(self, rows: float) -> None:
        if rows < self.limits.min_rows_per_term * self._plan.terms:
            raise Refusal(
                f"the sites together have too few rows for {counted(self._plan.terms, 'term')}: the guard "
                f"min_rows_per_term asks for {self.limits.min_rows_per_term:g} a term"
            )

    def flags(self, pooled_rows: float) -> np.ndarray:
        """Whether the other sites' rows are too few, and then each level's rows here, in unary."""
        least = max(self.limits.min_other_rows_per_term * self._plan.terms, self._fewest_for_folds)
        few_others = pooled_rows - self._rows.rows < least
        return np.append(few_others, unary(self._level_rows, self.limits.min_level_rows))

    def judge(self, few_others: bool, rare_level: bool) -> list[str]:
        """Refuse, or give the warnings, for the guards that the servers found tripped."""
        limits, causes = self.limits, []
        if few_others:
            cause = (
                f"the rows outside one site are too few for {counted(self._plan.terms, 'term')}: the guard "
                f"min_other_rows_per_term asks for {limits.min_other_rows_per_term:g} a term"
            )
            if self._plan.is_fold:
                cause += f", and min_differing_rows for {limits.min_differing_rows} in each fold"
            causes.append(cause)
        if rare_level:
            causes.append(
                f"a level is held by too few rows, in all or outside one site: the guard min_level_rows "
                f"asks for {limits.min_level_rows}"
            )
        causes = [f"without one of the folds, {cause}" if self._plan.is_fold else cause for cause in causes]
        if causes and limits.refuse:
            raise Refusal("; and ".join(causes), self._advice() if rare_level else "")
        return [f"A site may be able to work out other sites' rows, since {cause}." for cause in causes]

    def _advice(self) -> str:
        rare = np.flatnonzero((self._level_rows > 0) & (self._level_rows < self.limits.min_level_rows))
        names = list(dict.fromkeys(self._counter.terms[at] for at in rare))[:_TERMS_NAMED]
        here = f"Levels of {', '.join(names)} are" if names else "No level is"
        return f". Merge or drop the rare levels. {here} that rare at this site, which only it is told"

    @property
    def _fewest_for_folds(self) -> int:
        """A fold's fit differs from the whole by one fold, so each fold needs `min_differing_rows` rows."""
        folds = self._plan.options.folds
        if folds is None or not self._plan.is_fold:
            return 0
        return (folds - 1) * self.limits.min_differing_rows

    @lazy
    def _level_rows(self) -> np.ndarray:
        return self._rows.reduce(self._counter, add)
