"""Products of powers of fixed bases modulo n squared.

The bases are taken in groups, and the product of every subset of a group is stored (Straus; Lim and Lee), so
one multiplication serves one exponent bit of a whole group. An entry is kept as `low * (1 + log * n)` with
`low` and `log` below n. The logs merely add, which leaves a factor of half the usual length to multiply by.
"""

from collections.abc import Sequence

import gmpy2
import numpy as np
from gmpy2 import mpz
from numpy.typing import NDArray

from gc_engine.paillier.keys import PublicKey


def power(base: mpz, exponent: mpz, modulus: mpz) -> mpz:
    """`pow`, by the entry point of gmpy2 that always releases the GIL."""
    return gmpy2.powmod_base_list([base], exponent, modulus)[0]


class PowerTable:
    """Holds 2**group entries for each `group` bases."""

    def __init__(self, key: PublicKey, bases: Sequence[mpz], group: int) -> None:
        self._key = key
        self._subsets = [_subsets(key.n, bases[at : at + group]) for at in range(0, len(bases), group)]

    def product(self, digits: Sequence[Sequence[int]]) -> mpz:
        """The product of each base to its exponent, for exponents as `subset_digits` arranges them."""
        n_square = self._key.n_square
        result, logs = mpz(1), mpz(0)
        for row in digits:
            result = result * result % n_square
            logs += logs
            for subsets, digit in zip(self._subsets, row, strict=True):
                low, log = subsets[digit]
                result = result * low % n_square
                logs += log
        return self._key.add_plaintext(result, logs)


class Comb:
    """Powers of `base` by a Lim-Lee comb: the exponent is cut into pieces that share their squarings.

    There are `groups` groups of `group` pieces, and each piece has `rows` bits.
    """

    def __init__(self, key: PublicKey, base: mpz, group: int, groups: int, rows: int) -> None:
        bases = [base]
        while len(bases) < group * groups:
            bases.append(power(bases[-1], mpz(1) << rows, key.n_square))
        self._table = PowerTable(key, bases, group)

    def powers(self, subsets: NDArray[np.uint16]) -> list[mpz]:
        """For exponents (count, rows, groups), each as `subset_digits` arranges its pieces."""
        return [self._table.product(digits) for digits in subsets.tolist()]


def subset_digits(exponents: NDArray[np.uint8], group: int) -> list[list[int]]:
    """Exponents, a row of bits for each base, as one subset of each group for each bit from the top down."""
    count, width = exponents.shape
    padded = np.zeros((-(-count // group) * group, width), np.uint8)
    padded[:count] = exponents
    return (padded.T[::-1].reshape(width, -1, group) @ (1 << np.arange(group))).tolist()


def _subsets(n: mpz, bases: Sequence[mpz]) -> list[tuple[mpz, mpz]]:
    entries, inverses = [(mpz(1), mpz(0))], [mpz(1)]
    for base in bases:
        base_high, base_low = divmod(base, n)
        base_inverse = gmpy2.invert(base_low, n)
        base_log = base_high * base_inverse % n
        for index in range(len(entries)):
            low, log = entries[index]
            high, low = divmod(low * base_low, n)
            inverses.append(inverses[index] * base_inverse % n)
            entries.append((low, (log + base_log + high * inverses[-1]) % n))
    return entries
