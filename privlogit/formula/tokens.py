"""Splits a formula into words and symbols, and refuses any character that a formula cannot hold."""

import re
from typing import Literal, NamedTuple

from privlogit.errors import InputError
from privlogit.formula.limits import MAX_FORMULA_LENGTH

_NAME = r"(?:[^\W\d]|\.[^\W\d]|\d+[^\W\d])[\w.]*"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|(?:splines|stats|base|survival)::)
    | (?P<quoted>`(?:[^`\\]|\\.)*+`)
    | (?P<string>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')
    | (?P<number>(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?(?![\w.]))
    | (?P<name>{_NAME})
    | (?P<symbol>%in%|%%|%/%|\*\*|//|[<>=!]=|&&|\|\||[-+*/%^:~|&!<>=,.(){{}}\[\]])""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"""\\([\\`'"])""")
WORD_OPERATORS = ("and", "or", "not", "in")
CONSTANTS = {"True": True, "TRUE": True, "False": False, "FALSE": False}
MISSING_WORDS = ("NA", "NA_real_", "NA_integer_", "NA_character_", "np.nan")


class Token(NamedTuple):
    """One word or symbol. `text` is without quotes, and `start` and `end` locate it in the formula."""

    kind: Literal["quoted", "string", "number", "name", "symbol"]
    text: str
    start: int
    end: int

    def is_symbol(self, *symbols: str) -> bool:
        return self.kind == "symbol" and self.text in symbols

    @property
    def is_r_integer(self) -> bool:
        """Whether it is written as R's integers are, such as 1L. That could also name a column."""
        return self.kind == "name" and re.fullmatch("[0-9]+L", self.text) is not None


def tokenize(formula: str) -> list[Token]:
    if len(formula) > MAX_FORMULA_LENGTH:
        raise InputError(f"the formula has {len(formula):,} characters; the limit is {MAX_FORMULA_LENGTH:,}")
    tokens = []
    at = 0
    while at < len(formula):
        match = _TOKEN.match(formula, at)
        if match is None:
            if formula[at] in "`'\"":
                raise InputError(f"the formula does not close the {formula[at]} at character {at + 1}")
            raise InputError(
                f"the formula cannot contain {formula[at]!r} (character {at + 1}); "
                "if it is part of a column's name, put the name in `backticks`"
            )
        at = match.end()
        match match.lastgroup:
            case "quoted" | "string" as kind:
                tokens.append(Token(kind, _ESCAPE.sub(r"\1", match[0][1:-1]), *match.span()))
            case "number" | "name" | "symbol" as kind:
                tokens.append(Token(kind, match[0], *match.span()))
    return tokens


def quote(column: str) -> str:
    """Write a column's name as a formula needs it, in backticks if it is not a plain name."""
    plain = re.fullmatch(r"[^\W\d][\w.]*", column) and column not in (*WORD_OPERATORS, *CONSTANTS)
    return column if plain else "`" + re.sub(r"([`\\])", r"\\\1", column) + "`"


def words(text: str | None) -> list[list[str]] | None:
    """Reduce a formula or a condition to a form that ignores its spacing and its kind of quotation marks."""
    return None if text is None else [[token.kind, token.text] for token in tokenize(text)]
