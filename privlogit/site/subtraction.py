"""The guards against subtracting one analysis from another within a study."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, product
from operator import add
from typing import NamedTuple

import numpy as np

from privlogit.analyses.description.figures import LevelCounts
from privlogit.analyses.description.result import Description
from privlogit.analyses.fit.site.guards import unary
from privlogit.data import Model
from privlogit.data.cohort import Cohort
from privlogit.data.rows import Block, SiteRows
from privlogit.formula.tokens import words
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import DifferencePlan
from privlogit.results.outcome import Declined, Outcome


class Rows(NamedTuple):
    """Those of an analysis, or of one of its groups."""

    analysis: str
    group: int | None = None


def contrasts(models: Mapping[str, Model | Cohort]) -> list[tuple[Rows, ...]]:
    """Any two analyses or groups, and any three analyses. The others are subtracted from the first."""
    sets = [
        [Rows(name), *(Rows(name, at) for at in range(len(model.groups) if isinstance(model, Cohort) else 0))]
        for name, model in models.items()
    ]
    pairs = [pair for first, second in combinations(sets, 2) for pair in product(first, second)]
    wholes = combinations(map(Rows, models), 3)
    return [*pairs, *(three[turn:] + three[:turn] for three in wholes for turn in range(3))]


class Differences:
    """A site's side of the test, in the clear. It is made before any rows are rescaled or closed."""

    def __init__(
        self, plan: DifferencePlan, models: Mapping[str, Model | Cohort], rows: Mapping[str, SiteRows]
    ) -> None:
        self.plan, self._contrasts = plan, contrasts(models)
        self._near: list[tuple[Rows, ...]] = []
        marks = np.column_stack([_marks(rows[name], model) for name, model in models.items()])
        patterns, counts = np.unique(marks.view(f"V{len(models)}"), return_counts=True)
        groups = dict(zip(models, patterns.view(np.int8).reshape(-1, len(models)).T, strict=True))

        def inside(rows: Rows) -> np.ndarray:
            group = groups[rows.analysis]
            return (group >= 0 if rows.group is None else group == rows.group).astype(np.int8)

        self._left = [
            counts[inside(first) != sum(map(inside, others))].sum() for first, *others in self._contrasts
        ]

    def contribute(self, message: Sum) -> np.ndarray:
        return unary(np.array(self._left), self.plan.least).ravel()

    def learn(self, message: Opening, values: np.ndarray) -> None:
        self._near = [contrast for contrast, near in zip(self._contrasts, values, strict=True) if near]

    def objections(
        self, name: str, opened: Collection[str], outcomes: Mapping[str, Outcome | Declined]
    ) -> Iterator[str]:
        """Why this analysis must not follow those that are `opened` already."""
        for contrast in self._near:
            others = [rows for rows in contrast if rows.analysis != name]
            if len(others) < len(contrast) and all(
                rows.analysis in opened and _is_shown(rows, outcomes.get(rows.analysis)) for rows in others
            ):
                own = "the rows of one of its groups" if Rows(name) not in contrast else "its rows"
                theirs = " and ".join(
                    f"{'a group of ' * (rows.group is not None)}{rows.analysis}" for rows in others
                )
                yield (
                    f"subtracting between {own} and those of {theirs} leaves only a few, in all or "
                    f"outside one site: the guard min_differing_rows asks for none, or {self.plan.least}"
                )


def exposed_cells(model: Model, outcomes: Mapping[str, Outcome | Declined]) -> Iterator[str]:
    """A model of events counts them. With only factors, it gives their tables against the outcome too."""
    schema = model.schema
    if schema.outcome is None or not schema.has_classes:
        return
    only_factors = schema.time is None and all(variable in schema.levels for variable in schema.predictors)
    factors = [variable.subject for variable in schema.predictors if only_factors]
    tables = [{schema.outcome.subject}, *({schema.outcome.subject, factor} for factor in factors)]
    for name, description in outcomes.items():
        if isinstance(description, Description) and words(description.subset) == words(model.spec.subset):
            for table in (table for table in _suppressed_tables(description) if table in tables):
                yield (
                    f"its result would give the counts by {' and '.join(sorted(table))} that {name} "
                    "suppresses under the guard min_cell"
                )


def _suppressed_tables(description: Description) -> Iterator[set[str]]:
    by, groups = {description.by} - {None}, description.groups.values()
    if any(group.rows is None for group in groups):
        yield {str(each) for each in by}
    for name, overall in description.overall.columns.items():
        columns = [group.columns[name] for group in groups]
        if isinstance(overall, LevelCounts) and None in overall.counts.values():
            yield {name}
        if any(isinstance(column, LevelCounts) and None in column.counts.values() for column in columns):
            yield {name, *map(str, by)}


def _is_shown(rows: Rows, outcome: Outcome | Declined | None) -> bool:
    if rows.group is None:
        return True
    return isinstance(outcome, Description) and bool(list(outcome.groups.values())[rows.group].rows)


def _marks(rows: SiteRows, model: Model | Cohort) -> np.ndarray:
    """For each row of the table: its group, or zero if there are none, or -1 if it is left out."""
    marks = rows.kept.astype(np.int8) - 1
    if isinstance(model, Cohort) and model.groups and rows.rows:
        marks[rows.kept] = np.concatenate(rows.reduce(_groups, add))
    return marks


def _groups(block: Block) -> list[np.ndarray]:
    return [block.y.astype(np.int8)]
