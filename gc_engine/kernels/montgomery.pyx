"""Powers and products modulo squares, one in each lane of a vector; see native/power_loops.h."""

import numpy as np

from cpython.buffer cimport PyBUF_WRITABLE
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from gc_engine.kernels.buffers cimport start
from gc_engine.kernels.engine cimport cache_aligned


cdef extern from "power_paths.h" nogil:
    enum:
        GIVEN_NUMBERS
        TO_NEAREST
        SCRATCH_NUMBERS

    ctypedef struct batch_shape:
        size_t count, digits
        unsigned bits
        double *results
        void *scratch

    ctypedef struct power_batch:
        const double *numbers
        const uint8_t *exponents
        size_t exponent_bytes

    ctypedef struct product_batch:
        const double *modulus
        const double *table
        const uint32_t *choices
        const uint32_t *squarings
        size_t steps

    ctypedef struct power_kernel:
        void (*powers)(const batch_shape *, const power_batch *) noexcept nogil
        void (*products)(const batch_shape *, const product_batch *) noexcept nogil

    const power_kernel *find_power_kernel(size_t lanes)
    unsigned swap_rounding(unsigned mode)


def available_lanes():
    """How many powers each of this processor's kernels raises at once, most first."""
    return tuple([lanes for lanes in (8, 4) if find_power_kernel(lanes) != NULL])


def digit_shape(root_bits):
    """(digits, bits in each) that hold 8 times the root times one more digit, and keep a column exact.

    A column has three products for each digit. Each leaves half the radix at most, and carries a quarter.
    """
    for bits in range(47, 0, -1):
        digits = -(-(root_bits + bits + 3) // bits)
        if 9 * digits + 8 <= 1 << 55 - bits:
            return digits, bits


cdef class Kernel:
    """The kernel of `lanes` lanes, for roots of up to `root_bits` bits. Threads may share it."""

    cdef readonly size_t digits
    cdef readonly unsigned bits
    cdef size_t lanes, size  # `size` bytes hold a number, and let its last digit be read as a whole word
    cdef const power_kernel *kernel

    def __cinit__(self, size_t lanes, size_t root_bits):
        self.lanes, self.kernel = lanes, find_power_kernel(lanes)
        if self.kernel == NULL:
            raise ValueError(f"this processor has no kernel of {lanes} lanes")
        self.digits, self.bits = digit_shape(root_bits)
        self.size = self.digits * self.bits // 8 + 8

    def to_digits(self, numbers):
        """An array (len(numbers), digits) of signed digits, for numbers from 0 to R / 4."""
        cdef bytes data = b"".join([number.to_bytes(self.size, "little") for number in numbers])
        cdef size_t count = len(data) // self.size, row, i
        found = np.empty((count, self.digits))
        cdef double *out = <double *>start(found, PyBUF_WRITABLE)
        cdef int64_t half = <int64_t>1 << self.bits - 1, digit, carry
        cdef uint64_t word
        for row in range(count):
            carry = 0
            for i in range(self.digits):
                memcpy(&word, <const char *>data + row * self.size + i * self.bits // 8, sizeof(word))
                digit = <int64_t>(word >> i * self.bits % 8 & 2 * half - 1) + carry
                carry = digit + half >> self.bits
                out[row * self.digits + i] = digit - (carry << self.bits)
        return found

    def to_bytes(self, numbers):
        """Each row of signed digits as a number in two's complement, least significant byte first."""
        numbers = np.ascontiguousarray(numbers, np.float64).reshape(-1, self.digits)
        cdef const double *digits = <const double *>start(numbers)
        cdef bytearray data
        cdef int64_t carry, mask = (<int64_t>1 << self.bits) - 1
        cdef size_t row, i
        found = []
        for row in range(<size_t>len(numbers)):
            data, carry = bytearray(self.size), 0
            for i in range(self.digits):
                carry += <int64_t>digits[row * self.digits + i]
                _insert(data, i * self.bits, carry & mask)
                carry >>= self.bits
            _insert(data, self.digits * self.bits, carry)
            found.append(bytes(data))
        return found

    def powers(self, numbers, exponents):
        """The residues (count, 2, digits), for `numbers` and `exponents` as in `power_batch`."""
        numbers = np.ascontiguousarray(numbers, np.float64)
        exponents = np.ascontiguousarray(exponents, np.uint8)
        if exponents.ndim != 2 or numbers.shape != (len(exponents), GIVEN_NUMBERS, self.digits):
            raise ValueError("the numbers and exponents of a batch do not match")
        cdef power_batch batch = power_batch(
            <const double *>start(numbers), <const uint8_t *>start(exponents), exponents.shape[1]
        )
        return self._run(len(numbers), &batch, NULL)

    def products(self, modulus, table, choices, squarings):
        """The residues (count, 2, digits), for the arrays of `product_batch`."""
        modulus, table = np.ascontiguousarray(modulus, np.float64), np.ascontiguousarray(table, np.float64)
        choices = np.ascontiguousarray(choices, np.uint32)
        squarings = np.ascontiguousarray(squarings, np.uint32)
        if (modulus.shape, table.shape[1:]) != ((self.digits,), (2, self.digits)):
            raise ValueError("the modulus and the table do not match the kernel")
        if squarings.ndim != 1 or not len(squarings) or choices.shape[1:] != squarings.shape:
            raise ValueError("the choices and squarings of a batch do not match")
        if (choices >= len(table)).any():
            raise ValueError("the choices of a batch do not match its table")
        cdef product_batch batch = product_batch(
            <const double *>start(modulus),
            <const double *>start(table),
            <const uint32_t *>start(choices),
            <const uint32_t *>start(squarings),
            len(squarings),
        )
        return self._run(len(choices), NULL, &batch)

    cdef _run(self, size_t count, const power_batch *powers, const product_batch *products):
        """One of the two batches is NULL."""
        results = np.empty((count, 2, self.digits))
        cdef bytearray scratch = bytearray(SCRATCH_NUMBERS * self.digits * self.lanes * sizeof(double) + 64)
        cdef double *out = <double *>start(results, PyBUF_WRITABLE)
        cdef batch_shape shape = batch_shape(count, self.digits, self.bits, out, cache_aligned(scratch))
        cdef unsigned mode
        with nogil:
            mode = swap_rounding(TO_NEAREST)
            if powers != NULL:
                self.kernel.powers(&shape, powers)
            else:
                self.kernel.products(&shape, products)
            swap_rounding(mode)
        return results


cdef inline void _insert(char *data, size_t position, uint64_t value) noexcept:
    """Puts `value` at a bit position, above which all is still zero."""
    value = value << position % 8 | <uint8_t>data[position // 8]
    memcpy(data + position // 8, &value, sizeof(value))
