"""One tile of products between garbled integers and one party's additive shares; see native/gilboa.h."""

import numpy as np

from libc.stdint cimport uint8_t, uint64_t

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
        bint labels_mean_zero
        const limb *values
        limb *sums
        limb *horner
        label *pads
        label *flipped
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
    """Multiplies integers of `bits` bits by the sender's values, into additive shares modulo 2**width.

    `labels` and `shares` are (*rows, inner, bits), `values` is (*rows, inner, columns, limbs), and each party
    adds its shares of the sums over `inner` to its `sums`, (*rows, columns, limbs). Limbs are uint64.
    """

    cdef Cipher cipher
    cdef product_tile tile
    cdef bytearray scratch, message

    def __cinit__(self, Cipher cipher not None, size_t bits, bint signed, size_t width):
        if not 1 <= bits <= width <= MAX_WIDTH:
            raise ValueError(f"cannot multiply integers of {bits} bits modulo 2**{width}")
        self.cipher = cipher
        self.tile.bits, self.tile.is_signed, self.tile.width = bits, signed, width
        self.scratch, self.message = bytearray(), bytearray()

    def send(self, deliver, labels, shares, sums, values, bytes offset not None, bint labels_mean_zero):
        """`deliver(message)` must be done with the message when it returns."""
        message = self.begin(labels, shares, sums)
        if len(offset) != sizeof(label) or values.shape != (*labels.shape[:-1], *sums.shape[-2:]):
            raise ValueError("the values or the offset do not match the labels")
        cdef const uint64_t[::1] limbs = values.ravel()
        self.tile.values = <const limb *>&limbs[0]
        self.tile.offset, self.tile.labels_mean_zero = <const label *><const char *>offset, labels_mean_zero
        self.multiply(labels, shares, sums)
        deliver(message)

    def receive(self, fill, labels, shares, sums):
        """`fill(message)` writes the sender's message into a buffer of its size."""
        fill(self.begin(labels, shares, sums))
        self.tile.values, self.tile.offset, self.tile.labels_mean_zero = NULL, NULL, False
        self.multiply(labels, shares, sums)

    cdef begin(self, labels, shares, sums):
        """Check and take the tile's shape, and return the buffer for its message."""
        cdef product_tile *tile = &self.tile
        *rows, inner, bits = labels.shape
        columns, limbs = sums.shape[-2], (tile.width + LIMB_BITS - 1) // LIMB_BITS
        fits = shares.shape == labels.shape and sums.shape == (*rows, columns, limbs) and bits == tile.bits
        if not (fits and labels.itemsize == sizeof(label) and labels.size and columns):
            raise ValueError("the labels, shares and sums of a tile do not match")
        tile.rows, tile.inner, tile.columns = labels.size // (inner * bits), inner, columns
        size = labels.size // bits * columns * product_bytes(bits, tile.width)
        if len(self.message) < size + sizeof(limb):
            self.message = bytearray(size + sizeof(limb))
        if <size_t>len(self.scratch) < 2 * pad_labels(tile) * sizeof(label) + 64:
            self.scratch = bytearray(2 * pad_labels(tile) * sizeof(label) + 64)
        tile.message, tile.pads = self.message, <label *>cache_aligned(self.scratch)
        tile.flipped = tile.pads + pad_labels(tile)
        return memoryview(self.message)[:size]

    cdef multiply(self, labels, shares, sums):
        total = sums.copy()
        cdef const uint8_t[::1] label_bytes = labels.ravel().view(np.uint8), bits = shares.ravel()
        cdef uint64_t[::1] total_limbs = total.ravel(), horner = np.zeros(total.size, np.uint64)
        self.tile.labels, self.tile.shares = <const label *>&label_bytes[0], &bits[0]
        self.tile.sums, self.tile.horner = <limb *>&total_limbs[0], <limb *>&horner[0]
        with nogil:
            multiply_tile(self.cipher.kernels, self.cipher.tweaks, &self.tile)
        sums[...] = total
