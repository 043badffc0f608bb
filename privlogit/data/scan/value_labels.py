"""How a model sees a typed column: as its labels or as its codes, and whether NA is one of its levels."""

from collections.abc import Iterable

from privlogit.data.readers.column_type import NA_LEVEL
from privlogit.data.scan.values import Cells
from privlogit.formula.expression import ColumnRef, sources, walk
from privlogit.formula.levels import Level, level_key, outcome_key
from privlogit.formula.schema import Schema, matches


def seen_by(schema: Schema, column: str, cells: Cells) -> Cells:
    """Give a column's cells as this model reads them. Cells that it has seen already are left as they are."""
    if cells.type.labels and reads_labels(schema, column, cells.type.labels.values()):
        cells = cells.labelled
    if cells.may_spell_na and _has_na_level(schema, column, cells):
        return cells.with_na_level
    return cells


def reads_labels(schema: Schema, column: str, labels: Iterable[str]) -> bool:
    """Whether the model names one of a column's labels, and does not compute with its codes."""
    named = named_values(schema, column)
    named += [level for levels in schema.categories.get(column, ()) for level in levels]
    key = outcome_key(named) if is_outcome(schema, column) else level_key
    return not set(map(key, named)).isdisjoint(map(key, labels)) and not computes_with(schema, column)


def computes_with(schema: Schema, column: str) -> bool:
    return any(
        (ColumnRef(column), True) in walk(v.expression, schema.is_numeric(v)) for v in schema.evaluated
    )


def is_outcome(schema: Schema, column: str) -> bool:
    return schema.outcome is not None and schema.outcome.subject == column


def named_values(schema: Schema, column: str) -> list[Level]:
    """List the values of a column that the model has as levels, as its classes, or in a comparison."""
    factors = [v for v in (*schema.predictors, *schema.strata) if column in sources(v.expression)]
    named = [level for factor in factors for level in schema.levels.get(factor, ())]
    named += [factor.reference for factor in factors if factor.reference is not None]
    for match in matches(schema.evaluated):
        if column in sources(match.subject):
            factor = schema.compared_factor(match)
            named += [*match.values, *(() if factor is None else schema.levels[factor])]
    if schema.outcome is not None and column in sources(schema.outcome.expression):
        named += schema.classes or ([] if schema.event is None else [schema.event])
    return named


def _has_na_level(schema: Schema, column: str, cells: Cells) -> bool:
    """NA is a level if it is declared as one. In a column of words, its type or a comparison can say so too.

    A prediction goes by the model alone, which was fitted either with such a level or without those rows.
    """
    if any(NA_LEVEL in levels and column in sources(v.expression) for v, levels in schema.levels.items()):
        return True
    if not cells.words and cells.type.levels is None:
        return False
    is_meant = (cells.type.has_na_level and not schema.predicts) or NA_LEVEL in named_values(schema, column)
    return is_meant and not computes_with(schema, column)
