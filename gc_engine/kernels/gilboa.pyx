"""One tile of products between garbled integers and one party's additive shares; see native/gilboa.h."""

import numpy as np

from cpython.buffer cimport PyBUF_WRITABLE
from libc.stdint cimport uint8_t

from gc_engine.kernels.buffers cimport start
from gc_engine.kernels.cipher cimport Cipher
from gc_engine.kernels.engine cimport aes_path, cache_aligned, label, tweak_source


cdef extern from "gilboa.h" nogil:
    enum:
        LIMB_BITS
        MAX_LIMBS

    ctypedef unsigned long long limb

    ctypedef struct product_tile:
        size_t rows, inner, columns, bits, width
        bint is_signed
        const label *labels
        const uint8_t *shares
        const label *offset
        const limb *values
        limb *sums
        limb *horner
        label *pads
        label *flipped
        uint8_t *current
        uint8_t *message

    size_t pad_labels(const product_tile *)
    void multiply_tile(const aes_path *, tweak_source *, const product_tile *)

MAX_WIDTH = MAX_LIMBS * LIMB_BITS


cpdef size_t product_bytes(size_t bits, size_t width):
    """What the sender sends for one integer of `bits` bits times one value."""
    cdef size_t bit, total = 0
    for bit in range(min(bits, width)):
        total += (width - bit + 7) // 8
    return total


cdef class Multiplier:
    """Multiplies integers by the sender's values, into additive shares modulo 2**width.

    `labels` is (*rows, inner, bits). They are garbled wires if `shares` is None, and otherwise the labels of
    OTs in which the receiver chose by its `shares` of the bits. `values` broadcasts to (*rows, inner,
    columns, limbs). Each party adds its shares of the sums over `inner` to `sums`, (*rows, columns, limbs).
    """

    cdef Cipher cipher
    cdef product_tile tile
    cdef bytearray scratch, message

    def __cinit__(self, Cipher cipher not None, bint signed, size_t width):
        if not 1 <= width <= MAX_WIDTH:
            raise ValueError(f"cannot multiply modulo 2**{width}")
        self.cipher, self.tile.is_signed, self.tile.width = cipher, signed, width
        self.scratch, self.message = bytearray(), bytearray()

    def send(self, labels, shares, sums, values, bytes offset not None):
        """The message, which is valid until the next call."""
        message = self.begin(labels, shares, sums)
        if len(offset) != sizeof(label):
            raise ValueError("an offset is one label")
        spread = np.empty(labels.shape[:-1] + sums.shape[-2:], np.uint64)
        spread[...] = values
        self.tile.values, self.tile.offset = <const limb *>start(spread), <const label *><const char *>offset
        self.multiply(labels, shares, sums)
        return message

    def receive(self, labels, shares, sums, fill):
        """`fill(message)` writes the sender's message into a buffer of its size."""
        fill(self.begin(labels, shares, sums))
        self.tile.values, self.tile.offset = NULL, NULL
        self.multiply(labels, shares, sums)

    cdef begin(self, labels, shares, sums):
        """Check and take the tile's shape, and return the buffer for its message."""
        cdef product_tile *tile = &self.tile
        tile.inner, tile.bits = labels.shape[-2:]
        tile.columns = sums.shape[-2]
        if not (
            labels.itemsize == sizeof(label) and labels.size and tile.columns and tile.bits <= tile.width
            and sums.shape == labels.shape[:-2] + (tile.columns, (tile.width + LIMB_BITS - 1) // LIMB_BITS)
            and (shares is None or shares.shape == labels.shape)
        ):
            raise ValueError("the labels, shares and sums of a tile do not match")
        tile.rows = labels.size // (tile.inner * tile.bits)
        cdef size_t size = tile.rows * tile.inner * tile.columns * product_bytes(tile.bits, tile.width)
        cdef size_t pads = pad_labels(tile)
        self.message = at_least(self.message, size + sizeof(limb))
        self.scratch = at_least(self.scratch, 64 + 2 * pads * sizeof(label) + tile.rows * tile.inner)
        tile.message, tile.pads = self.message, <label *>cache_aligned(self.scratch)
        tile.flipped, tile.current = tile.pads + pads, <uint8_t *>(tile.pads + 2 * pads)
        return memoryview(self.message)[:size]

    cdef multiply(self, labels, shares, sums):
        labels, total = np.ascontiguousarray(labels), np.ascontiguousarray(sums, np.uint64)
        shares = None if shares is None else np.ascontiguousarray(shares, np.uint8)
        horner = np.zeros(total.size, np.uint64)
        self.tile.labels = <const label *>start(labels)
        self.tile.shares = <const uint8_t *>(NULL if shares is None else start(shares))
        self.tile.sums, self.tile.horner = <limb *>start(total, PyBUF_WRITABLE), <limb *>start(horner)
        with nogil:
            multiply_tile(self.cipher.kernels, self.cipher.tweaks, &self.tile)
        sums[...] = total


cdef bytearray at_least(bytearray memory, size_t size):
    return memory if <size_t>len(memory) >= size else bytearray(size)
