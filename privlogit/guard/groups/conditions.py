"""The conditions in an expression, wherever they stand, and the pieces into which they cut a column."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import isfinite
from typing import NamedTuple

import numpy as np

from privlogit.formula.bases import BSpline
from privlogit.formula.expression import (
    Apply,
    ColumnRef,
    Constant,
    Date,
    Expression,
    Match,
    columns_in,
    is_logical,
    walk,
)
from privlogit.formula.functions import OPERATORS
from privlogit.formula.levels import Level, cite
from privlogit.formula.variable import Variable

_SIGNS = {"Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "==", "NotEq": "!="}
_SYMBOLS = {"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Pow": "**", "And": "&", "Or": "|", **_SIGNS}
_MIRRORED = {"Lt": "Gt", "LtE": "GtE", "Gt": "Lt", "GtE": "LtE", "Eq": "Eq", "NotEq": "NotEq"}
_BOUNDS = ("pmin", "pmax", "minimum", "maximum", "clip")
_ZERO = Constant(0.0)


class Condition(NamedTuple):
    """A test that splits the rows in two.

    At a bend, such as a knot or the bound of pmax(), the rows on the bend itself are on neither side, and
    `opposite` is the test of the second side.
    """

    test: Expression
    opposite: Expression | None = None


def conditions_of(variable: Variable) -> list[Condition]:
    found = [each for node, _ in walk(variable.expression) for each in _conditions_at(node)]
    if isinstance(variable.basis, BSpline):
        found += [_bend(variable.expression, Constant(knot)) for knot in variable.basis.knots]
    return [each for each in dict.fromkeys(found) if columns_in(each.test)]


def _conditions_at(node: Expression) -> Iterator[Condition]:
    match node:
        case Apply("Not", (inner,)) if is_logical(inner):
            return
        case _ if is_logical(node):
            yield Condition(node)
        case Apply("ifelse", (test, _, _)) if not is_logical(test):
            yield Condition(test)
        case Apply("abs" | "sign" as function, (inner,)):
            yield _bend(inner, _ZERO)
            if function == "sign":
                yield Condition(inner)
        case Apply("Cut", (inner, Constant(right), _, *breaks)):
            for each in breaks:
                if isinstance(each, Constant) and isfinite(float(each.value or 0)):
                    yield Condition(Apply("Gt" if right else "GtE", (inner, each)))
        case Apply(function, (first, *bounds)) if function.startswith(_BOUNDS):
            yield from (_bend(first, bound) for bound in bounds)


def _bend(subject: Expression, at: Expression) -> Condition:
    return Condition(Apply("Gt", (subject, at)), Apply("Lt", (subject, at)))


def conjuncts(expression: Expression) -> frozenset[Expression]:
    """The conditions that & joins."""
    if isinstance(expression, Apply) and expression.operation == "And":
        return frozenset().union(*map(conjuncts, expression.operands))
    return frozenset([expression])


class Cut(NamedTuple):
    """A test of one `subject` against constants: a comparison with one, or else "In" some."""

    subject: Expression
    operation: str
    constants: tuple[Level, ...]

    @classmethod
    def of(cls, test: Expression) -> "Cut | None":
        match test:
            case Match(subject, values):
                return cls(subject, "In", values)
            case Apply("In", (subject, *members)):
                return cls(subject, "In", tuple(v for v in map(_number, members) if v is not None))
            case Apply(operation, (left, right)) if operation in _SIGNS:
                if (constant := _number(right)) is not None:
                    return cls(left, operation, (constant,))
                if (constant := _number(left)) is not None:
                    return cls(right, _MIRRORED[operation], (constant,))
        return None

    def holds_at(self, value: Level | None) -> bool:
        if self.operation == "In":
            return value in self.constants
        if value is None or isinstance(value, str):
            return self.operation == "NotEq"
        return bool(OPERATORS[self.operation](np.array(value), np.array(self.constants[0])))


def pieces(cuts: Sequence[Cut]) -> list[tuple[bool, ...]]:
    """For each piece into which these cuts divide their subject, which of them hold there."""
    named = list(dict.fromkeys(constant for cut in cuts for constant in cut.constants))
    numbers = sorted(each for each in named if not isinstance(each, str))
    values: list[Level | None] = [*named, *((low + high) / 2 for low, high in pairwise(numbers))]
    values += [-np.inf, np.inf] if numbers else [None]
    return list(dict.fromkeys(tuple(cut.holds_at(value) for cut in cuts) for value in values))


def _number(expression: Expression) -> float | None:
    match expression:
        case Constant(value) if value is not None and not isinstance(value, str):
            return float(value)
        case Apply("USub", (inner,)) if (number := _number(inner)) is not None:
            return -number
    return None


def in_words(expression: Expression) -> str:
    """The expression, written much as a formula would have it."""
    match expression:
        case ColumnRef(column):
            return column
        case Constant(value):
            return "NA" if value is None else _constant(value)
        case Match(subject, (value,)):
            return f"{in_words(subject)} == {_constant(value)}"
        case Match(subject, values):
            return f"{in_words(subject)} %in% c({', '.join(map(_constant, values))})"
        case Date(subject):
            return f"as.Date({in_words(subject)})"
        case Apply("In", (subject, *members)):
            return f"{in_words(subject)} %in% c({_listed(members)})"
        case Apply("Not" | "USub" as operation, (inner,)):
            return ("!" if operation == "Not" else "-") + _operand(inner)
        case Apply(operation, (left, right)) if operation in _SYMBOLS:
            return f"{_operand(left)} {_SYMBOLS[operation]} {_operand(right)}"
    return f"{expression.operation}({_listed(expression.operands)})"


def _operand(expression: Expression) -> str:
    is_compound = isinstance(expression, Apply) and expression.operation in _SYMBOLS
    return f"({in_words(expression)})" if is_compound or type(expression) is Match else in_words(expression)


def _listed(expressions: Iterable[Expression]) -> str:
    return ", ".join(map(in_words, expressions))


def _constant(value: Level) -> str:
    return cite(value) if isinstance(value, str) else f"{value:.15g}"
