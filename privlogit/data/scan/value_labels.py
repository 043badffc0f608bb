"""Whether a column of codes with value labels is read as the labels or as the codes."""

from collections.abc import Sequence

from privlogit.data.readers import Table
from privlogit.data.scan.checks import number_uses
from privlogit.errors import InputError
from privlogit.formula.expression import ColumnRef, sources
from privlogit.formula.levels import Level, cite, class_key, level_key, outcome_key
from privlogit.formula.schema import Schema, matches
from privlogit.formula.tokens import quote


def choose_labels(schema: Schema, tables: Sequence[Table]) -> set[str]:
    """Choose the columns that are read as their value labels, tell the tables, and give those columns.

    A column is read as its codes if the model uses the codes, or if another site has only codes there.
    """
    held = [table.value_labels(schema.columns) for table in tables]
    chosen = set()
    for column in {column for labels in held for column in labels}:
        labels = [label for site in held for label in site.get(column, ())]
        others = [table for table, site in zip(tables, held, strict=True) if column not in site]
        if _is_outcome(schema, column) and {0.0, 1.0} <= set(map(class_key, labels)):
            others = []  # Yes and No agree with 1 and 0, whatever their codes
        holder = next(table for table, site in zip(tables, held, strict=True) if column in site)
        computes = any(must for columns, (_, must) in number_uses(schema).items() if column in columns)
        if computes:
            _check_codes_alone(schema, column, labels, holder)
        if computes or _names_codes(schema, column, labels):
            is_term = any(
                v.kind == "column" and v.subject == column and v not in schema.levels
                for v in schema.predictors
            )
            cause = "the model takes it as a number" if is_term else None
        elif coded := next((table for table in others if _holds_numbers(table, column)), None):
            cause = f"{coded.label} has numbers there"
        else:
            chosen.add(column)
            continue
        if cause and len(set(labels)) > 2:
            holder.warn(f"column {column!r} is read as its codes and not as its labels, since {cause}")
    for table, site in zip(tables, held, strict=True):
        table.use_labels(chosen & site.keys())
    return chosen


def _is_outcome(schema: Schema, column: str) -> bool:
    return schema.outcome is not None and schema.outcome.subject == column


def _check_codes_alone(schema: Schema, column: str, labels: Sequence[str], table: Table) -> None:
    """Refuse a model that names a column's labels and also computes with its codes.

    A column is read one way throughout, so computing with it in the subset alone is enough.
    """
    words = {label for label in labels if isinstance(level_key(label), str)}
    if label := next((value for value in _named_values(schema, column) if value in words), None):
        raise InputError(
            f"{table.label}: the model names the label {cite(label)} of column {column!r}, and also computes "
            f"with its codes. Use the codes throughout, or the labels, as in {quote(column)} != {cite(label)}"
        )
    is_outcome = schema.outcome is not None and schema.outcome.expression == ColumnRef(column)
    if is_outcome and schema.has_classes and schema.event is None:
        table.warn(
            f"the outcome, column {column!r}, is read as its codes and not as its labels, since the model "
            "also computes with it. So the event is the larger code, whatever its label: declare the event"
        )


def _names_codes(schema: Schema, column: str, labels: Sequence[str]) -> bool:
    """Whether the model names values of the column, of which none is a label."""
    named = _named_values(schema, column)
    key = outcome_key(named) if _is_outcome(schema, column) else level_key
    return bool(named) and set(map(key, named)).isdisjoint(map(key, labels))


def _named_values(schema: Schema, column: str) -> list[Level]:
    named = [level for v, levels in schema.levels.items() if v.subject == column for level in levels]
    named += [v.reference for v in schema.predictors if v.subject == column and v.reference is not None]
    named += [value for m in matches(schema.evaluated) if column in sources(m.subject) for value in m.values]
    if _is_outcome(schema, column):
        named += schema.classes or ([] if schema.event is None else [schema.event])
    return named


def _holds_numbers(table: Table, column: str) -> bool:
    for chunk in table.chunks([column]):
        cells = chunk.columns[column]
        if not cells.missing.all():
            return cells.text is None
    return False
