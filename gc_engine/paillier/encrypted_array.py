"""Arrays under packed Paillier encryption. Anyone with the public key can make them and add them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from gmpy2 import mpz
from numpy.typing import NDArray

from circuits.encoding import to_integers
from gc_engine.paillier.encryption import encrypt_integers
from gc_engine.paillier.keys import PublicKey
from gc_engine.paillier.packing import COUNT_BYTES, Layout, for_key, tag, untagged


class EncryptedArray:
    """The sum of `addends` arrays, packed by `layout`."""

    def __init__(self, key: PublicKey, layout: Layout, ciphertexts: Iterable[mpz], addends: int = 1) -> None:
        layout = for_key(key, layout)
        if not 1 <= addends <= layout.addends:
            raise ValueError(f"the layout has room for a sum of 1 to {layout.addends} arrays, not {addends}")
        self.key = key
        self.layout = layout
        self.ciphertexts = tuple(ciphertexts)
        self.addends = addends
        if len(self.ciphertexts) != layout.ciphertexts:
            raise ValueError(
                f"the layout takes {layout.ciphertexts} ciphertexts, not {len(self.ciphertexts)}"
            )

    def __add__(self, other: EncryptedArray) -> EncryptedArray:
        if not isinstance(other, EncryptedArray):
            return NotImplemented
        if other.key != self.key or other.layout != self.layout:
            raise ValueError("encrypted arrays can be added only if they have the same key and layout")
        pairs = zip(self.ciphertexts, other.ciphertexts, strict=True)
        sums = (a * b % self.key.n_square for a, b in pairs)
        return EncryptedArray(self.key, self.layout, sums, self.addends + other.addends)

    def __radd__(self, other: int) -> EncryptedArray:
        """Accepts the 0 with which `sum` starts."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def to_bytes(self) -> bytes:
        """Exactly `layout.byte_size` bytes."""
        header = tag(self.key, self.layout) + self.addends.to_bytes(COUNT_BYTES, "big")
        return header + self.key.write_ciphertexts(self.ciphertexts)

    @classmethod
    def from_bytes(cls, key: PublicKey, layout: Layout, data: bytes) -> EncryptedArray:
        """Raises ValueError for a wrong length, another key or layout, or a ciphertext out of range."""
        layout = for_key(key, layout)
        body = untagged(key, layout, data)
        addends = int.from_bytes(body[:COUNT_BYTES], "big")
        return cls(key, layout, key.read_ciphertexts(body[COUNT_BYTES:]), addends)

    def __repr__(self) -> str:
        return f"<EncryptedArray of {self.layout.dtype}, shape {self.layout.shape}>"


def encrypt(key: PublicKey, layout: Layout, values: Any) -> EncryptedArray:
    """Encrypt floats, integers or fractions. A NaN, or a value outside `layout.dtype`, is a ValueError."""
    layout = for_key(key, layout)
    return encrypt_raw(key, layout, to_integers(values, layout.dtype))


def encrypt_raw(key: PublicKey, layout: Layout, raw: NDArray[np.object_]) -> EncryptedArray:
    """Encrypt integers in units of the type's last bit, which the caller knows to be in its range."""
    layout = for_key(key, layout)
    if raw.shape != layout.shape:
        raise ValueError(f"the layout has the shape {layout.shape}, but the values have {raw.shape}")
    flat = raw.ravel().tolist()
    plaintexts = [layout.plaintext(flat[at : at + layout.slots]) for at in range(0, len(flat), layout.slots)]
    return EncryptedArray(key, layout, encrypt_integers(key, plaintexts))
