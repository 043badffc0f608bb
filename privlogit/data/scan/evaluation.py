"""An interpreter for the expressions that passed the allow-list. It sees every row, complete or not."""

import functools
import math
from collections.abc import Collection, Mapping

import numpy as np

from privlogit.data.scan.values import Cells, Labels, Numbers
from privlogit.formula.dates import day_number
from privlogit.formula.expression import Apply, ColumnRef, Constant, Date, Expression, Match
from privlogit.formula.functions import FUNCTIONS, OPERATORS
from privlogit.formula.levels import Value, spelling
from privlogit.formula.schema import SITE_COLUMN, Schema

_NEVER = np.array(False)


class Evaluator:
    """Computes expressions for the rows of one chunk.

    As in R, a missing operand makes a missing result, unless the result does not depend on it. Only in the
    `spelled_columns` does a number that came as text keep its spelling.
    """

    def __init__(
        self, schema: Schema, cells: Mapping[str, Cells], size: int, spelled_columns: Collection[str]
    ) -> None:
        self._schema = schema
        self._cells = cells
        self._size = size
        self._spelled_columns = spelled_columns
        self._labels: dict[tuple[Expression, bool], Labels] = {}

    def numbers(self, expression: Expression) -> Numbers:
        """Compute an expression as a number for each row. A plain column is not copied."""
        if isinstance(expression, ColumnRef):
            return self._numbers(expression)
        return Numbers(*(np.broadcast_to(array, self._size) for array in self._numbers(expression)))

    def labels(self, expression: Expression, spelled: bool = True) -> Labels:
        key = expression, spelled
        if key not in self._labels:
            self._labels[key] = self._new_labels(*key)
        return self._labels[key]

    def _numbers(self, expression: Expression) -> Numbers:
        match expression:
            case ColumnRef(column):
                return Numbers(self._cells[column].numbers, self._cells[column].missing)
            case Constant(value):
                return Numbers(np.array(value, dtype=np.float64), np.array(value is None))
            case Match():
                return self._match(expression)
            case Date(subject, layout, timed):
                labels = self.labels(subject)
                days = [day_number(spelling(value), layout, timed) for value in labels.values]
                return Numbers(labels.lookup(days), labels.missing)
            case Apply("is.na", (ColumnRef(column),)):
                return Numbers(self._cells[column].missing.astype(np.float64), _NEVER)
            case Apply("is.na", (subject,)):
                labels = self.labels(subject, spelled=False)
                return Numbers(labels.lookup(list(map(_is_undefined, labels.values)), 1), _NEVER)
        operands = [self._numbers(operand) for operand in expression.operands]
        if expression.operation == "In":
            return _among(*operands)
        operation = OPERATORS.get(expression.operation) or FUNCTIONS[expression.operation][1]
        with np.errstate(all="ignore"):
            values = operation(*(operand.values for operand in operands))
        if expression.operation == "ifelse":
            test, yes, no = operands
            return Numbers(values, test.missing | np.where(test.values != 0, yes.missing, no.missing))
        missing = functools.reduce(np.logical_or, (operand.missing for operand in operands))
        return Numbers(values, missing & np.isnan(values) if missing.any() else _NEVER)

    def _new_labels(self, expression: Expression, spelled: bool) -> Labels:
        match expression:
            case ColumnRef(column):
                return self._cells[column].labels(spelled and column in self._spelled_columns)
            case Apply("site"):
                return self._cells[SITE_COLUMN].labels(spelled)
            case Constant(str(text)):
                return Labels(np.zeros(self._size, np.intp), [text])
            case Apply("as.character", (subject,)):
                return self.labels(subject, spelled)
            case Apply("ifelse", (condition, first, second)):
                test = self.numbers(condition)
                yes, no = self.labels(first, spelled), self.labels(second, spelled)
                values = [*yes.values, *no.values, math.nan]
                codes = np.select(
                    [test.missing, np.isnan(test.values), test.values != 0, no.missing],
                    [-1, len(values) - 1, yes.codes, -1],
                    no.codes + len(yes.values),
                )
                return Labels(codes, values)
        return Labels.of(self.numbers(expression))

    def _match(self, match: Match) -> Numbers:
        labels, is_match = self.labels(match.subject), self._schema.matcher(match)
        answers = [math.nan if _is_undefined(value) else is_match(value) for value in labels.values]
        if match.if_missing is None:
            return Numbers(labels.lookup(answers), labels.missing)
        return Numbers(labels.lookup(answers, match.if_missing), _NEVER)


def _among(subject: Numbers, *members: Numbers) -> Numbers:
    """Test whether the subject is one of the members. As with R's %in%, NA is a value like any other."""
    found = np.where(np.isnan(subject.values), np.nan, np.isin(subject.values, [m.values for m in members]))
    return Numbers(np.where(subject.missing, any(m.missing for m in members), found), _NEVER)


def _is_undefined(value: Value) -> bool:
    return isinstance(value, float) and math.isnan(value)
