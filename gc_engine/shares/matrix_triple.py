"""Beaver's triple for one product of shared matrices."""

import math
from collections.abc import Iterable

from gc_engine.arrays.session import Session
from gc_engine.dtypes import TypeLike, as_shape
from gc_engine.kernels.residues import Residues, concatenate
from gc_engine.rings.triples import Product
from gc_engine.shares.conversions import open_masked, plus_public
from gc_engine.shares.factors import matrix_shapes
from gc_engine.shares.formats import as_fixed, product_type


class MatrixTriple:
    """Random masks for two factors of these shapes and types, and shares of the masks' product.

    It depends on no data, so `Session.make_triples` can make it while there is nothing else to do.
    """

    def __init__(
        self,
        session: Session,
        a_shape: Iterable[int],
        a_type: TypeLike,
        b_shape: Iterable[int],
        b_type: TypeLike,
    ) -> None:
        left, right, _ = matrix_shapes(as_shape(a_shape), as_shape(b_shape))
        ring = product_type(as_fixed(a_type), as_fixed(b_type), left[-1]).bits + 2
        batch = math.prod(left[:-2])
        self._session, self._used = session, False
        self._masks = Residues.random((batch, *left[-2:]), ring), Residues.random((batch, *right[-2:]), ring)
        self._order = session.triples.place(Product(*self._masks))

    def product(self, session: Session, a: Residues, b: Residues) -> Residues:
        """Shares of a @ b, for the engine's own use. Each factor is opened under its mask."""
        if self._used:
            raise ValueError("a triple serves one product only, and this one is used")
        r, s = self._masks
        if session is not self._session or (a.shape, b.shape) != (r.shape, s.shape) or a.bits > r.bits:
            raise ValueError("this triple was made for other shapes or types, or in another session")
        self._used = True
        rs, r, s = (each.resize(a.bits) for each in (self._order.shares(), r, s))
        opened = open_masked(session.backend, concatenate([(a - r).reshape(-1), (b - s).reshape(-1)]))
        e, f = opened[: a.size].reshape(a.shape), opened[a.size :].reshape(b.shape)
        return e @ plus_public(session.backend, s, f) + r @ f + rs
