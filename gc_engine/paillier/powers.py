"""Long powers modulo a square, which are most of Paillier's cost. None of them holds the GIL.

With AVX-512 or AVX2, a kernel raises eight or four at once, in about the time that GMP takes for three.
"""

from collections.abc import Sequence
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpz
from numpy.typing import NDArray

from gc_engine.kernels.montgomery import EXPONENT_DIGIT_BITS, available_lanes, digit_shape, raise_lanes
from gc_engine.paillier.power_table import power

_LEAST_BATCH = 4  # GMP is as quick for fewer


class Power(NamedTuple):
    """base**exponent modulo root**2, for an odd root and an exponent that is not negative."""

    base: mpz
    exponent: mpz
    root: mpz

    def __repr__(self) -> str:
        return "<Power>"  # any part may be secret


def batch_size() -> int:
    """The number of powers that are best raised together."""
    return max(available_lanes(), default=1)


def powers(wanted: Sequence[Power]) -> list[mpz]:
    lanes, results = batch_size(), []
    for start in range(0, len(wanted), lanes):
        batch = wanted[start : start + lanes]
        if len(batch) >= _LEAST_BATCH:
            results += _in_lanes(batch, lanes)
        else:
            results += [power(base, exponent, root**2) for base, exponent, root in batch]
    return results


def _in_lanes(batch: Sequence[Power], lanes: int) -> list[mpz]:
    bases, exponents, roots = zip(*batch, *[batch[0]] * (lanes - len(batch)), strict=True)
    digits, bits = digit_shape(max(roots).bit_length())
    radix = mpz(1) << digits * bits
    numbers = [
        (root, (1 - radix) % root, *_halves(radix, root), *_halves(base * radix, root))
        for base, root in zip(bases, roots, strict=True)
    ]
    windows = _digits(exponents, -(-max(exponents).bit_length() // EXPONENT_DIGIT_BITS), EXPONENT_DIGIT_BITS)
    given = _digits([number for lane in numbers for number in lane], digits, bits)
    found = raise_lanes(given.reshape(digits, lanes, -1).transpose(2, 0, 1), windows, bits)
    return [
        (gmpy2.pack(low, bits) + gmpy2.pack(high, bits) * root) % root**2
        for (low, high), root in zip(found.transpose(2, 0, 1).tolist(), roots[: len(batch)], strict=False)
    ]


def _halves(residue: mpz, root: mpz) -> tuple[mpz, mpz]:
    high, low = divmod(residue, root)
    return low, high % root


def _digits(numbers: Sequence[mpz], count: int, bits: int) -> NDArray[np.uint64]:
    """An array (count, len(numbers)), least significant digit first. A digit has at most 32 bits."""
    size = count * bits // 32 + 2
    data = b"".join([number.to_bytes(4 * size, "little") for number in numbers])
    words = np.frombuffer(data, "<u4").reshape(-1, size).T.astype(np.uint64)
    first, shift = np.divmod(np.arange(count, dtype=np.uint64) * bits, 32)
    return (words[first] | words[first + 1] << 32) >> shift[:, None] & (1 << bits) - 1
