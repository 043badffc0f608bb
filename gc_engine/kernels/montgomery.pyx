"""Powers modulo squares, one in each lane of a vector; see native/montgomery.h."""

import numpy as np

from libc.stdint cimport uint64_t

from gc_engine.kernels.engine cimport cache_aligned


cdef extern from "power_paths.h" nogil:
    enum:
        ROWS
        WINDOW_BITS
        GIVEN_NUMBERS
        SCRATCH_NUMBERS

    ctypedef struct power_batch:
        size_t digits, window_count
        unsigned bits
        const uint64_t *numbers
        const uint64_t *windows
        uint64_t *result
        void *scratch

    ctypedef void (*power_kernel)(const power_batch *) noexcept nogil
    power_kernel find_power_kernel(size_t lanes)

EXPONENT_DIGIT_BITS = WINDOW_BITS


def available_lanes():
    """How many powers each of this processor's kernels raises at once, most first."""
    return tuple([lanes for lanes in (8, 4) if find_power_kernel(lanes) != NULL])


def digit_shape(size_t modulus_bits):
    """(digits, bits in each) that hold 16 times the modulus, with room in 64 bits for a column's sum."""
    for bits in range(28, 0, -1):
        digits = (modulus_bits + 4 + bits * ROWS - 1) // (bits * ROWS) * ROWS
        if 3 * digits + 1 <= 2 ** (64 - 2 * bits):
            return digits, bits


def raise_lanes(numbers, windows, unsigned bits):
    """The digits (2, digits, lanes) of the powers, for `numbers` and `windows` as in `power_batch`."""
    numbers, windows = np.ascontiguousarray(numbers, np.uint64), np.ascontiguousarray(windows, np.uint64)
    given, digits, lanes = numbers.shape
    cdef power_kernel kernel = find_power_kernel(lanes)
    if kernel == NULL:
        raise ValueError(f"this processor has no kernel of {lanes} lanes")
    if given != GIVEN_NUMBERS or not digits or digits % ROWS or windows.shape[1:] != (lanes,) or bits > 28:
        raise ValueError("the numbers and exponents of a batch do not match")
    cdef bytes number_bytes = numbers.tobytes(), window_bytes = windows.tobytes()
    cdef bytearray result = bytearray(2 * digits * lanes * sizeof(uint64_t))
    cdef bytearray scratch = bytearray(SCRATCH_NUMBERS * digits * lanes * sizeof(uint64_t) + 64)
    cdef power_batch batch
    batch.digits, batch.window_count, batch.bits = digits, len(windows), bits
    batch.numbers = <const uint64_t *><const char *>number_bytes
    batch.windows = <const uint64_t *><const char *>window_bytes
    batch.result, batch.scratch = <uint64_t *><char *>result, cache_aligned(scratch)
    with nogil:
        kernel(&batch)
    return np.frombuffer(result, np.uint64).reshape(2, digits, lanes)
