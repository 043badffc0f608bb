"""Products of additive shares, with no dealer. On random shares, these are Beaver's triples.

(a0 + a1)(b0 + b1) is a0 b0 + a1 b1, which the parties compute alone, and the cross terms a0 b1 and a1 b0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gc_engine.backends.backend import Backend, Party
from gc_engine.backends.cleartext import Cleartext, LocalBackend
from gc_engine.backends.two_party import TwoPartyBackend
from gc_engine.dtypes import Shape
from gc_engine.rings import by_encryption, by_transfer
from gc_engine.rings.cross_terms import TRANSPOSED, CrossTerm, Form, Side
from gc_engine.rings.residues import Residues
from gc_engine.rings.tiling import LEAST_COST, Plan, best_plan


class Product:
    """a (*batch, n, k) @ b (*batch, k, m), of shares. A factor that is "lower" or "upper" costs less."""

    owners: tuple[Party, ...] = tuple(Party)  # of the left factor, in each cross term

    def __init__(self, a: Residues, b: Residues, left: Form = "full", right: Form = "full") -> None:
        if min(a.ndim, b.ndim) < 2 or (*a.shape[:-2], a.shape[-1]) != b.shape[:-1]:
            raise ValueError(f"cannot multiply shares of shapes {a.shape} and {b.shape}")
        if a.bits != b.bits:
            raise ValueError(f"cannot multiply shares of {a.bits} and of {b.bits} bits")
        _check_form(a, left)
        _check_form(b, right)
        batch = math.prod(a.shape[:-2])
        self.a, self.b = a.reshape(batch, *a.shape[-2:]), b.reshape(batch, *b.shape[-2:])
        self.forms = left, right
        self.shape = (*a.shape[:-1], b.shape[-1])

    @staticmethod
    def elementwise(a: Residues, b: Residues) -> Product:
        """a * b, which broadcast."""
        return _Elementwise(a, b)

    def cross_terms(self) -> list[CrossTerm]:
        if not (self.a.size and self.b.size):
            return []
        batch, rows, inner = self.a.shape
        sizes = self.a.bits, batch, rows, inner, self.b.shape[-1]
        return [CrossTerm(owner, *sizes, *self.forms) for owner in self.owners]

    def zeros(self) -> Residues:
        return Residues.zeros((*self.a.shape[:2], self.b.shape[2]), self.a.bits)

    def own_term(self) -> Residues:
        """What this party computes alone."""
        return self.a @ self.b

    def joined(self, own: Residues, crossed: list[Residues]) -> Residues:
        """The result, from shares (batch, n, m) of its terms."""
        return sum(crossed, own).reshape(self.shape)


class Gram(Product):
    """r @ r.T, of shares. Its two cross terms are each other's transposes, so one is computed."""

    owners = (Party.GARBLER,)

    def __init__(self, r: Residues, form: Form = "full") -> None:
        super().__init__(r, r.T, form, TRANSPOSED.get(form, form))

    def joined(self, own: Residues, crossed: list[Residues]) -> Residues:
        return super().joined(own, crossed + [term.T for term in crossed])


class Cross(Product):
    """`owner`'s a @ its peer's b. Of the factor that a party lacks, only the shape is read."""

    def __init__(
        self, a: Residues, b: Residues, owner: Party, left: Form = "full", right: Form = "full"
    ) -> None:
        super().__init__(a, b, left, right)
        self.owners = (owner,)

    def own_term(self) -> Residues:
        return self.zeros()


