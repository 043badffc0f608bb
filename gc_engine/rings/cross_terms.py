"""A product of one party's matrices with the other's: the part of a product of shares that takes traffic."""

from __future__ import annotations

from typing import Literal, NamedTuple

from gc_engine.backends.backend import Party

Form = Literal["full", "lower", "upper"]
TRANSPOSED: dict[Form, Form] = {"full": "full", "lower": "upper", "upper": "lower"}


class CrossTerm(NamedTuple):
    """The public side of (batch, rows, inner) @ (batch, inner, columns). `owner` holds the left factor."""

    owner: Party
    bits: int
    batch: int
    rows: int
    inner: int
    columns: int
    left: Form = "full"
    right: Form = "full"

    def transposed(self) -> CrossTerm:
        sizes = self.batch, self.columns, self.inner, self.rows
        return CrossTerm(self.owner.other, self.bits, *sizes, TRANSPOSED[self.right], TRANSPOSED[self.left])
