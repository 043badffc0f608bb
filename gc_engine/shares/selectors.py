"""Products of garbled integers with shares, by Gilboa's method. They need no triple."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from gc_engine.backends.backend import Backend, Party, Wires
from gc_engine.backends.cleartext import LocalBackend
from gc_engine.backends.two_party import TwoPartyBackend
from gc_engine.kernels.gilboa import product_bytes
from gc_engine.kernels.residues import Residues
from gc_engine.share_products import Factor, transfer


class Selectors(NamedTuple):
    """Integers whose bits can select from either party's share.

    `wires` select from the garbler's. For the evaluator's there are `labels` of transfers in which the
    garbler chose by its share of each bit.
    """

    backend: Backend
    wires: Wires
    labels: Wires
    signed: bool

    @classmethod
    def of(cls, backend: Backend, wires: Wires, signed: bool) -> Selectors:
        """Only the garbler sends."""
        with backend.phase("products"):
            if isinstance(backend, LocalBackend):
                backend.charge(ots=wires.size)
                return cls(backend, wires, wires, signed)
            assert isinstance(backend, TwoPartyBackend)
            if backend.party is Party.GARBLER:
                return cls(backend, wires, backend.receive_ots(backend.share(wires)), signed)
            return cls(backend, wires, backend.send_ots(wires.size).reshape(wires.shape), signed)

    def take(self, key: Any) -> Selectors:
        """Some of them, perhaps repeated, at no traffic."""
        return self._replace(wires=self.wires[key], labels=self.labels[key])

    def times(self, shares: Residues, first: Party = Party.GARBLER) -> Residues:
        """Shares (batch, n, m) of these (batch, n, k) @ shares (batch, k, m). Each party sends once."""
        return self.begin(shares, first)()

    def begin(self, shares: Residues, first: Party = Party.GARBLER) -> Callable[[], Residues]:
        """`times` as far as the `first` party's message. Call what it gives, once, for the rest."""
        backend, ring = self.backend, shares.bits
        wires, labels = self.wires[..., :ring], self.labels[..., :ring]
        backend.note(f"select {wires.shape} {self.signed:d} from {shares.shape} {ring}".encode())
        sums = Residues.zeros((*wires.shape[:2], shares.shape[2]), ring)
        if not (wires.size and shares.size):
            return lambda: sums
        if isinstance(backend, LocalBackend):
            with backend.phase("products"):
                backend.charge(payload=2 * sums.size * wires.shape[2] * product_bytes(wires.shape[3], ring))
            whole = Residues.from_bits(wires, ring, self.signed) @ shares
            return lambda: whole
        assert isinstance(backend, TwoPartyBackend)
        ways = {Party.GARBLER: (wires, None), Party.EVALUATOR: (labels, backend.share(wires))}

        def send(sender: Party) -> None:
            through, bits = ways[sender]
            factor = Factor(through, self.signed)
            with backend.phase("products"):
                transfer(backend, sender, factor, bits, shares.limbs[:, None], sums.limbs, ring)

        def finish() -> Residues:
            send(first.other)
            return Residues.reduced(sums.limbs, ring)

        send(first)
        return finish
