"""Expands a formula's operators into terms, and refuses one that would take too much work.

formulaic applies the operators one at a time, so that each one's cost is checked before it runs. It sees only
placeholders, never a user's text. It is imported late, since it brings pandas and SciPy.
"""

import copy
import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

from privlogit.errors import InputError
from privlogit.formula.limits import MAX_DEGREE
from privlogit.protocol.limits import MAX_TERMS

_WORK_LIMIT = 3 * MAX_TERMS**2 // 2  # in terms copied: three times what the longest allowed sum needs
_PRODUCT_COST = 75
_TOO_LARGE = f"the formula expands to too many terms: the limit is {MAX_TERMS:,}"
_TOO_DEEP = f"an interaction can have at most {MAX_DEGREE} variables"


def expand(items: Sequence[int | str]) -> list[tuple[int, ...]]:
    """Expand a right-hand side of numbered variables and operators into terms, lowest degree first."""
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser()
    _bind_as_r(parser.operator_resolver.operator_table)
    variables = [item for item in items if isinstance(item, int)]
    if len(variables) > 4 * MAX_TERMS or len(set(variables)) > MAX_TERMS + items.count("-"):
        raise InputError(_TOO_LARGE)
    text = " ".join(f"v{item}" if isinstance(item, int) else item for item in _without_double_signs(items))
    terms = _evaluate(parser.get_ast(text))
    products = [tuple(int(f.expr[1:]) for f in term.factors if f.expr != "1") for term in terms]
    if len(products) > MAX_TERMS:
        raise InputError(_TOO_LARGE)
    if any(len(product) > MAX_DEGREE for product in products):
        raise InputError(_TOO_DEEP)
    return sorted(products, key=len)


def _bind_as_r(operators: dict[str, list[Any]]) -> None:
    """Give %in% the precedence that it has in R: above * and below :."""
    nest = copy.copy(operators["in"][0])
    nest.precedence = (operators["*"][0].precedence + operators[":"][0].precedence) / 2
    operators["in"] = [nest]


def _nested(terms: Any, parents: Any) -> Any:
    """Give the terms of R's a %in% b. formulaic would read it as b / a, which has a term for b too."""
    within = functools.reduce(operator.mul, parents)
    return type(terms)(within * term for term in terms)


def _without_double_signs(items: Sequence[int | str]) -> list[int | str]:
    merged: list[int | str] = []
    for item in items:
        if item in ("+", "-") and merged and merged[-1] in ("+", "-"):
            merged[-1] = "+" if merged[-1] == item else "-"
        else:
            merged.append(item)
    return merged


def _evaluate(root: Any) -> Any:
    """Give the terms of formulaic's syntax tree.

    This uses no recursion, since a sum of a thousand columns is a tree of that depth.
    """
    nodes = [root]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    terms: dict[int, Any] = {}
    meter = _Meter()
    for node in reversed(nodes):
        if not hasattr(node, "operator"):
            terms[id(node)] = node.to_terms()
            continue
        operands = [terms[id(argument)] for argument in node.args]
        if node.operator.symbol in ("^", "**"):
            terms[id(node)] = _power(operands[0], int(str(next(iter(operands[1])))), meter)
        else:
            meter.charge(node.operator.symbol, operands)
            combine = _nested if node.operator.symbol == "in" else node.operator.to_terms
            terms[id(node)] = combine(*operands)
    return terms[id(root)]


class _Meter:
    """Adds up the work of the operators, and refuses the formula before one would pass the limit."""

    def __init__(self) -> None:
        self._work = 0

    def charge(self, symbol: str, operands: list[Any]) -> None:
        sizes = [len(operand) for operand in operands]
        if symbol in ("+", "-"):
            self._work += sum(sizes)
        elif not all(sizes):
            raise InputError("the formula has an interaction with a group from which every term is removed")
        else:
            self._work += _PRODUCT_COST * math.prod(sizes)
        if self._work > _WORK_LIMIT:
            raise InputError(_TOO_LARGE)
        if symbol not in ("+", "-") and any(
            term.degree > 4 * MAX_DEGREE for terms in operands for term in terms
        ):
            raise InputError(_TOO_DEEP)


def _power(base: Any, order: int, meter: _Meter) -> Any:
    """Give the terms of (a + b + ...) ** order.

    Repeats are dropped at each step, where formulaic would first form len(base) ** order terms.
    """
    result = base
    for _ in range(order - 1):
        meter.charge(":", [result, base])
        result = type(base)(left * right for left in result for right in base)
    return result
