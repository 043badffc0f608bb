"""The choices that every party of a fit must share."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal

from privlogit.errors import InputError

PROTOCOLS = ("hessian", "local", "newton")
PRODUCTS = ("triples", "shares", "garbled")
PRECISIONS = ("full", "blurred")
ERRORS = ("model", "robust")
KEY_BITS = (2048, 3072)
MAX_PENALTIES = 20
MAX_FOLDS = 20
USUAL_FOLDS = 5


@dataclass(frozen=True)
class Options:
    """How to fit. `products` and `max_rounds` default to what suits `as_published`.

    Several penalties, given as `l2`, are kept in `l2_choices`. `l2` is then the largest, until one is chosen.
    """

    protocol: str = "hessian"
    l2: float = 0.0
    as_published: bool = False
    standard_errors: bool = True
    covariance: bool = False
    products: str | None = None
    max_rounds: int | None = None
    key_bits: int = 2048
    precision: str = "full"
    se: str = "model"
    term_tests: bool = False
    validate: bool = False
    folds: int | None = None
    l2_choices: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("as_published", "standard_errors", "covariance", "term_tests", "validate"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        _require_choice("protocol", self.protocol, PROTOCOLS)
        _require_choice("key_bits", self.key_bits, KEY_BITS)
        _require_choice("precision", self.precision, PRECISIONS)
        if self.blurred and self.as_published:
            raise InputError("as_published is the paper's iteration, which is not blurred: choose one")
        if self.products is not None:
            _require_choice("products", self.products, PRODUCTS)
        self._settle_penalties()
        self._check_folds()
        if self.max_rounds is not None and (type(self.max_rounds) is not int or self.max_rounds < 1):
            raise InputError(f"max_rounds must be a whole number, one or more, not {self.max_rounds!r}")
        _require_choice("se", self.se, ERRORS)
        asked = {"the covariance": self.covariance, "term_tests": self.term_tests, "se = robust": self.robust}
        for name in (name for name, wanted in asked.items() if wanted and not self.opens_variances):
            raise InputError(f"{name} needs standard errors, which this fit does not compute")

    def _settle_penalties(self) -> None:
        given: Any = self.l2
        if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
            choices = _penalties(given)
            object.__setattr__(self, "l2", max(choices, default=given))
            object.__setattr__(self, "l2_choices", choices if len(choices) > 1 else ())
        _penalties([self.l2])
        if not isinstance(self.l2_choices, list | tuple) or len(self.l2_choices) > MAX_PENALTIES:
            raise InputError(f"l2 must be one penalty, or a list of up to {MAX_PENALTIES} to choose among")
        object.__setattr__(self, "l2_choices", _penalties(self.l2_choices))
        if self.l2_choices and self.folds is None:
            object.__setattr__(self, "folds", USUAL_FOLDS)

    def _check_folds(self) -> None:
        if self.folds is None:
            return
        if type(self.folds) is not int or not 2 <= self.folds <= MAX_FOLDS:
            raise InputError(f"folds must be a whole number from 2 to {MAX_FOLDS}, not {self.folds!r}")
        if not (self.validate or self.l2_choices):
            raise InputError(
                "folds serve to validate, or to choose among several values of l2: ask for either"
            )
        if self.as_published:
            raise InputError("as_published is the paper's iteration, which has no cross-validation")

    @property
    def penalties(self) -> tuple[float, ...]:
        """Each that the folds are fitted with."""
        return self.l2_choices or (self.l2,)

    @property
    def robust(self) -> bool:
        return self.se == "robust"

    @property
    def blurred(self) -> bool:
        return self.precision == "blurred"

    @property
    def opens_variances(self) -> bool:
        return self.standard_errors and not self.as_published

    @property
    def route(self) -> str:
        """`products`, or its default."""
        return self.products or ("garbled" if self.as_published else "triples")

    @property
    def keeps_shares(self) -> bool:
        """Whether the servers' matrices stay in additive shares from one product to the next."""
        return self.route == "triples"

    @property
    def product_route(self) -> Literal["garbled", "shares"]:
        """How the engine multiplies garbled arrays."""
        return "garbled" if self.route == "garbled" else "shares"

    @property
    def round_limit(self) -> int:
        return self.max_rounds or (10_000 if self.as_published else 100)


SETTINGS = tuple(option.name for option in fields(Options) if option.name != "l2_choices")  # a user's own


def _penalties(given: Iterable[Any]) -> tuple[float, ...]:
    """In falling order, so that a tie goes to the simpler model."""
    values = list(given)
    for value in values:
        if not _is_penalty(value):
            raise InputError(f"l2 must be a finite number, zero or more, not {value!r}")
    return tuple(sorted(set(map(float, values)), reverse=True))


def _is_penalty(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf
    except OverflowError:
        return False


def _require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
