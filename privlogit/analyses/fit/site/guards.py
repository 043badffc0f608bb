"""A site's part in the guards that concern all the sites' rows."""

from operator import add

import numpy as np

from gc_engine.support import lazy
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.site.level_counts import LevelCounter
from privlogit.data import Model
from privlogit.data.rows import SiteRows
from privlogit.files.plain_text import counted
from privlogit.guard.limits import Guards
from privlogit.network import Refusal

_TERMS_NAMED = 8


def unary(counts: np.ndarray, least: int) -> np.ndarray:
    """Each count as so many ones, cut off at a guard."""
    return counts[..., None] > np.arange(least)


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
            causes.append(
                f"the rows outside one site are too few for {counted(self._plan.terms, 'term')}: the guard "
                f"min_other_rows_per_term asks for {limits.min_other_rows_per_term:g} a term"
                + f", and min_differing_rows for {limits.min_differing_rows} in each fold"
                * self._plan.is_fold
            )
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
        """The fold that is left out is what this fit differs from the whole by."""
        return self._plan.is_fold * ((self._plan.options.folds or 0) - 1) * self.limits.min_differing_rows

    @lazy
    def _level_rows(self) -> np.ndarray:
        return self._rows.reduce(self._counter, add)
