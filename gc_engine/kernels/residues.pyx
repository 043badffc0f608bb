"""Arrays of integers modulo 2**bits, which make up additive shares and their masks; see native/residues.h.

A factorisation takes thousands of operations on short arrays, so the whole class is compiled.
"""

import math
import operator

import numpy as np

from cpython.buffer cimport PyBUF_WRITABLE
from libc.stdint cimport int64_t, uint32_t

from gc_engine.kernels.buffers cimport start

from gc_engine.kernels.cipher import random_words


cdef extern from "residues.h" nogil:
    enum:
        LIMB_BITS
        MAX_LIMBS
        RESIDUE_ADD
        RESIDUE_SUBTRACT
        RESIDUE_MULTIPLY

    ctypedef unsigned long long limb

    limb top_mask(size_t bits)
    void combine_residues(int, size_t, size_t, const limb *, const limb *, bint, limb *)
    void dot_residues(size_t, size_t, size_t, size_t, const limb *, const limb *, limb *)
    void weigh_words(size_t, size_t, size_t, const uint32_t *, const limb *, limb *)
    void shift_residues(size_t, size_t, bint, const limb *, const int64_t *, bint, size_t, limb *)

cdef object ndarray = np.ndarray, empty = np.empty, zeros = np.zeros, contiguous = np.ascontiguousarray
cdef object LIMB = np.dtype(np.uint64), EVERY_LIMB = slice(None)
MAX_BITS = MAX_LIMBS * LIMB_BITS


