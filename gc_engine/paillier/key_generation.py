"""Fresh Paillier keys, whose primes suit the fast encryption."""

import secrets
from collections.abc import Iterator

import gmpy2
from gmpy2 import mpz

from gc_engine.paillier.decryption import SecretKey
from gc_engine.paillier.keys import DEFAULT_KEY_BITS, suit_fixed_base

KEY_SIZES = (2048, 3072)
_SIEVE_LIMITS = (40, 1000, 100_000)  # each sieve is slower than the last, and sees fewer numbers


def generate_key(bits: int = DEFAULT_KEY_BITS) -> SecretKey:
    """A fresh key from the operating system's randomness. Its public half is `key.public`."""
    if bits not in KEY_SIZES:
        raise ValueError(f"Paillier keys are made with 2048 or 3072 bits, not {bits}")
    candidates = _candidates(bits // 2)
    p = next(number for number in candidates if gmpy2.is_prime(number))
    q = next(number for number in candidates if suit_fixed_base(p, number) and gmpy2.is_prime(number))
    return SecretKey(p, q)


def _candidates(bits: int) -> Iterator[mpz]:
    """Independent numbers, 3 mod 4, with no small factor. Two top bits give a product its full length."""
    sieves = [gmpy2.primorial(limit) for limit in _SIEVE_LIMITS]
    while True:
        number = mpz(secrets.randbits(bits) | 3 << bits - 2 | 3)
        if all(gmpy2.gcd(number, small_primes) == 1 for small_primes in sieves):
            yield number
