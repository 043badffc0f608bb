"""Wilkinson's operators, applied by formulaic one at a time so that each is paid for before it runs.

formulaic sees only placeholders, never a user's text. It is imported late, since it brings pandas and SciPy.
"""

import math
from collections.abc import Sequence
from typing import Any

from privlogit.errors import InputError
from privlogit.model.limits import MAX_DEGREE
from privlogit.options import MAX_TERMS

_WORK_LIMIT = 3 * MAX_TERMS**2  # in terms copied: several times what the longest allowed sum needs
_PRODUCT_COST = 30
_TOO_LARGE = f"the formula expands to too many terms: the limit is {MAX_TERMS:,}"


def expand(items: Sequence[int | str]) -> list[tuple[int, ...]]:
    """The terms of a right-hand side of numbered variables and operators, lowest degree first."""
    from formulaic.parser import DefaultFormulaParser

    if sum(isinstance(item, int) for item in items) > 4 * MAX_TERMS:
        raise InputError(_TOO_LARGE)
    text = " ".join(f"v{item}" if isinstance(item, int) else item for item in _without_double_signs(items))
    terms = _evaluate(DefaultFormulaParser().get_ast(text))
    products = [tuple(int(f.expr[1:]) for f in term.factors if f.expr != "1") for term in terms]
    if len(products) > MAX_TERMS:
        raise InputError(_TOO_LARGE)
    if any(len(product) > MAX_DEGREE for product in products):
        raise InputError(f"an interaction can have at most {MAX_DEGREE} variables")
    return sorted(products, key=len)


def _without_double_signs(items: Sequence[int | str]) -> list[int | str]:
    merged: list[int | str] = []
    for item in items:
        if item in ("+", "-") and merged and merged[-1] in ("+", "-"):
            merged[-1] = "+" if merged[-1] == item else "-"
        else:
            merged.append(item)
    return merged


def _evaluate(root: Any) -> Any:
    """Without recursion: a sum of a thousand columns is a tree of that depth."""
    nodes = [root]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    terms: dict[int, Any] = {}
    work = 0
    for node in reversed(nodes):
        if not hasattr(node, "operator"):
            terms[id(node)] = node.to_terms()
            continue
        operands = [terms[id(argument)] for argument in node.args]
        work += _cost(node.operator.symbol, operands)
        if work > _WORK_LIMIT:
            raise InputError(_TOO_LARGE)
        terms[id(node)] = node.operator.to_terms(*operands)
    return terms[id(root)]


def _cost(symbol: str, operands: list[Any]) -> int:
    sizes = [len(operand) for operand in operands]
    if symbol in ("+", "-"):
        return sum(sizes)
    if not all(sizes):
        raise InputError("the formula has an interaction with a group from which every term is removed")
    if symbol in ("^", "**"):
        sizes = sizes[:1] * int(str(next(iter(operands[1]))))
    widest = max(len(term.factors) for operand in operands for term in operand)
    if symbol in ("/", "in"):
        widest = sum(len(term.factors) for term in operands[symbol == "in"])
    if widest > 4 * MAX_DEGREE:
        raise InputError(f"an interaction can have at most {MAX_DEGREE} variables")
    return _PRODUCT_COST * math.prod(sizes)
