"""Polynomials modulo x**degree + 1 and one small prime, as arrays of uint32; see native/ntt.h."""

import numpy as np

from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE
from libc.stdint cimport int8_t, uint32_t, uint64_t

from gc_engine.kernels.buffers cimport start


cdef extern from "ntt_paths.h" nogil:
    enum:
        C_PRIME_BITS "PRIME_BITS"
        C_LEAST_RUN "LEAST_RUN"
        MOST_LANES
        MIX_LANES
        PACK_GROUP
        ERROR_COINS

    ctypedef struct factor_table:
        const uint32_t *value
        const uint32_t *quotient

    ctypedef struct prime_ring:
        uint32_t p
        size_t degree
        factor_table roots, inverse_roots, constants

    ctypedef struct mixture:
        size_t outputs, inputs, length, run, weight_stride
        const uint32_t *weights
        const uint32_t *rows
        uint32_t *out

    ctypedef struct ntt_path:
        void (*forward)(const prime_ring *, uint32_t *) noexcept nogil
        void (*forward_columns)(const prime_ring *, uint32_t *, size_t, size_t) noexcept nogil
        void (*inverse)(const prime_ring *, uint32_t *) noexcept nogil
        void (*add_small)(const prime_ring *, uint32_t *, const int8_t *, size_t) noexcept nogil
        void (*add_product)(const prime_ring *, uint32_t *, const uint32_t *, const uint32_t *) noexcept nogil
        void (*mix)(const prime_ring *, const mixture *) noexcept nogil
        void (*pack)(const uint32_t *, size_t, uint32_t *) noexcept nogil
        void (*unpack)(const prime_ring *, const uint32_t *, size_t, uint32_t *) noexcept nogil
        void (*errors)(const uint32_t *, size_t, int8_t *) noexcept nogil

    const ntt_path *find_ntt_path(bint portable)
    size_t keep_below(uint32_t p, uint32_t *x, size_t count)

PRIME_BITS, LEAST_RUN, ROW_MULTIPLE, LARGEST_ERROR = C_PRIME_BITS, C_LEAST_RUN, MIX_LANES, ERROR_COINS


