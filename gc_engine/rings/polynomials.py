"""Polynomials modulo x**DEGREE + 1 and q, a product of small primes. Each prime has its own array."""

import hashlib
import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gc_engine.kernels.cipher import SEED_BYTES, random_words
from gc_engine.kernels.ntt import PRIME_BITS, ROW_MULTIPLE, PrimeRing, binomial_errors
from gc_engine.kernels.residues import Residues, weighted_sums

Words = NDArray[np.uint32]
Small = NDArray[np.int8]

# With a ternary secret and errors of deviation 3.19, this degree gives 128 bits of security for a modulus of
# up to 430 bits (Bossuat et al., "Security Guidelines for Implementing Homomorphic Encryption", Table 5.2).
# All the primes have PRIME_BITS bits. The last five are the least such, so that the product has only 430.
DEGREE = 16384
PRIMES = (
    *(2**PRIME_BITS - 2 * DEGREE * step + 1 for step in (7, 8, 10, 20, 29, 34, 43, 50, 58, 73)),
    *(2 ** (PRIME_BITS - 1) + 2 * DEGREE * step + 1 for step in (43, 24, 13, 9, 7)),
)
PACKED_WORDS = DEGREE * PRIME_BITS // 32


@cache
def prime_ring(index: int) -> PrimeRing:
    return PrimeRing(PRIMES[index], DEGREE)


@cache
def modulus(primes: int) -> int:
    """A modulus is always the product of the first so many primes."""
    return math.prod(PRIMES[:primes])


def zeros(count: int) -> Words:
    return np.zeros((count, DEGREE), np.uint32)


def uniform(seed: bytes, index: int, count: int) -> Words:
    """Public polynomials modulo one prime, which follow from the seed."""
    keys, size = hashlib.shake_128(seed + bytes([index])).digest(SEED_BYTES), count * DEGREE
    kept, drawn = np.empty(0, np.uint32), (size << PRIME_BITS) // PRIMES[index]
    while len(kept) < size:
        drawn += size // 32
        kept = prime_ring(index).keep_uniform(random_words(drawn // 2, keys).view(np.uint32))
    return kept[:size].reshape(count, DEGREE)


def ternary(count: int) -> Small:
    """Secret coefficients, each of -1, 0 and 1 with a chance within 2**-32 of a third."""
    thirds = random_words(count * DEGREE // 2).view(np.uint32) * np.uint64(3) >> np.uint64(32)
    return (thirds.astype(np.int8) - np.int8(1)).reshape(count, DEGREE)


def errors(count: int) -> Small:
    """Secret coefficients of deviation 3.24, none beyond LARGEST_ERROR."""
    return binomial_errors(random_words(count * DEGREE).view(np.uint32)).reshape(count, DEGREE)


def transformed(index: int, small: Small) -> Words:
    ring, x = prime_ring(index), zeros(len(small))
    ring.add_small(x, small)
    ring.forward(x)
    return x


def unpacked(index: int, packed: Words) -> Words:
    x = np.empty((len(packed), DEGREE), np.uint32)
    prime_ring(index).unpack(x, packed)
    return x


def combination(index: int, weights: list[int], rows: Words) -> Words:
    """The sum of the rows, times public weights, modulo one prime."""
    total = np.zeros((1, rows.shape[1]), np.uint32)
    prime_ring(index).mix(total, np.array([[weight % PRIMES[index] for weight in weights]], np.uint32), rows)
    return total[0]


class WideIntegers:
    """Unsigned residues, cut into pieces from which their remainder by each prime is quickly found."""

    _PIECE_BITS = 16

    def __init__(self, x: Residues) -> None:
        self._shape, self._size, count = x.shape, x.size, -(-x.bits // self._PIECE_BITS)
        self._pieces = np.zeros((count, x.size + -x.size % ROW_MULTIPLE), np.uint32)
        self._pieces[:, : x.size] = (
            np.ascontiguousarray(x.limbs).view(np.uint16).reshape(x.size, -1).T[:count]
        )

    def modulo(self, index: int, factor: int = 1) -> Words:
        """Each integer times `factor`, modulo one prime."""
        weights = [factor << self._PIECE_BITS * piece for piece in range(len(self._pieces))]
        return combination(index, weights, self._pieces)[: self._size].reshape(self._shape)


def fractions(remainders: Words, bits: int) -> Residues:
    """2**bits x / q, from x's remainders (primes, *shape). It is short by less than the sum of the primes."""
    return weighted_sums(remainders, _unit_fractions(len(remainders), bits))


@cache
def _unit_fractions(primes: int, bits: int) -> Residues:
    return Residues.from_ints(
        [(pow(modulus(primes) // p, -1, p) << bits) // p for p in PRIMES[:primes]], bits
    )


class ModulusSwitch:
    """Divides coefficients by the primes from `kept` on. Each quotient is short by less than their number.

    It takes the remainders one prime at a time, from the last prime down.
    """

    def __init__(self, primes: int, kept: int, count: int) -> None:
        self._kept, self._divisor = kept, modulus(primes) // modulus(kept)
        self._cofactors = [self._divisor // p for p in PRIMES[kept:primes]]
        self._rows = np.empty((primes - kept + 1, count * DEGREE), np.uint32)

    def drop(self, index: int, x: Words) -> None:
        inverse = pow(self._cofactors[index - self._kept], -1, PRIMES[index])
        self._rows[index - self._kept] = combination(index, [inverse], x.reshape(1, -1))

    def quotient(self, index: int, x: Words) -> Words:
        # The dropped rows times their cofactors sum to a number that x equals modulo the divisor.
        inverse = pow(self._divisor, -1, PRIMES[index])
        self._rows[-1] = x.ravel()
        weights = [-cofactor * inverse for cofactor in self._cofactors]
        return combination(index, [*weights, inverse], self._rows).reshape(x.shape)
