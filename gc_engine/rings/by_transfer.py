"""A cross term by Gilboa's method: each bit of the left factor chooses, by OT, a row of the right one."""

import numpy as np

from gc_engine.backends.backend import OT_BYTES
from gc_engine.backends.cleartext import LocalBackend
from gc_engine.backends.two_party import TwoPartyBackend
from gc_engine.kernels.gilboa import product_bytes
from gc_engine.kernels.residues import Residues
from gc_engine.ot.extension import padded_ots
from gc_engine.rings.cross_terms import CrossTerm, Side
from gc_engine.share_products import Factor, transfer


def _ots(term: CrossTerm) -> int:
    return term.batch * term.rows * term.inner * term.bits


def _correction_bytes(term: CrossTerm) -> int:
    return term.batch * term.rows * term.inner * term.columns * product_bytes(term.bits, term.bits)


def cost(term: CrossTerm) -> int:
    """Its traffic, and a fifth more for its work, on the scale of `Tiling.cost`."""
    return (padded_ots(_ots(term)) * OT_BYTES + _correction_bytes(term)) * 6 // 5


def charge(backend: LocalBackend, term: CrossTerm) -> None:
    backend.charge(ots=_ots(term), payload=_correction_bytes(term))


class Transfer(Side):
    """One party's side. `factor` is the left factor at the term's owner, and the right one at its peer."""

    def __init__(self, backend: TwoPartyBackend, term: CrossTerm, factor: Residues) -> None:
        self._backend, self._term, self._factor = backend, term, factor
        self._choosing = backend.party is term.owner

    def request(self) -> None:
        term = self._term
        if self._choosing:
            self._bits = self._factor.to_bits()
            self._labels = self._backend.receive_ots(self._bits)
        else:
            self._bits = np.zeros((term.batch, term.rows, term.inner, term.bits), np.uint8)
            self._labels = self._backend.send_ots(self._bits.size).reshape(self._bits.shape)

    def reply(self) -> None:
        term = self._term
        sums = Residues.zeros((term.batch, term.rows, term.columns), term.bits).limbs
        values = np.zeros_like(sums[:1, :1, :1]) if self._choosing else self._factor.limbs
        selectors = Factor(self._labels, signed=False)
        transfer(self._backend, term.owner.other, selectors, self._bits, values[:, None], sums, term.bits)
        self._share = Residues.reduced(sums, term.bits)

    def share(self) -> Residues:
        return self._share