class _Elementwise(Product):
    """A batch of outer products: an axis along which one factor is broadcast becomes rows or columns."""

    def __init__(self, a: Residues, b: Residues) -> None:
        shape = np.broadcast_shapes(a.shape, b.shape)
        a, b = (x.reshape((1,) * (len(shape) - x.ndim) + x.shape) for x in (a, b))
        batch = [axis for axis in range(len(shape)) if a.shape[axis] == b.shape[axis]]
        rows = [axis for axis in range(len(shape)) if axis not in batch and b.shape[axis] == 1]
        columns = [axis for axis in range(len(shape)) if axis not in batch + rows]
        self._order = (*batch, *rows, *columns)
        count, n, m = (math.prod(shape[axis] for axis in axes) for axes in (batch, rows, columns))
        a, b = _permuted(a, self._order), _permuted(b, self._order)
        super().__init__(a.reshape(count, n, 1), b.reshape(count, 1, m))
        self.shape = tuple(shape[axis] for axis in self._order)

    def joined(self, own: Residues, crossed: list[Residues]) -> Residues:
        return _permuted(super().joined(own, crossed), tuple(np.argsort(self._order).tolist()))


def _permuted(x: Residues, order: Shape) -> Residues:
    return Residues(x.limbs.transpose(*order, x.ndim), x.bits)


def _check_form(x: Residues, form: Form) -> None:
    if form not in TRANSPOSED:
        raise ValueError(f"a factor is 'full', 'lower' or 'upper', not {form!r}")
    if form != "full" and (x.triu(1) if form == "lower" else x.tril(-1)).limbs.any():
        raise ValueError(f"a factor of shape {x.shape} is not {form} triangular")


def multiply(backend: Backend, products: Sequence[Product]) -> list[Residues]:
    """This party's share of each product, in one round trip. Neither party learns anything of the factors.

    A back end with no peer takes whole values, gives whole products, and counts the traffic.
    """
    terms = [product.cross_terms() for product in products]
    backend.note(f"products {terms}".encode())
    with backend.phase("triples"):
        if isinstance(backend, LocalBackend):
            return [_alone(backend, product) for product in products]
        assert isinstance(backend, TwoPartyBackend)
        factors = [
            (term, product.a if term.owner is backend.party else product.b)
            for product, its_terms in zip(products, terms, strict=True)
            for term in its_terms
        ]
        shares = iter(_cross(backend, factors))
        return [
            product.joined(product.own_term(), [next(shares) for _ in its_terms])
            for product, its_terms in zip(products, terms, strict=True)
        ]


def _alone(backend: LocalBackend, product: Product) -> Residues:
    for term, plan in map(_cheapest, product.cross_terms()):
        if plan is None:
            by_transfer.charge(backend, term)
        else:
            by_encryption.charge(backend, plan)
    return product.joined(product.a @ product.b if isinstance(backend, Cleartext) else product.zeros(), [])


def _cheapest(term: CrossTerm) -> tuple[CrossTerm, Plan | None]:
    """The term or its transpose, and a plan if encryption costs less than oblivious transfer."""
    ways = term, term.transposed()
    best = min(ways, key=by_transfer.cost)
    plans = [plan for way in ways if by_transfer.cost(best) > LEAST_COST and (plan := best_plan(way))]
    plan = min(plans, key=lambda plan: plan.cost, default=None)
    return (plan.tiling.term, plan) if plan and plan.cost < by_transfer.cost(best) else (best, None)


def _cross(backend: TwoPartyBackend, factors: list[tuple[CrossTerm, Residues]]) -> list[Residues]:
    """Shares of each term, given this party's factor of it. The parties compute at once, but send in turn."""
    sides: list[tuple[Side, bool]] = []
    owned: dict[Party, list[Side]] = {party: [] for party in Party}
    for given, factor in factors:
        term, plan = _cheapest(given)
        turned = term != given
        factor = factor.T if turned else factor
        side = (
            by_encryption.side(backend, plan, factor) if plan else by_transfer.Transfer(backend, term, factor)
        )
        sides.append((side, turned))
        owned[term.owner].append(side)
    in_turn = owned[Party.GARBLER] + owned[Party.EVALUATOR]
    backend.channel.flush()
    for side in in_turn:
        side.prepare()
    for side in in_turn:
        side.request()
    backend.channel.flush()
    for side in in_turn:
        side.compute()
    for side in in_turn:
        side.reply()
    backend.channel.flush()
    return [side.share().T if turned else side.share() for side, turned in sides]
