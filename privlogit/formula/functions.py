"""All that a formula can compute: functions of one row's numbers, with truth as 1.0 and 0.0.

A missing or undefined value is NaN, and logic has R's three values: NaN | 1 is 1, but NaN > 0 is NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np


def _compare(relation: np.ufunc, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, relation(a, b))


def _negate(a: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(a), np.nan, a == 0)


def _both(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a == 0) | (b == 0), 0.0, _compare(np.logical_and, a, b))


def _either(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _negate(_both(_negate(a), _negate(b)))


def _choose(condition: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _interval(x: np.ndarray, right: np.ndarray, lowest: np.ndarray, *breaks: np.ndarray) -> np.ndarray:
    """Give the number of the interval between the breaks that holds x, counting from 1, or NaN if none does.

    `right` and `lowest` are cut()'s `right` and `include.lowest`.
    """
    at = np.searchsorted(breaks, x, side="left" if right else "right")
    if lowest:
        at = np.where(x == breaks[0], 1, np.where(x == breaks[-1], len(breaks) - 1, at))
    return np.where((at > 0) & (at < len(breaks)), at, np.nan)


Operation = Callable[..., Any]

# By the name of the operator's class in `ast`, then the intervals of cut(), and na.rm = TRUE.
OPERATORS: dict[str, Operation] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "FloorDiv": np.floor_divide,
    "Mod": np.mod,
    "Pow": np.power,
    "UAdd": np.positive,
    "USub": np.negative,
    "Lt": partial(_compare, np.less),
    "LtE": partial(_compare, np.less_equal),
    "Gt": partial(_compare, np.greater),
    "GtE": partial(_compare, np.greater_equal),
    "Eq": partial(_compare, np.equal),
    "NotEq": partial(_compare, np.not_equal),
    "Not": _negate,
    "And": _both,
    "Or": _either,
    "Cut": _interval,
    "pmin.na.rm": np.fmin,
    "pmax.na.rm": np.fmax,
}
COMPARISONS = ("Lt", "LtE", "Gt", "GtE", "Eq", "NotEq")
# The operations whose result is one of their operands.
CHOICES = ("ifelse", "clip", "minimum", "maximum", "pmin", "pmax", "pmin.na.rm", "pmax.na.rm")
AS_NUMBER = ("as.numeric", "as.integer")

# Name -> (number of arguments, function).
FUNCTIONS: dict[str, tuple[int, Operation]] = {
    "log": (1, np.log),
    "log2": (1, np.log2),
    "log10": (1, np.log10),
    "log1p": (1, np.log1p),
    "exp": (1, np.exp),
    "expm1": (1, np.expm1),
    "sqrt": (1, np.sqrt),
    "square": (1, np.square),
    "power": (2, np.power),
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "ceiling": (1, np.ceil),
    "round": (1, np.rint),
    "trunc": (1, np.trunc),
    "as.integer": (1, np.trunc),
    "as.numeric": (1, np.positive),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tanh": (1, np.tanh),
    "asinh": (1, np.arcsinh),
    "arcsinh": (1, np.arcsinh),
    "clip": (3, np.clip),
    "minimum": (2, np.minimum),
    "pmin": (2, np.minimum),
    "maximum": (2, np.maximum),
    "pmax": (2, np.maximum),
    "ifelse": (3, _choose),
}

# Transforms that would differ from site to site, and what to write instead.
LEARNING_TRANSFORMS = {
    name: remedy
    for names, remedy in (
        (
            "scale center standardize mean median sd std var",
            "use agreed constants, as in I((age - 50) / 10) or scale(age, center=50, scale=10)",
        ),
        ("min max sum", "use an agreed constant, or pmin(x, 80) and pmax(x, 0) for a bound on each row"),
        ("poly", "write the powers out, as in age + I(age ** 2), or write poly(age, 2, raw=TRUE)"),
        ("bs", "use agreed knots and ends, as in bs(age, knots=c(50, 65), Boundary.knots=c(18, 100))"),
        (
            "ns cr cs cc rcs s te",
            "use agreed knots and ends, as in ns(age, knots=c(50, 65), Boundary.knots=c(18, 100))",
        ),
        ("cut qcut quantile percentile rank ntile", "use agreed limits, as in cut(age, c(0, 50, 70, Inf))"),
        ("lag diff cumsum", "compute it as a column before the fit"),
    )
    for name in names.split()
}
