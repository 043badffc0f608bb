"""An encrypted matrix that anyone with the public key can multiply by a plaintext vector."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from gmpy2 import mpz

from circuits.encoding import to_integers, unpack
from gc_engine.paillier.encrypted_array import EncryptedArray
from gc_engine.paillier.encryption import flooding_bits, full_randomiser, may_have_fixed_base
from gc_engine.paillier.fixed_base import random_powers
from gc_engine.paillier.keys import PublicKey, ciphertext_size
from gc_engine.paillier.packing import MatrixLayout, for_key, tag, untagged
from gc_engine.paillier.power_table import PowerTable, power, subset_digits
from gc_engine.support.lazy_attribute import lazy

TABLE_BUDGET = 48 << 20  # bytes of table entries kept for one matrix
LARGEST_GROUP = 7  # larger groups cost more to build than a few dozen products save


class EncryptedMatrix:
    """Packed columns. The first product builds tables of their powers, and later ones reuse them.

    `fresh` says that the ciphertexts are as `Bridge.to_matrix` made them, which allows a quicker randomiser.
    """

    def __init__(
        self, key: PublicKey, layout: MatrixLayout, ciphertexts: Iterable[mpz], *, fresh: bool = False
    ) -> None:
        layout = for_key(key, layout)
        self.key = key
        self.layout = layout
        self.ciphertexts = tuple(ciphertexts)
        self._fresh = fresh
        if len(self.ciphertexts) != layout.ciphertexts:
            raise ValueError(
                f"the layout takes {layout.ciphertexts} ciphertexts, not {len(self.ciphertexts)}"
            )

    def __matmul__(self, vector: Any) -> EncryptedArray:
        """The exact product, packed by `layout.product`. Its randomness tells nobody about `vector`."""
        key, dtype = self.key, self.layout.vector_dtype
        raw = to_integers(vector, dtype)
        if raw.shape != self.layout.shape[1:]:
            raise ValueError(
                f"a matrix of shape {self.layout.shape} cannot multiply one of shape {raw.shape}"
            )
        digits = subset_digits(unpack(raw - dtype.min_raw, dtype.bits), self._group)
        products = (table.product(digits) * constant % key.n_square for table, constant in self._tables)
        hidden = (a * b % key.n_square for a, b in zip(products, self._randomisers(), strict=True))
        return EncryptedArray(key, self.layout.product, hidden)

    def to_bytes(self) -> bytes:
        """Exactly `layout.byte_size` bytes."""
        return tag(self.key, self.layout) + self.key.write_ciphertexts(self.ciphertexts)

    @classmethod
    def from_bytes(cls, key: PublicKey, layout: MatrixLayout, data: bytes) -> EncryptedMatrix:
        """The matrix that `Bridge.to_matrix` made.

        Raises ValueError for a wrong length, another key or layout, or a ciphertext out of range.
        """
        layout = for_key(key, layout)
        return cls(key, layout, key.read_ciphertexts(untagged(key, layout, data)), fresh=True)

    def __repr__(self) -> str:
        return f"<EncryptedMatrix of {self.layout.dtype}, shape {self.layout.shape}>"

    def _randomisers(self) -> list[mpz]:
        key, layout = self.key, self.layout
        if not self._has_fixed_base:
            return [full_randomiser(key) for _ in range(layout.product.ciphertexts)]
        # Counting all the ciphertexts, not only the columns, makes the bound hold for all outputs together.
        bits = flooding_bits(key, layout.ciphertexts << layout.vector_dtype.bits)
        return random_powers(key, bits, layout.product.ciphertexts)

    @lazy
    def _has_fixed_base(self) -> bool:
        return self._fresh and may_have_fixed_base(self.key, self.ciphertexts)

    @lazy
    def _group(self) -> int:
        size = self.layout.ciphertexts * ciphertext_size(self.key.bits)
        groups = range(2, LARGEST_GROUP + 1)
        return max((group for group in groups if (size << group) // group <= TABLE_BUDGET), default=2)

    @lazy
    def _tables(self) -> list[tuple[PowerTable, mpz]]:
        """For each output ciphertext, its table and a constant factor.

        Exponents are raised by -min_raw, so that none is negative. The factor takes that back, and carries
        the matrix's NaN flag into the product.
        """
        n_square, outputs = self.key.n_square, self.layout.product.ciphertexts
        *columns, nan_flag = self.ciphertexts
        tables = []
        for output in range(outputs):
            bases = columns[output::outputs]
            row_sums = mpz(1)
            for base in bases:
                row_sums = row_sums * base % n_square
            constant = power(row_sums, mpz(self.layout.vector_dtype.min_raw), n_square) * nan_flag % n_square
            tables.append((PowerTable(self.key, bases, self._group), constant))
        return tables