cdef class PrimeRing:
    """Coefficients lie in [0, p). Arrays are contiguous, and `x` changes in place. Threads may share it."""

    cdef prime_ring ring
    cdef const ntt_path *path
    cdef readonly list tables  # that `ring` points into
    cdef readonly object p

    def __cinit__(self, p, size_t degree, bint portable=False):
        if degree not in [4**k for k in range(4, 9)] or p % (2 * degree) != 1 or p.bit_length() != PRIME_BITS:
            raise ValueError(f"there is no transform of degree {degree} modulo {p}")
        self.p, self.ring.p, self.ring.degree = p, p, degree
        self.path, self.tables = find_ntt_path(portable), []
        base = 2
        while pow(base, p // 2, p) == 1:
            base += 1
        root = pow(base, p // (2 * degree), p)
        self.ring.roots = self.table(bit_reversed_powers(root, p, degree))
        self.ring.inverse_roots = self.table(bit_reversed_powers(pow(root, -1, p), p, degree))
        self.ring.constants = self.table(np.array([1, 2**32 % int(p), pow(int(degree), -1, p)], np.uint32))

    cdef factor_table table(self, values) except *:
        quotients = np.empty_like(values)
        cdef const uint32_t *value = words(values)
        cdef uint32_t *quotient = words(quotients, PyBUF_WRITABLE)
        cdef size_t i
        for i in range(<size_t>len(values)):
            quotient[i] = (<uint64_t>value[i] << 32) // self.ring.p
        self.tables += [values, quotients]
        return factor_table(value, quotient)

    def forward(self, x):
        """From coefficients (..., degree) to values, whose products are those of the polynomials."""
        cdef size_t i, count = self.count(x)
        cdef uint32_t *at = words(x, PyBUF_WRITABLE)
        with nogil:
            for i in range(count):
                self.path.forward(&self.ring, at + i * self.ring.degree)

    def inverse(self, x):
        cdef size_t i, count = self.count(x)
        cdef uint32_t *at = words(x, PyBUF_WRITABLE)
        with nogil:
            for i in range(count):
                self.path.inverse(&self.ring, at + i * self.ring.degree)

    def forward_columns(self, x):
        """Each column of x (d, width), a polynomial in x**(degree / d), becomes its d distinct values."""
        cdef size_t rows, width
        rows, width = x.shape
        if not rows or self.ring.degree // C_LEAST_RUN % rows or width % MOST_LANES:
            raise ValueError(f"cannot transform the columns of an array of shape {x.shape}")
        cdef uint32_t *at = words(x, PyBUF_WRITABLE)
        with nogil:
            self.path.forward_columns(&self.ring, at, rows, width)

    def add_small(self, x, small):
        """x += small, which is int8."""
        cdef size_t count = self.count(x) * self.ring.degree
        if small.shape != x.shape or small.dtype != np.int8:
            raise ValueError("expected an int8 for each coefficient")
        cdef uint32_t *at = words(x, PyBUF_WRITABLE)
        cdef const int8_t *addend = <const int8_t *>start(small, PyBUF_SIMPLE)
        with nogil:
            self.path.add_small(&self.ring, at, addend, count)

    def add_product(self, x, a, b):
        """x += a * b, value by value. `b` is one polynomial, or as many as the others."""
        cdef size_t i, count = self.count(x), degree = self.ring.degree
        cdef size_t step = 0 if self.count(b) == 1 else degree
        if a.shape != x.shape or (step and b.shape != x.shape):
            raise ValueError("the polynomials of a product do not match")
        cdef uint32_t *at = words(x, PyBUF_WRITABLE)
        cdef const uint32_t *left = words(a)
        cdef const uint32_t *right = words(b)
        with nogil:
            for i in range(count):
                self.path.add_product(&self.ring, at + i * degree, left + i * degree, right + i * step)

    def mix(self, x, weights, rows):
        """x (outputs, length) += W @ rows (inputs, length), with one matrix W for each run of the length.

        Each row of `weights` (runs, _) starts with its W.
        """
        cdef mixture task
        task.outputs, task.length = x.shape
        task.inputs, (runs, task.weight_stride) = len(rows), weights.shape
        if (
            rows.shape[1:] != x.shape[1:] or task.length % MIX_LANES
            or not runs or task.length % (runs * LEAST_RUN) or task.weight_stride < task.outputs * task.inputs
        ):
            raise ValueError("the rows and weights of a mixture do not match")
        task.run, task.out = task.length // runs, words(x, PyBUF_WRITABLE)
        task.weights, task.rows = words(weights), words(rows)
        with nogil:
            self.path.mix(&self.ring, &task)

    def pack(self, x, out):
        """Writes polynomials to `out`, in PRIME_BITS for each coefficient."""
        cdef size_t count = self.packed_count(x, out)
        cdef const uint32_t *source = words(x)
        cdef uint32_t *to = words(out, PyBUF_WRITABLE)
        with nogil:
            self.path.pack(source, count, to)

    def unpack(self, x, packed):
        """Fills x. Any words are taken, and reduced."""
        cdef size_t count = self.packed_count(x, packed)
        cdef const uint32_t *source = words(packed)
        cdef uint32_t *to = words(x, PyBUF_WRITABLE)
        with nogil:
            self.path.unpack(&self.ring, source, count, to)

    def keep_uniform(self, x):
        """The start of x, once its random words are uniform residues. Not for secrets: some are dropped."""
        cdef size_t count = x.size
        cdef uint32_t *at = words(x, PyBUF_WRITABLE)
        with nogil:
            count = keep_below(self.ring.p, at, count)
        return x[:count]

    cdef size_t count(self, x) except? 0:
        if x.shape[-1] != self.ring.degree:
            raise ValueError(f"expected polynomials of {self.ring.degree} coefficients")
        return x.size // self.ring.degree

    cdef size_t packed_count(self, x, packed) except? 0:
        cdef size_t count = self.count(x) * self.ring.degree
        if 32 * packed.size != PRIME_BITS * count:
            raise ValueError("the packed words do not match the polynomials")
        return count


def binomial_errors(random, bint portable=False):
    """One int8 from each two random words: the heads of LARGEST_ERROR coins, less those of as many more."""
    cdef size_t count = random.size // 2
    out = np.empty(count, np.int8)
    cdef const uint32_t *source = words(random)
    cdef int8_t *to = <int8_t *>start(out, PyBUF_WRITABLE)
    with nogil:
        find_ntt_path(portable).errors(source, count, to)
    return out


cdef bit_reversed_powers(root, uint64_t p, Py_ssize_t degree):
    powers = np.ones(degree, np.uint32)
    cdef uint32_t *power = words(powers, PyBUF_WRITABLE)
    cdef uint64_t step, quotient, product
    cdef Py_ssize_t i, known = 1
    while known < degree:
        step = pow(root, <object>(degree // (2 * known)), <object>p)
        quotient = (step << 32) // p
        for i in range(known):  # Shoup's multiplication
            product = power[i] * step - (power[i] * quotient >> 32) * p
            power[known + i] = product - p if product >= p else product
        known *= 2
    return powers


cdef uint32_t *words(array, int flags=PyBUF_SIMPLE) except? NULL:
    if array.dtype != np.uint32:
        raise TypeError("expected an array of uint32")
    return <uint32_t *>start(array, flags)
