"""Products of masks that are ordered early, and made together when there is time."""

from gc_engine.backends.backend import Backend
from gc_engine.kernels.residues import Residues
from gc_engine.rings.triples import Product, multiply


class Orders:
    """One party's outstanding products. Both parties place and make the same ones in the same order."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._waiting: list[Order] = []

    def place(self, product: Product) -> "Order":
        self._waiting.append(Order(self, product))
        return self._waiting[-1]

    def make(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            results = multiply(self._backend, [order.product for order in waiting])
            for order, shares in zip(waiting, results, strict=True):
                order.made = shares


class Order:
    def __init__(self, orders: Orders, product: Product) -> None:
        self._orders, self.product = orders, product
        self.made: Residues | None = None

    def shares(self) -> Residues:
        """If it has not been made yet, all that wait are made now."""
        if self.made is None:
            self._orders.make()
        assert self.made is not None
        return self.made
