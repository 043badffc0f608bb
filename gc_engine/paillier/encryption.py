"""Which randomiser a ciphertext gets: a power of the key's fixed base where that is sound, or else r**n.

Every power of the fixed base has the Jacobi symbol 1 modulo n, and anyone can compute that symbol. An
encryption under an unmarked key is given -1, so that it is never taken for one of them.
"""

import weakref
from collections.abc import Iterable, Sequence
from copy import copy

import gmpy2
from gmpy2 import mpz

from gc_engine.paillier.fixed_base import ROUNDING_BITS
from gc_engine.paillier.keys import PublicKey
from gc_engine.paillier.packing import MASK_BITS
from gc_engine.paillier.power_table import power
from gc_engine.paillier.randomisers import Randomisers, random_root

_PAUSE = 0.006  # seconds in which the caller can send its ciphertexts, before a thread competes with it
_by_key: dict[int, Randomisers] = {}


def encrypt_integers(key: PublicKey, plaintexts: Sequence[int | mpz]) -> list[mpz]:
    """An encryption of each plaintext modulo n."""
    if not key.fixed_base:
        return [key.add_plaintext(_unmarked_randomiser(key), plaintext) for plaintext in plaintexts]
    randomisers = _randomisers_of(key)
    ciphertexts = list(map(key.add_plaintext, randomisers.take_all(len(plaintexts)), plaintexts))
    randomisers.anticipate(len(plaintexts), _PAUSE)
    return ciphertexts


def may_have_fixed_base(key: PublicKey, ciphertexts: Iterable[mpz]) -> bool:
    """False for an unmarked key, and if any ciphertext came from `encrypt_integers` under one."""
    return key.fixed_base and all(gmpy2.jacobi(ciphertext, key.n) == 1 for ciphertext in ciphertexts)


def flooding_bits(key: PublicKey, weight: int) -> int:
    """The exponent that hides, even from the secret key, the coefficients of a sum of fresh encryptions.

    Two choices of them that differ by at most `weight` in all are then within 2**-MASK_BITS of each other.
    """
    return _exponent_bits(key) + ROUNDING_BITS + weight.bit_length() + MASK_BITS


def full_randomiser(key: PublicKey) -> mpz:
    """Hides the randomness of any ciphertext completely."""
    return power(random_root(key), key.n, key.n_square)


def _unmarked_randomiser(key: PublicKey) -> mpz:
    root = random_root(key)
    while gmpy2.jacobi(root, key.n) != -1:
        root = random_root(key)
    return power(root, key.n, key.n_square)


def _randomisers_of(key: PublicKey) -> Randomisers:
    """They last as long as that very object. They are no part of it, so a copy or a pickle has its own."""
    if id(key) not in _by_key:
        _by_key[id(key)] = Randomisers(copy(key), _exponent_bits(key))
        weakref.finalize(key, _by_key.pop, id(key), None)
    return _by_key[id(key)]


def _exponent_bits(key: PublicKey) -> int:
    return (key.bits + 1) // 2
