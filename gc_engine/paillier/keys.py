"""A Paillier public key with generator n + 1, and its arithmetic on single ciphertexts."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import gmpy2
from gmpy2 import mpz

MIN_KEY_BITS = 2048
DEFAULT_KEY_BITS = 3072
MAX_KEY_BITS = 8192
_OUT_OF_RANGE = "a Paillier ciphertext is out of range for its key"


def check_key_bits(bits: int) -> None:
    if not MIN_KEY_BITS <= bits <= MAX_KEY_BITS:
        raise ValueError(f"a Paillier key must have from {MIN_KEY_BITS} to {MAX_KEY_BITS} bits, not {bits}")


def ciphertext_size(key_bits: int) -> int:
    """Bytes of one ciphertext."""
    return (2 * key_bits + 7) // 8


def suit_fixed_base(p: mpz, q: mpz) -> bool:
    """Whether two primes have the form that encryption by short exponents of a fixed base assumes."""
    return p.bit_length() == q.bit_length() and p % 4 == q % 4 == 3 and gmpy2.gcd(p - 1, q - 1) == 2


class PublicKey:
    """The modulus `n`. One that is short, or plainly no product of two large primes, is refused.

    `fixed_base` allows the fast encryption. It is the caller's word that `generate_key` made the key, which
    `n` does not show. It is no part of the key's bytes, nor of its equality.
    """

    def __init__(self, n: int | mpz, *, fixed_base: bool = False) -> None:
        self.n = mpz(n)
        self.bits = self.n.bit_length()
        check_key_bits(self.bits)
        if not _may_be_modulus(self.n):
            raise ValueError("the Paillier modulus is not a product of two large primes")
        if fixed_base and self.n % 4 != 1:
            raise ValueError("the Paillier modulus is marked fixed_base, but generate_key did not make it")
        self.n_square = self.n * self.n
        self.fixed_base = fixed_base

    @staticmethod
    def byte_size(bits: int) -> int:
        """The length of `to_bytes()` for a key of `bits` bits."""
        return (bits + 7) // 8

    def to_bytes(self) -> bytes:
        return int(self.n).to_bytes(self.byte_size(self.bits), "big")

    @classmethod
    def from_bytes(cls, data: bytes, bits: int = MIN_KEY_BITS, *, fixed_base: bool = False) -> PublicKey:
        """The key in `data`, which must have exactly the agreed number of bits."""
        n = int.from_bytes(data, "big")
        if len(data) != cls.byte_size(bits) or n.bit_length() != bits:
            raise ValueError(f"expected a {bits}-bit Paillier key, not one of {n.bit_length()} bits")
        return cls(n, fixed_base=fixed_base)

    def add_plaintext(self, ciphertext: mpz, plaintext: int | mpz) -> mpz:
        """An encryption of the sum, with the randomness of `ciphertext`."""
        return (ciphertext + ciphertext % self.n * plaintext % self.n * self.n) % self.n_square

    def checked(self, ciphertext: int | mpz) -> mpz:
        """`ciphertext`, if it is a unit modulo n squared, as every encryption is."""
        value = mpz(ciphertext)
        if not 0 < value < self.n_square or gmpy2.gcd(value, self.n) != 1:
            raise ValueError(_OUT_OF_RANGE)
        return value

    def write_ciphertexts(self, ciphertexts: Iterable[mpz]) -> bytes:
        size = ciphertext_size(self.bits)
        return b"".join([int(ciphertext).to_bytes(size, "big") for ciphertext in ciphertexts])

    def read_ciphertexts(self, data: bytes) -> list[mpz]:
        size = ciphertext_size(self.bits)
        values = [mpz.from_bytes(data[at : at + size], "big") for at in range(0, len(data), size)]
        product = mpz(1)
        for value in values:
            product = value % self.n * product % self.n
        self.checked(product)  # a unit only if they all are, which saves a gcd for each
        if max(values, default=0) >= self.n_square:
            raise ValueError(_OUT_OF_RANGE)
        return values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PublicKey) and self.n == other.n

    def __hash__(self) -> int:
        return hash(self.n)

    def __repr__(self) -> str:
        return f"<PublicKey of {self.bits} bits>"


@lru_cache(maxsize=4)
def _may_be_modulus(n: mpz) -> bool:
    """The parties in one process share the answer, which takes a long power."""
    has_small_factor = gmpy2.gcd(n, gmpy2.primorial(10_000)) != 1
    return not (n < 0 or has_small_factor or gmpy2.is_power(n) or gmpy2.is_strong_prp(n, 2))
