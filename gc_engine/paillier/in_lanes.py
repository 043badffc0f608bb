"""Powers and combs by the kernel of native/montgomery.h. Import it only where `batch_size` has found one.

The kernel needs a root that is -1 modulo its radix, so it is given a multiple of the true one.
"""

from collections.abc import Sequence
from itertools import pairwise

import gmpy2
import numpy as np
from gmpy2 import mpz
from numpy.typing import ArrayLike, NDArray

from gc_engine.kernels.montgomery import Kernel


def raise_in_lanes(wanted: Sequence[tuple[mpz, mpz, mpz]], lanes: int) -> list[mpz]:
    """base**exponent modulo root**2, for each such triple."""
    bases, exponents, roots = zip(*wanted, strict=True)
    kernel = Kernel(lanes, max(roots).bit_length())
    moduli = [_Modulus(kernel, root) for root in roots]
    numbers = [
        kernel.to_digits([modulus.multiple + 1, *modulus.halves(mpz(1)), *modulus.halves(base)])
        for base, modulus in zip(bases, moduli, strict=True)
    ]
    size = -(-max(exponents).bit_length() // 8)
    data = b"".join([exponent.to_bytes(size, "little") for exponent in exponents])
    found = kernel.powers(numbers, np.frombuffer(data, np.uint8).reshape(len(wanted), size))
    return [modulus.value(residue) for modulus, residue in zip(moduli, found, strict=True)]


class LaneComb:
    """As `power_table.Comb`, but several powers at once. Neither building nor using it holds the GIL."""

    def __init__(self, n: mpz, base: mpz, group: int, groups: int, rows: int, lanes: int) -> None:
        self._kernel = kernel = Kernel(lanes, n.bit_length())
        self._modulus = modulus = _Modulus(kernel, n)
        self._modulus_digits, *plain_one = kernel.to_digits([modulus.multiple + 1, 1, 0])
        # A group has an entry for each subset of its pieces. The last entry takes off the factor R.
        self._table = table = np.zeros(((groups << group) + 1, 2, kernel.digits))
        self._starts = starts = np.arange(groups) << group
        table[starts], table[-1] = kernel.to_digits(modulus.halves(mpz(1))), plain_one
        pieces = (starts[:, None] + (1 << np.arange(group))).ravel()
        table[pieces[0]] = kernel.to_digits(modulus.halves(base))
        for earlier, later in pairwise(pieces):
            table[later] = self._products([[earlier]], [rows])[0]
        for bit in range(1, group):
            subsets = (starts[:, None] + np.arange(1, 1 << bit)).ravel()
            piece = np.repeat(starts + (1 << bit), (1 << bit) - 1)
            table[subsets + (1 << bit)] = self._products(np.column_stack([subsets, piece]), [0, 0])
        self._squarings = np.zeros(rows * groups + 1, np.uint32)
        self._squarings[groups - 1 : -2 : groups] = 1

    def powers(self, subsets: NDArray[np.uint16]) -> list[mpz]:
        choices = np.full((len(subsets), len(self._squarings)), len(self._table) - 1, np.uint32)
        choices[:, :-1] = (subsets + self._starts).reshape(choices[:, :-1].shape)
        return [self._modulus.value(residue) for residue in self._products(choices, self._squarings)]

    def _products(self, choices: ArrayLike, squarings: ArrayLike) -> NDArray[np.float64]:
        return self._kernel.products(self._modulus_digits, self._table, choices, squarings)


class _Modulus:
    """Residues modulo root**2, to and from the kernel's form."""

    def __init__(self, kernel: Kernel, root: mpz) -> None:
        self._kernel, self._square = kernel, root * root
        self.multiple = root * gmpy2.invert(-root, 1 << kernel.bits)

    def halves(self, value: mpz) -> tuple[mpz, mpz]:
        """The a and b for which value * R = a + b * multiple."""
        high, low = divmod(value << self._kernel.digits * self._kernel.bits, self.multiple)
        return low, high % self.multiple

    def value(self, residue: NDArray[np.float64]) -> mpz:
        low, high = (mpz.from_bytes(data, "little", signed=True) for data in self._kernel.to_bytes(residue))
        return (low + high * self.multiple) % self._square
