"""The constants and named arguments in a call, as R would read them."""

import ast
import math
from collections.abc import Sequence

from privlogit.errors import InputError
from privlogit.formula.levels import Level
from privlogit.formula.syntax import cite_tree, function_of
from privlogit.protocol.limits import MAX_TERMS

_INFINITY = ("Inf", "np.inf")


def bind(call: ast.Call, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, ast.expr]:
    """Match a call's arguments to the names of its parameters, as R does.

    Those given by name are taken first, and the others fill the remaining parameters in order.
    """
    known = (*required, *optional)
    bound = {keyword.arg or "": keyword.value for keyword in call.keywords}
    bound |= zip((name for name in known if name not in bound), call.args, strict=False)
    if len(bound) < len(call.args) + len(call.keywords) or not {*required} <= bound.keys() <= {*known}:
        takes = ", ".join("a column" if name == "x" else name for name in required)
        takes += f", and optionally {', '.join(optional)}" if optional else ""
        raise InputError(f"{cite_tree(call)}: {function_of(call)}() takes {takes}")
    return bound


def is_missing(tree: ast.expr) -> bool:
    return isinstance(tree, ast.Constant) and tree.value is None


def literal(tree: ast.expr) -> Level:
    match tree:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(value=int() | float() as number)):
            return -number
        case ast.Name(id=name) if name in _INFINITY:
            return math.inf
        case ast.UnaryOp(ast.USub(), ast.Name(id=name)) if name in _INFINITY:
            return -math.inf
    advice = ""
    if is_missing(tree):
        advice = "; to make missing values a level, write ifelse(is.na(x), 'none', x)"
    raise InputError(f"expected a number or quoted text in the formula, not {cite_tree(tree)}{advice}")


def number(tree: ast.expr) -> float:
    value = literal(tree)
    if isinstance(value, str):
        raise InputError(f"expected a number in the formula, not {cite_tree(tree)}")
    return as_float(value)


def as_float(value: float) -> float:
    return float(repr(value + 0))  # through text, so that a huge integer is just infinite


def flag(tree: ast.expr | None, default: bool) -> bool:
    match tree:
        case None:
            return default
        case ast.Constant(value=bool() as value):
            return value
        case ast.Name(id="T" | "F" as letter):
            return letter == "T"
    raise InputError(f"an option in the formula must be TRUE or FALSE, not {cite_tree(tree)}")


def is_list(tree: ast.expr) -> bool:
    match tree:
        case ast.List() | ast.Tuple() | ast.BinOp(op=ast.MatMult()):
            return True
    return function_of(tree) in ("c", "seq")


def items(tree: ast.expr) -> list[ast.expr]:
    """List the members of [1, 2], c(1, 2), 1:2 or seq(1, 2). As in R, a constant is a list of one."""
    match tree:
        case ast.List(members) | ast.Tuple(members) | ast.Call(ast.Name(id="c"), members, []):
            found: list[ast.expr] = []
            for member in members:
                found += items(member) if is_list(member) else [member]
                _require_short(len(found), tree)
            return found
        case ast.BinOp(first, ast.MatMult(), last):
            return _sequence(number(first), number(last), None, tree)
        case ast.Call(ast.Name(id="seq")):
            given = {name: number(value) for name, value in bind(tree, ("from", "to"), ("by",)).items()}
            return _sequence(given["from"], given["to"], given.get("by"), tree)
        case ast.Constant() | ast.UnaryOp(ast.USub(), ast.Constant()):
            return [tree]
    raise InputError(f"expected a list such as [1, 2] or c('a', 'b') in the formula, not {cite_tree(tree)}")


def literals(tree: ast.expr) -> list[Level]:
    return [literal(item) for item in items(tree)]


def _sequence(first: float, last: float, step: float | None, tree: ast.expr) -> list[ast.expr]:
    step = math.copysign(1, last - first) if step is None else step
    steps = (last - first) / step + 1e-10 if step else -1  # R allows for rounding by this much
    if not steps >= 0 or math.isinf(step):
        raise InputError(f"{cite_tree(tree)} never reaches its end")
    _require_short(steps, tree)
    within = min if step > 0 else max
    return [ast.Constant(within(first + at * step, last)) for at in range(int(steps) + 1)]


def _require_short(length: float, tree: ast.expr) -> None:
    if length > 10 * MAX_TERMS:
        raise InputError(f"{cite_tree(tree)} is too long: the limit is {10 * MAX_TERMS:,} values")
