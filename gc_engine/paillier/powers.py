"""Long powers modulo a square, which are most of Paillier's cost. None of them holds the GIL.

With AVX-512 or AVX2, a kernel raises eight or four at once, in less time than GMP takes for one. It is loaded
on first use, since a site's installation may have no compiled code.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from gmpy2 import mpz

from gc_engine.paillier.power_table import power


class Power(NamedTuple):
    """base**exponent modulo root**2, for an odd root and an exponent that is not negative."""

    base: mpz
    exponent: mpz
    root: mpz

    def __repr__(self) -> str:
        return "<Power>"  # any part may be secret


@cache
def batch_size() -> int:
    """The number of powers that are best raised together. It is 1 where GMP must raise them."""
    try:
        from gc_engine.kernels.montgomery import available_lanes
    except ModuleNotFoundError:
        return 1
    return max(available_lanes(), default=1)


def powers(wanted: Sequence[Power]) -> list[mpz]:
    if batch_size() == 1 or not wanted:
        return [power(base, exponent, root**2) for base, exponent, root in wanted]
    from gc_engine.paillier.in_lanes import raise_in_lanes

    return raise_in_lanes(wanted, batch_size())