cdef class Residues:
    """Indexes and broadcasts as a NumPy array does.

    `limbs` has one more axis, least significant first, and zeros above `bits`.
    """

    cdef readonly object limbs
    cdef readonly Py_ssize_t bits
    __array_ufunc__ = None  # so that NumPy's operators defer to ours

    def __init__(self, limbs, bits):
        self.limbs, self.bits = limbs, bits

    @staticmethod
    def zeros(shape, bits):
        return held(zeros(with_limbs(shape, bits), LIMB), bits)

    @staticmethod
    def random(shape, bits):
        """Uniform and secret."""
        full = with_limbs(shape, bits)
        return reduced(random_words(math.prod(full)).reshape(full), bits)

    @staticmethod
    def reduced(limbs, bits):
        """Clears whatever lies above `bits`, in place if `limbs` is contiguous."""
        return reduced(spread(limbs, limbs.shape, bits), bits)

    @staticmethod
    def from_ints(integers, bits):
        return from_ints(integers, bits)

    @staticmethod
    def from_bits(array, bits=None, is_signed=False):
        """From bits (*shape, width), least significant first. `is_signed` says how they extend to `bits`."""
        exact = from_octets(np.packbits(array, axis=-1, bitorder="little"), array.shape[-1])
        return exact if bits is None else exact.resize(bits, is_signed)

    @staticmethod
    def from_bytes(data, shape, bits):
        octets, full = np.frombuffer(data, np.uint8), with_limbs(shape, bits)[:-1] + (-(-bits // 8),)
        if octets.size != math.prod(full):
            raise ValueError(f"{full[:-1]} residues of {bits} bits are not {octets.size} bytes")
        return from_octets(octets.reshape(full), bits)

    def to_bits(self, width=None):
        """The low bits (*shape, width), least significant first."""
        count = self.bits if width is None else width
        return np.unpackbits(contiguous(self.limbs).view(np.uint8), axis=-1, count=count, bitorder="little")

    def to_bytes(self):
        return contiguous(self.limbs).view(np.uint8)[..., : (self.bits + 7) // 8].tobytes()

    @property
    def shape(self):
        return self.limbs.shape[:-1]

    @property
    def ndim(self):
        return self.limbs.ndim - 1

    @property
    def size(self):
        return self.limbs.size // limb_count(self.bits)

    @property
    def byte_size(self):
        return self.size * ((self.bits + 7) // 8)

    def __repr__(self):
        return f"<residues of shape {self.shape} modulo 2**{self.bits}>"

    def __len__(self):
        return len(self.limbs[..., 0])

    def __getitem__(self, key):
        return held(self.limbs[keeping_limbs(key)], self.bits)

    def __setitem__(self, key, value):
        self.limbs[keeping_limbs(key)] = self.operand(value).limbs

    @property
    def T(self):
        """With the last two axes swapped."""
        return held(self.limbs.swapaxes(-2, -3), self.bits) if self.ndim > 1 else self

    def reshape(self, *shape):
        sizes = self.limbs[..., 0].reshape(*shape).shape
        return held(self.limbs.reshape(with_limbs(sizes, self.bits)), self.bits)

    def broadcast_to(self, shape):
        full = with_limbs(shape, self.bits)
        return self if full == self.limbs.shape else held(np.broadcast_to(self.limbs, full), self.bits)

    def copy(self):
        return held(self.limbs.copy(), self.bits)

    def where(self, keep):
        """Zero wherever the public `keep` is false."""
        return held(self.limbs * np.asarray(keep, bool)[..., None], self.bits)

    def tril(self, k=0):
        return self.where(np.tri(self.shape[-2], self.shape[-1], k, bool))

    def triu(self, k=0):
        return self.T.tril(-k).T

    def diagonal(self):
        along = np.arange(min(self.shape[-2:]))
        return self[..., along, along]

    def __add__(self, other):
        return combine(RESIDUE_ADD, self, self.operand(other))

    def __radd__(self, other):
        return self + other

    def __sub__(self, other):
        return combine(RESIDUE_SUBTRACT, self, self.operand(other))

    def __rsub__(self, other):
        return self.operand(other) - self

    def __neg__(self):
        return self * -1

    def __mul__(self, other):
        return combine(RESIDUE_MULTIPLY, self, self.operand(other))

    def __rmul__(self, other):
        return self * other

    def __matmul__(self, other):
        cdef Residues right = self.operand(other)
        if not self.ndim or not right.ndim or self.shape[-1] != right.T.shape[-1]:
            raise ValueError(f"cannot multiply matrices of shapes {self.shape} and {right.shape}")
        rows = self.limbs if self.ndim > 1 else self.limbs[None]
        columns = right.T.limbs if right.ndim > 1 else right.limbs[None]
        limbs = inner_products(rows, columns, self.bits)
        limbs = limbs if self.ndim > 1 else limbs[..., 0, :, :]
        return held(limbs if right.ndim > 1 else limbs[..., 0, :], self.bits)

    def __rmatmul__(self, other):
        return self.operand(other) @ self

    def sum(self, axis=None):
        if axis is None:
            return self.reshape(-1).sum(0)
        if not -self.ndim <= axis < self.ndim:
            raise ValueError(f"an array of shape {self.shape} has no axis {axis}")
        terms = held(np.moveaxis(self.limbs, axis % self.ndim, -2), self.bits)
        return terms @ np.ones(terms.shape[-1], np.uint8)

    def shift(self, amounts, is_signed=True):
        """floor(x * 2**amounts), for public amounts of either sign."""
        return shifted(self, clipped(amounts), is_signed, self.bits)

    def __lshift__(self, amounts):
        return shifted(self, clipped(amounts), False, self.bits)

    def __rshift__(self, amounts):
        return shifted(self, -clipped(amounts), False, self.bits)

    def resize(self, bits, is_signed=False):
        """The same integers modulo 2**bits. Narrowed shares are still shares; widened ones are not."""
        return shifted(self, 0, is_signed, bits)

    cdef Residues operand(self, other):
        if not isinstance(other, Residues):
            return from_ints(other, self.bits)
        if (<Residues>other).bits != self.bits:
            raise ValueError(f"residues of {self.bits} and of {other.bits} bits do not mix")
        return other


def concatenate(arrays, axis=0):
    cdef Residues first = arrays[0]
    limbs = [first.operand(array).limbs for array in arrays]
    return held(np.concatenate(limbs, range(first.ndim)[axis]), first.bits)


def stack(arrays, axis=0):
    cdef Residues first = arrays[0]
    axis = range(first.ndim + 1)[axis]
    return concatenate([first.operand(array)[(EVERY_LIMB,) * axis + (None,)] for array in arrays], axis)


def weighted_sums(words, Residues weights not None):
    """The sums over the first axis of uint32 words (terms, *shape) times weights (terms,)."""
    cdef size_t bits = weights.bits, terms = len(words)
    words = contiguous(words, np.uint32)
    limbs = spread(weights.limbs, with_limbs(terms, bits), bits)
    out = empty(with_limbs(words.shape[1:], bits), LIMB)
    cdef const uint32_t *source = <const uint32_t *>start(words)
    cdef const limb *factors = <limb *>start(limbs)
    cdef limb *to = <limb *>start(out)
    cdef size_t count = out.size // limb_count(bits)
    with nogil:
        weigh_words(count, terms, bits, source, factors, to)
    return held(out, bits)


cdef Residues held(limbs, Py_ssize_t bits):
    cdef Residues x = Residues.__new__(Residues)
    x.limbs, x.bits = limbs, bits
    return x


cdef Residues reduced(limbs, Py_ssize_t bits):
    """Takes over `limbs`, which is contiguous."""
    cdef limb *at = <limb *>start(limbs, PyBUF_WRITABLE)
    cdef Py_ssize_t i, step = limb_count(bits), size = limbs.size
    for i in range(size // step):
        at[i * step + step - 1] &= top_mask(bits)
    return held(limbs, bits)


cdef Residues from_ints(integers, bits):
    size, mask = 8 * limb_count(bits), (1 << bits) - 1
    if type(integers) is int:
        return held(np.frombuffer(bytearray((integers & mask).to_bytes(size, "little")), LIMB), bits)
    array = integers if isinstance(integers, ndarray) else np.array(integers, dtype=object)
    if array.dtype.kind in "biu":
        return shifted(held(array.astype(LIMB)[..., None], LIMB_BITS), 0, array.dtype.kind == "i", bits)
    data = bytearray().join([(operator.index(x) & mask).to_bytes(size, "little") for x in array.flat])
    return held(np.frombuffer(data, LIMB).reshape(with_limbs(array.shape, bits)), bits)


cdef Residues from_octets(octets, bits):
    limbs = zeros(with_limbs(octets.shape[:-1], bits), LIMB)
    limbs.view(np.uint8)[..., : octets.shape[-1]] = octets
    return reduced(limbs, bits)


cdef Residues combine(int operation, Residues a, Residues b):
    """The sums, differences or products of elements, which broadcast."""
    cdef size_t bits = a.bits
    cdef tuple shape = a.limbs.shape, other = b.limbs.shape
    cdef bint single = len(other) == 1
    if not single and shape != other:
        shape = other = np.broadcast_shapes(shape, other)
    left, right, out = spread(a.limbs, shape, bits), spread(b.limbs, other, bits), empty(shape, LIMB)
    cdef const limb *first = <limb *>start(left)
    cdef const limb *second = <limb *>start(right)
    cdef limb *to = <limb *>start(out)
    cdef size_t count = out.size // limb_count(bits)
    with nogil:
        combine_residues(operation, count, bits, first, second, single, to)
    return held(out, bits)


cdef inner_products(a, b, size_t bits):
    """(*batch, n, m, _) of each row of a (*batch, n, k, _) with each row of b (*batch, m, k, _)."""
    batch = a.shape[:-3] if a.shape[:-3] == b.shape[:-3] else np.broadcast_shapes(a.shape[:-3], b.shape[:-3])
    a, b = spread(a, batch + a.shape[-3:], bits), spread(b, batch + b.shape[-3:], bits)
    cdef size_t rows = a.shape[-3], inner = a.shape[-2], columns = b.shape[-3], limbs = limb_count(bits)
    out = empty((*batch, rows, columns, limbs), LIMB)
    cdef const limb *left = <limb *>start(a)
    cdef const limb *right = <limb *>start(b)
    cdef limb *to = <limb *>start(out)
    cdef size_t i, count = out.size and out.size // (rows * columns * limbs)
    with nogil:
        for i in range(count):
            dot_residues(
                rows, inner, columns, bits,
                left + i * rows * inner * limbs, right + i * columns * inner * limbs,
                to + i * rows * columns * limbs,
            )
    return out


cdef clipped(amounts):
    """Shifts beyond the widest ring all do the same."""
    if type(amounts) is int:
        return max(min(amounts, MAX_BITS), -MAX_BITS)
    array = np.asarray(amounts)
    if array.dtype.kind not in "iu":
        raise TypeError("a shift is by integers")
    return np.clip(array.astype(np.float64), -MAX_BITS, MAX_BITS).astype(np.int64)


cdef Residues shifted(Residues x, amounts, bint is_signed, out_bits):
    """floor(x * 2**amounts) modulo 2**out_bits, for clipped `amounts` that broadcast with the elements."""
    cdef tuple shape = x.limbs.shape[:-1]
    cdef bint single = type(amounts) is int
    cdef int64_t amount = amounts if single else 0
    cdef const int64_t *shifts = &amount
    if not single:
        shape = np.broadcast_shapes(shape, amounts.shape)
        amounts = np.broadcast_to(amounts, shape).copy()
        shifts = <const int64_t *>start(amounts)
    limbs, out = spread(x.limbs, with_limbs(shape, x.bits), x.bits), empty(with_limbs(shape, out_bits), LIMB)
    cdef const limb *source = <limb *>start(limbs)
    cdef limb *to = <limb *>start(out)
    cdef size_t bits = out_bits, count = out.size // limb_count(bits)
    with nogil:
        shift_residues(count, x.bits, is_signed, source, shifts, single, bits, to)
    return held(out, bits)


cdef Py_ssize_t limb_count(Py_ssize_t bits) except -1:
    if not 1 <= bits <= MAX_LIMBS * LIMB_BITS:
        raise ValueError(f"a residue has 1 to {MAX_BITS} bits, not {bits}")
    return (bits + LIMB_BITS - 1) // LIMB_BITS


cdef tuple with_limbs(shape, Py_ssize_t bits):
    return (tuple(shape) if isinstance(shape, (tuple, list)) else (shape,)) + (limb_count(bits),)


cdef tuple keeping_limbs(key):
    return <tuple>key + (EVERY_LIMB,) if isinstance(key, tuple) else (key, EVERY_LIMB)


cdef spread(array, tuple shape, size_t bits):
    """`array` as contiguous limbs of this shape."""
    cdef tuple own = array.shape
    if not shape[-1] == own[-1] == limb_count(bits):
        raise ValueError(f"a residue of {bits} bits has {limb_count(bits)} limbs")
    if own == shape:
        return contiguous(array, LIMB)
    out = empty(shape, LIMB)
    out[...] = array
    return out
