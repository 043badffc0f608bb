"""Arithmetic modulo 2**bits on arrays (*shape, limbs) of uint64; see native/residues.h."""

import numpy as np

from libc.stdint cimport int64_t, uint32_t

from gc_engine.kernels.buffers cimport start


cdef extern from "residues.h" nogil:
    enum:
        LIMB_BITS
        MAX_LIMBS
        RESIDUE_ADD
        RESIDUE_SUBTRACT
        RESIDUE_MULTIPLY

    ctypedef unsigned long long limb

    size_t limbs_for(size_t bits)
    void combine_residues(int, size_t, size_t, const limb *, const limb *, limb *)
    void dot_residues(size_t, size_t, size_t, size_t, const limb *, const limb *, limb *)
    void weigh_words(size_t, size_t, size_t, const uint32_t *, const limb *, limb *)
    void shift_residues(size_t, size_t, bint, const limb *, const int64_t *, size_t, limb *)

MAX_BITS = MAX_LIMBS * LIMB_BITS
ADD, SUBTRACT, MULTIPLY = RESIDUE_ADD, RESIDUE_SUBTRACT, RESIDUE_MULTIPLY


def combine(int operation, a, b, size_t bits):
    """The sums, differences or products of elements, which broadcast."""
    shape = a.shape if a.shape == b.shape else np.broadcast_shapes(a.shape, b.shape)
    a, b, out = spread(a, shape, bits), spread(b, shape, bits), np.empty(shape, np.uint64)
    cdef const limb *left = <limb *>start(a)
    cdef const limb *right = <limb *>start(b)
    cdef limb *to = <limb *>start(out)
    cdef size_t count = out.size // limbs_for(bits)
    with nogil:
        combine_residues(operation, count, bits, left, right, to)
    return out


def inner_products(a, b, size_t bits):
    """(*batch, n, m, _) of each row of a (*batch, n, k, _) with each row of b (*batch, m, k, _)."""
    if a.ndim < 3 or b.ndim < 3 or a.shape[-2] != b.shape[-2]:
        raise ValueError("the rows of an inner product must have the same length")
    batch = a.shape[:-3] if a.shape[:-3] == b.shape[:-3] else np.broadcast_shapes(a.shape[:-3], b.shape[:-3])
    a, b = spread(a, batch + a.shape[-3:], bits), spread(b, batch + b.shape[-3:], bits)
    cdef size_t rows = a.shape[-3], inner = a.shape[-2], columns = b.shape[-3], limbs = limbs_for(bits)
    out = np.empty((*batch, rows, columns, limbs), np.uint64)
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


def weighted_sums(words, weights, size_t bits):
    """(*shape, _): the sums over the first axis of uint32 words (terms, *shape) times weights (terms, _)."""
    words = np.ascontiguousarray(words, np.uint32)
    weights = spread(weights, (len(words), limbs_for(bits)), bits)
    out = np.empty((*words.shape[1:], limbs_for(bits)), np.uint64)
    cdef const uint32_t *source = <const uint32_t *>start(words)
    cdef const limb *factors = <limb *>start(weights)
    cdef limb *to = <limb *>start(out)
    cdef size_t count = out.size // limbs_for(bits), terms = len(words)
    with nogil:
        weigh_words(count, terms, bits, source, factors, to)
    return out


def shift(x, amounts, size_t bits, bint signed, size_t out_bits):
    """floor(x * 2**amounts) modulo 2**out_bits, for integer `amounts` that broadcast with the elements."""
    check_bits(out_bits)
    amounts = np.asarray(amounts, np.int64)
    shape = np.broadcast_shapes(x.shape[:-1], amounts.shape) if amounts.ndim else x.shape[:-1]
    x, out = spread(x, shape + x.shape[-1:], bits), np.empty((*shape, limbs_for(out_bits)), np.uint64)
    every = np.empty(shape, np.int64)
    every[...] = np.maximum(np.minimum(amounts, MAX_BITS), -MAX_BITS)
    cdef const limb *source = <limb *>start(x)
    cdef const int64_t *shifts = <const int64_t *>start(every)
    cdef limb *to = <limb *>start(out)
    cdef size_t count = every.size
    with nogil:
        shift_residues(count, bits, signed, source, shifts, out_bits, to)
    return out


cpdef check_bits(bits):
    if not 1 <= bits <= MAX_BITS:
        raise ValueError(f"a residue has 1 to {MAX_BITS} bits, not {bits}")


cdef spread(array, tuple shape, size_t bits):
    """`array` as contiguous limbs of this shape."""
    check_bits(bits)
    if not shape[-1] == array.shape[-1] == limbs_for(bits):
        raise ValueError(f"a residue of {bits} bits has {limbs_for(bits)} limbs")
    if array.shape == shape:
        return np.ascontiguousarray(array, np.uint64)
    out = np.empty(shape, np.uint64)
    out[...] = array
    return out
