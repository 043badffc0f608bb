"""R's `cut` with its breaks written out, which makes the same factor at every site."""

import ast
import itertools

from privlogit.errors import InputError
from privlogit.formula.arguments import bind, flag, is_list, items, literals, number
from privlogit.formula.expression import Apply, Constant, Expression
from privlogit.formula.levels import checked_levels
from privlogit.formula.translation import numeric, refuse_learning
from privlogit.protocol.limits import MAX_TERMS


def read_cut(call: ast.Call, name: str) -> tuple[Expression, tuple[str, ...], bool]:
    """Read a call of cut().

    It gives an expression for the number of each row's interval, counting from 1, then the labels of the
    intervals, and then whether they are ordered.
    """
    options = bind(call, ("x", "breaks"), ("labels", "include.lowest", "right", "ordered_result"))
    if not is_list(options["breaks"]):
        refuse_learning(call, "cut")
    given = [number(item) for item in items(options["breaks"])]
    breaks = sorted(set(given))
    if not max(len(given), 3) <= len(breaks) <= MAX_TERMS + 1:
        raise InputError(f"the breaks of {name} must be from 3 to {MAX_TERMS + 1:,} different numbers")
    right, lowest = flag(options.get("right"), True), flag(options.get("include.lowest"), False)
    labels = _labels(breaks, right, lowest)
    if "labels" in options:
        labels = tuple(map(str, checked_levels(literals(options["labels"]), name)))
        if len(labels) != len(breaks) - 1:
            raise InputError(f"{name} has {len(breaks) - 1} intervals, but {len(labels)} labels")
    constants = (Constant(float(value)) for value in (right, lowest, *breaks))
    expression = Apply("Cut", (numeric(options["x"]), *constants))
    return expression, labels, flag(options.get("ordered_result"), False)


def _labels(breaks: list[float], right: bool, lowest: bool) -> tuple[str, ...]:
    ends = [f"{value:.15g}".replace("inf", "Inf") for value in breaks]
    last = len(breaks) - 2
    return tuple(
        ("[" if not right or (lowest and at == 0) else "(")
        + f"{low},{high}"
        + ("]" if right or (lowest and at == last) else ")")
        for at, (low, high) in enumerate(itertools.pairwise(ends))
    )
