"""Transforms of one number into several columns: R's `poly(raw=TRUE)`, `bs` and `ns`, with agreed knots.

formulaic's natural splines have another basis than R's, so both splines are built on SciPy's B-splines.
"""

import ast
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from privlogit.errors import InputError
from privlogit.formula.arguments import bind, flag, is_list, items, number
from privlogit.formula.expression import Expression
from privlogit.formula.limits import MAX_POWER
from privlogit.formula.syntax import cite_tree, function_of
from privlogit.formula.translation import numeric, refuse_learning


@dataclass(frozen=True)
class Powers:
    size: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Give the powers of each x, from 1 to `size`, as one row of a matrix."""
        return x[:, None] ** np.arange(1, self.size + 1)


@dataclass(frozen=True)
class BSpline:
    """R's `bs`, a basis of B-splines. Beyond its `ends`, the outermost polynomials continue."""

    knots: tuple[float, ...]
    ends: tuple[float, float]
    degree: int
    intercept: bool

    @property
    def size(self) -> int:
        return len(self.knots) + self.degree + self.intercept

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._functions()(x)

    def _functions(self) -> Any:
        from scipy import interpolate

        knots = sorted([*self.ends * (self.degree + 1), *self.knots])
        picked = np.eye(len(knots) - self.degree - 1)
        if not self.intercept:
            picked = picked[:, 1:]
        return interpolate.BSpline(knots, picked, self.degree)


@dataclass(frozen=True)
class NaturalSpline(BSpline):
    """R's `ns`, a basis of the cubic splines that are straight at their ends and beyond them."""

    @property
    def size(self) -> int:
        return super().size - 2

    def __call__(self, x: np.ndarray) -> np.ndarray:
        functions, within = self._functions(), np.clip(x, *self.ends)
        straight = np.linalg.qr(functions(self.ends, 2).T + 0.0, "complete")[0][:, 2:]  # no -0, as in R
        return (functions(within) + (x - within)[:, None] * functions(within, 1)) @ straight


Basis = Powers | BSpline


def read_basis(call: ast.Call) -> tuple[Expression, Basis]:
    function = function_of(call) or ""
    if function == "poly":
        options = bind(call, ("x",), ("degree", "raw"))
        if not flag(options.get("raw"), False):
            refuse_learning(call, function)
        return numeric(options["x"]), Powers(_degree(options.get("degree"), 1, call))
    own = ("degree",) if function == "bs" else ()
    options = bind(call, ("x",), ("df", "knots", *own, "intercept", "Boundary.knots"))
    degree, intercept = _degree(options.get("degree"), 3, call), flag(options.get("intercept"), False)
    ends = _numbers(options.get("Boundary.knots"), call)
    knots = _numbers(options["knots"], call) if "knots" in options else ()
    if len(ends) != 2 or not ends[0] < ends[1] or not all(ends[0] < knot < ends[1] for knot in knots):
        raise InputError(f"{cite_tree(call)} needs two Boundary.knots, with every other knot between them")
    if len(set(knots)) < len(knots):
        raise InputError(f"the knots of {cite_tree(call)} must all be different")
    basis = (BSpline if function == "bs" else NaturalSpline)(knots, (ends[0], ends[1]), degree, intercept)
    if "df" in options and "knots" not in options and number(options["df"]) > basis.size:
        refuse_learning(call, function)
    return numeric(options["x"]), basis


def _degree(tree: ast.expr | None, default: int, call: ast.Call) -> int:
    if isinstance(tree, ast.Name | ast.Call):
        raise InputError(f"{cite_tree(call)} takes one column, and a degree that is written as a number")
    degree = default if tree is None else number(tree)
    if degree not in range(1, MAX_POWER + 1):
        raise InputError(f"the degree of {cite_tree(call)} must be a whole number from 1 to {MAX_POWER}")
    return int(degree)


def _numbers(tree: ast.expr | None, call: ast.Call) -> tuple[float, ...]:
    """Read a list of knots. They must be written out, since R would otherwise take them from the rows."""
    if tree is None or (isinstance(tree, ast.Call) and not is_list(tree)):
        refuse_learning(call, function_of(call) or "")
    numbers = tuple(sorted(number(item) for item in items(tree)))
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"the knots of {cite_tree(call)} must be finite")
    return numbers
