"""Arrays of integers modulo 2**bits, held by one party. Additive shares and their masks are made of these."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from circuits.encoding import Bits
from gc_engine.dtypes import Shape, as_shape
from gc_engine.kernels import limb_arrays
from gc_engine.kernels.cipher import LABEL, Cipher

Limbs = NDArray[np.uint64]  # least significant limb first along the last axis

SEED_BYTES = 8 * LABEL.itemsize  # the cipher runs eight keys at once


def random_words(count: int, seed: bytes | None = None) -> Limbs:
    """Uniform words from AES in counter mode, under keys from `seed`, or else new ones from the system."""
    keys = np.frombuffer(os.urandom(SEED_BYTES) if seed is None else seed, LABEL)
    return _cipher().expand(keys, -(-count // (2 * len(keys)))).view(np.uint64).ravel()[:count]


@cache
def _cipher() -> Cipher:
    return Cipher(bytes(16))  # expansion reads none of its state, so threads may share it


def limb_count(bits: int) -> int:
    limb_arrays.check_bits(bits)
    return -(-bits // 64)


class Residues:
    """Indexes and broadcasts as a NumPy array does. `limbs` has one more axis, and zeros above `bits`."""

    __slots__ = ("bits", "limbs")
    __array_ufunc__ = None  # so that NumPy's operators defer to ours

    def __init__(self, limbs: Limbs, bits: int) -> None:
        self.limbs, self.bits = limbs, bits

    @classmethod
    def zeros(cls, shape: int | Iterable[int], bits: int) -> Residues:
        return cls(np.zeros((*as_shape(shape), limb_count(bits)), np.uint64), bits)

    @classmethod
    def random(cls, shape: int | Iterable[int], bits: int) -> Residues:
        """Uniform and secret."""
        full = (*as_shape(shape), limb_count(bits))
        return cls.reduced(random_words(math.prod(full)).reshape(full), bits)

    @classmethod
    def reduced(cls, limbs: Limbs, bits: int) -> Residues:
        """Takes over `limbs`, and clears whatever lies above `bits`."""
        limbs[..., -1] &= np.uint64(2**64 - 1 >> -bits % 64)
        return cls(limbs, bits)

    @classmethod
    def from_ints(cls, integers: Any, bits: int) -> Residues:
        array = integers if isinstance(integers, np.ndarray) else np.array(integers, dtype=object)
        count = limb_count(bits)
        if array.dtype.kind in "biu":
            limbs = np.empty((*array.shape, count), np.uint64)
            limbs[...] = (-(array < 0).astype(np.int64)).astype(np.uint64)[..., None]
            limbs[..., 0] = array.astype(np.uint64)
            return cls.reduced(limbs, bits)
        mask = (1 << bits) - 1
        data = bytearray().join(
            [(operator.index(x) & mask).to_bytes(8 * count, "little") for x in array.flat]
        )
        return cls(np.frombuffer(data, np.uint64).reshape(*array.shape, count), bits)

    @classmethod
    def from_bits(cls, array: Bits, bits: int | None = None, signed: bool = False) -> Residues:
        """From bits (*shape, width), least significant first. `signed` says how they extend to `bits`."""
        exact = cls._from_octets(np.packbits(array, axis=-1, bitorder="little"), array.shape[-1])
        return exact if bits is None else exact.resize(bits, signed)

    @classmethod
    def from_bytes(cls, data: Any, shape: int | Iterable[int], bits: int) -> Residues:
        octets, full = np.frombuffer(data, np.uint8), (*as_shape(shape), -(-bits // 8))
        if octets.size != math.prod(full):
            raise ValueError(f"{full[:-1]} residues of {bits} bits are not {octets.size} bytes")
        return cls._from_octets(octets.reshape(full), bits)

    @classmethod
    def _from_octets(cls, octets: NDArray[np.uint8], bits: int) -> Residues:
        limbs = np.zeros((*octets.shape[:-1], limb_count(bits)), np.uint64)
        limbs.view(np.uint8)[..., : octets.shape[-1]] = octets
        return cls.reduced(limbs, bits)

    def to_bits(self, width: int | None = None) -> Bits:
        """The low bits (*shape, width), least significant first."""
        count = self.bits if width is None else width
        return np.unpackbits(self._octets(), axis=-1, count=count, bitorder="little")

    def to_bytes(self) -> bytes:
        return self._octets()[..., : -(-self.bits // 8)].tobytes()

    def _octets(self) -> NDArray[np.uint8]:
        return np.ascontiguousarray(self.limbs).view(np.uint8)

    @property
    def shape(self) -> Shape:
        return self.limbs.shape[:-1]

    @property
    def ndim(self) -> int:
        return self.limbs.ndim - 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def byte_size(self) -> int:
        return self.size * -(-self.bits // 8)

    def __repr__(self) -> str:
        return f"<residues of shape {self.shape} modulo 2**{self.bits}>"

    def __len__(self) -> int:
        return len(self.limbs[..., 0])

    def __getitem__(self, key: Any) -> Residues:
        return Residues(self.limbs[_keeping_limbs(key)], self.bits)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.limbs[_keeping_limbs(key)] = self._operand(value).limbs

    @property
    def T(self) -> Residues:
        """With the last two axes swapped."""
        return Residues(self.limbs.swapaxes(-2, -3), self.bits) if self.ndim > 1 else self

    def reshape(self, *shape: Any) -> Residues:
        sizes = self.limbs[..., 0].reshape(*shape).shape
        return Residues(self.limbs.reshape(*sizes, self.limbs.shape[-1]), self.bits)

    def broadcast_to(self, shape: Shape) -> Residues:
        return Residues(np.broadcast_to(self.limbs, (*shape, self.limbs.shape[-1])), self.bits)

    def copy(self) -> Residues:
        return Residues(self.limbs.copy(), self.bits)

    def where(self, keep: ArrayLike) -> Residues:
        """Zero wherever the public `keep` is false."""
        return Residues(self.limbs * np.asarray(keep, bool)[..., None], self.bits)

    def tril(self, k: int = 0) -> Residues:
        return self.where(np.tri(self.shape[-2], self.shape[-1], k, bool))

    def triu(self, k: int = 0) -> Residues:
        return self.T.tril(-k).T

    def diagonal(self) -> Residues:
        along = np.arange(min(self.shape[-2:]))
        return self[..., along, along]

    def _operand(self, other: Any) -> Residues:
        if not isinstance(other, Residues):
            return Residues.from_ints(other, self.bits)
        if other.bits != self.bits:
            raise ValueError(f"residues of {self.bits} and of {other.bits} bits do not mix")
        return other

    def _combine(self, operation: int, other: Any) -> Residues:
        limbs = limb_arrays.combine(operation, self.limbs, self._operand(other).limbs, self.bits)
        return Residues(limbs, self.bits)

    def __add__(self, other: Any) -> Residues:
        return self._combine(limb_arrays.ADD, other)

    def __sub__(self, other: Any) -> Residues:
        return self._combine(limb_arrays.SUBTRACT, other)

    def __mul__(self, other: Any) -> Residues:
        return self._combine(limb_arrays.MULTIPLY, other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> Residues:
        return self._operand(other) - self

    def __neg__(self) -> Residues:
        return Residues(np.zeros_like(self.limbs), self.bits) - self

    def __matmul__(self, other: Any) -> Residues:
        other = self._operand(other)
        if not self.ndim or not other.ndim or self.shape[-1] != other.T.shape[-1]:
            raise ValueError(f"cannot multiply matrices of shapes {self.shape} and {other.shape}")
        rows = self.limbs if self.ndim > 1 else self.limbs[None]
        columns = other.T.limbs if other.ndim > 1 else other.limbs[None]
        limbs = limb_arrays.inner_products(rows, columns, self.bits)
        limbs = limbs if self.ndim > 1 else limbs[..., 0, :, :]
        return Residues(limbs if other.ndim > 1 else limbs[..., 0, :], self.bits)

    def __rmatmul__(self, other: Any) -> Residues:
        return self._operand(other) @ self

    def sum(self, axis: int | None = None) -> Residues:
        if axis is None:
            return self.reshape(-1).sum(0)
        if not -self.ndim <= axis < self.ndim:
            raise ValueError(f"an array of shape {self.shape} has no axis {axis}")
        terms = Residues(np.moveaxis(self.limbs, axis % self.ndim, -2), self.bits)
        return terms @ np.ones(terms.shape[-1], np.uint8)

    def shift(self, amounts: ArrayLike, signed: bool = True) -> Residues:
        """floor(x * 2**amounts), for public amounts of either sign. `signed` reads x in two's complement."""
        if np.asarray(amounts).dtype.kind not in "iu":
            raise TypeError("a shift is by integers")
        return Residues(limb_arrays.shift(self.limbs, amounts, self.bits, signed, self.bits), self.bits)

    def __lshift__(self, amounts: ArrayLike) -> Residues:
        return self.shift(amounts, signed=False)

    def __rshift__(self, amounts: ArrayLike) -> Residues:
        return self.shift(-np.asarray(amounts).astype(np.int64, casting="same_kind"), signed=False)

    def resize(self, bits: int, signed: bool = False) -> Residues:
        """The same integers modulo 2**bits. Narrowed shares are still shares; widened ones are not."""
        return Residues(limb_arrays.shift(self.limbs, 0, self.bits, signed, bits), bits)


def _keeping_limbs(key: Any) -> tuple[Any, ...]:
    return (*key, slice(None)) if isinstance(key, tuple) else (key, slice(None))


def concatenate(arrays: Sequence[Residues], axis: int = 0) -> Residues:
    limbs = [arrays[0]._operand(array).limbs for array in arrays]
    return Residues(np.concatenate(limbs, range(arrays[0].ndim)[axis]), arrays[0].bits)


def stack(arrays: Sequence[Residues], axis: int = 0) -> Residues:
    limbs = [arrays[0]._operand(array).limbs for array in arrays]
    return Residues(np.stack(limbs, range(arrays[0].ndim + 1)[axis]), arrays[0].bits)
