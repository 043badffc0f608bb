"""Brings a model that release 0.1.0 saved, which has no `version`, into today's form.

That release read a formula differently in three ways, and `migrate` rewrites the text for each:

    NA, np.nan, 1L    were the names of columns     so they get backticks
    b %in% a          had a term for `a` too        so it becomes a / b
    - offset(x)       removed the offset            so the terms are written out without it

It also read the cells of new rows differently. No formula with the same names of terms can say how, so a
migrated model keeps those rules in its schema: see `MigratedSchema`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from privlogit.formula.codes import LevelFinder
from privlogit.formula.expression import Apply, ColumnRef, Constant, Match
from privlogit.formula.levels import Level, Value, level_key
from privlogit.formula.parser import read_formula, read_outline
from privlogit.formula.schema import Schema
from privlogit.formula.tokens import MISSING_WORDS, Token, tokenize
from privlogit.formula.variable import Variable

OLD_FIELDS = ("formula", "weights", "offset", "levels", "event", "terms")


def migrate(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Give the fields of a version 2 model with the same terms. Its formula means the same in 0.1.0."""
    formula = fields["formula"]
    if isinstance(formula, str):  # anything else is refused with the other fields
        formula = _without_removed_offsets(_with_slashes_for_in(_with_quoted_columns(formula)))
    return {
        **fields,
        "formula": formula,
        "version": 2,
        "subset": None,
        "family": "binomial",
        "link": "logit",
        "cluster": None,
        "empty_levels": {},
        "text_codes": [],
    }


def _with_quoted_columns(formula: str) -> str:
    """Put backticks around the names of columns that would now be read as constants."""
    for token in reversed(tokenize(formula)):
        if token.is_r_integer or (token.kind == "name" and token.text in MISSING_WORDS):
            formula = f"{formula[: token.start]}`{token.text}`{formula[token.end :]}"
    return formula


def _with_slashes_for_in(formula: str) -> str:
    """Write each `b %in% a` between terms as `a / b`. An %in% inside a transform has kept its meaning."""
    left, pieces = _split(formula)
    if "%in%" not in pieces:
        return formula
    groups: list[list[str]] = [[]]
    for piece in pieces:
        if piece == "(":
            groups.append([])
        elif piece == ")":
            inside = _sum_with_slashes(groups.pop())
            groups[-1].append(f"({inside})")
        else:
            groups[-1].append(piece)
    return f"{left} {_sum_with_slashes(groups[0])}"


def _sum_with_slashes(pieces: list[str]) -> str:
    """Rewrite a sum that has no brackets left to open. %in% bound as * and / do, from left to right."""
    summed: list[str] = []
    product: list[str] = []  # what stands since the last + or -
    nested: list[str] = []  # the left side of an %in% whose right side is being read into `product`
    for piece in [*pieces, "+"]:
        if nested and piece in ("+", "-", "*", "/", "%in%"):
            inside = " ".join(nested)
            product += ["/", inside if len(nested) == 1 else f"({inside})"]
            nested = []
        if piece in ("+", "-"):
            summed += [*product, piece]
            product = []
        elif piece == "%in%":
            nested, product = product, []
        else:
            product.append(piece)
    return " ".join(summed[:-1])


def _without_removed_offsets(formula: str) -> str:
    """Write out the terms and the offsets that remain, if a minus sign took an offset away."""
    read = read_formula(formula)
    if not read.subtracted:
        return formula
    left, pieces = _split(formula)
    written = dict(zip(read_outline(formula).items, pieces, strict=True))
    offsets = [(offset,) for offset in read.offsets if offset not in read.subtracted]
    summed = ["1" if () in read.terms else "0"]
    for term in (*read.terms, *offsets):
        if term:  # A column called Intercept has been renamed, and its new name is valid in a formula.
            summed.append(":".join(written.get(variable, variable.name) for variable in term))
    return f"{left} {' + '.join(summed)}"


def _split(formula: str) -> tuple[str, list[str]]:
    """Give the text up to and including the ~, and the text of each operand and operator after it."""
    items = read_outline(formula).items
    start = next(token.end for token in tokenize(formula) if token.is_symbol("~"))
    left, pieces = formula[:start], []
    for item, following in zip(items, [*items[1:], None], strict=True):
        if isinstance(item, Token):
            end = item.end
        else:
            end = following.start if isinstance(following, Token) else len(formula)
        pieces.append(formula[start:end].strip())
        start = end
    return left, pieces


class MigratedSchema(Schema):
    """A schema that reads new rows by the rules under which release 0.1.0 fitted the model.

    A row with any missing cell has no prediction, even where R's logic could do without that cell.
    Codes that are equal as numbers, such as 250.1 and 250.10, are the same.
    A level may be a 32-bit float with all its digits, while such a cell is now read as its shortest decimal.
    """

    def for_prediction(self) -> Schema:
        schema = super().for_prediction()
        required = [_missing_if_empty(column) for column in schema.columns]
        return replace(schema, predictors=(*schema.predictors, *required))

    @property
    def spelled_columns(self) -> list[str]:
        return []

    def finder(self, factor: Variable) -> LevelFinder:
        return _FinderByNumber(self.levels[factor], by_spelling=False)

    def matcher(self, match: Match) -> Callable[[Value], bool]:
        finder = _FinderByNumber([*set(map(level_key, match.values))], by_spelling=False)
        return lambda value: finder.index(value) is not None


def _missing_if_empty(column: str) -> Variable:
    """Make the variable ifelse(is.na(column), NA, 0). No term uses it, but a row is dropped without it."""
    is_empty = Apply("is.na", (ColumnRef(column),))
    return Variable(column, column, Apply("ifelse", (is_empty, Constant(None), Constant(0.0))), "number")


class _FinderByNumber(LevelFinder):
    """Finds a value among levels, or else the 32-bit float that is nearest to it."""

    def index(self, value: Level) -> int | None:
        found = super().index(value)
        if found is None and isinstance(value, float):
            with np.errstate(over="ignore"):
                return super().index(float(np.float32(value)))
        return found
