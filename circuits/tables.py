"""Public tables read at a secret index."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from circuits import words
from circuits.builder import Builder
from circuits.encoding import Bits, pack, unpack
from circuits.words import Word


def look_up(builder: Builder, index: Sequence[int], rows: Bits) -> list[int]:
    """Row `index` of a table of bits (count, width). Rows past its end are zero.

    Each column is a polynomial in the index's bits, over GF(2). The products of the low bits serve all the
    columns, whose sums of them are free. The high bits then take Horner's rule. With the best split, that is
    about 2 * sqrt(count * width) ANDs, and never more than one for each row.
    """
    width = rows.shape[1]
    low = min(range(len(index) + 1), key=lambda low: (1 << low) + (width << len(index) - low))
    monomials = [1]
    for bit in index[:low]:
        monomials += [builder.and_(monomial, bit) for monomial in monomials]

    @cache
    def polynomial(terms: int, start: int, count: int) -> int:
        """The sum of those of `count` monomials from `start` that the bits of `terms` name."""
        if terms < 2:
            return monomials[start] if terms else 0
        half = count // 2
        upper, lower = divmod(terms, 1 << half)
        return builder.xor(polynomial(lower, start, half), polynomial(upper, start + half, half))

    blocks = _coefficients(rows, len(index)).reshape(-1, 1 << low, width).swapaxes(1, 2)
    parts = [[polynomial(terms, 0, 1 << low) for terms in block] for block in pack(blocks).tolist()]
    for bit in index[low:]:
        parts = [
            list(map(builder.xor, even, builder.mask(odd, bit)))
            for even, odd in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def _coefficients(rows: Bits, variables: int) -> Bits:
    """The Moebius transform, from a function's values to its polynomial."""
    table = np.zeros((1 << variables, rows.shape[1]), np.uint8)
    table[: len(rows)] = rows
    for place in range(variables):
        halves = table.reshape(-1, 2, rows.shape[1] << place)
        halves[:, 1] ^= halves[:, 0]
    return table


def look_up_word(builder: Builder, index: Sequence[int], values: Sequence[int]) -> Word:
    """`values[index]`."""
    return look_up(builder, index, unpack(values, words.signed_width(min(values), max(values))))


def one_hot(builder: Builder, index: Sequence[int], count: int, enabled: int = 1) -> list[int]:
    """Bit i of `count` is set if `index` is i, and `enabled` is set."""
    hits = [enabled]
    for bit in reversed(index):
        upper = [builder.and_(hit, bit) for hit in hits]
        hits = [
            half for hit, high in zip(hits, upper, strict=True) for half in (builder.xor(hit, high), high)
        ]
    return hits[:count]
