"""A site's numbers as the integers that it adds to a sum, with no trailing zeros to tell their size.

A float has 53 digits, so scaled to an integer it ends in zeros, and the larger it is the more of them. A site
that subtracts its own addend from an exact total could count the zeros of the smallest other addend, and so
estimate that site's rows. Here those zeros are replaced with noise, which moves a float by at most half of
its last digit.
"""

import hashlib
import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circuits import DType, to_integers

_FLOAT_DIGITS = 53
_EXACT_ZEROS = 16  # a float whose own digits end in so many zeros is taken to be exact, as 2.5 is
# The noise follows from this key and the float's digits. So a sum that is sent again is the same, and so are
# the sums of two equal columns.
_KEY = secrets.token_bytes(32)


def addend_integers(values: Any, dtype: DType) -> NDArray[np.object_]:
    """Give the values in units of the type's last bit. Counts, fractions and other exact ones stay exact."""
    integers, floats = to_integers(values, dtype), _floats_among(values)
    mantissas, exponents = np.frexp(np.abs(floats))
    digits = np.ldexp(mantissas, _FLOAT_DIGITS).astype(np.int64)
    zeros = exponents - _FLOAT_DIGITS + dtype.fraction
    is_count = (floats == np.rint(floats)) & (exponents <= _FLOAT_DIGITS)
    rounded = (zeros > 0) & ~is_count & (digits % 2**_EXACT_ZEROS != 0)
    noise = np.array(list(map(_noise, digits[rounded].tolist(), zeros[rounded].tolist())), object)
    integers[rounded] += np.where(floats[rounded] < 0, -noise, noise)
    return integers


def _floats_among(values: Any) -> NDArray[np.float64]:
    """Give the floats among the values, with zero in place of any other number."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values if values.dtype == np.float64 else np.zeros(values.shape)
    mixed = np.array(values, object)
    return np.reshape([each if isinstance(each, float) else 0.0 for each in mixed.flat], mixed.shape)


def _noise(digits: int, bits: int) -> int:
    """Give a signed number of so many bits, which looks uniform to anyone without the key."""
    size = (bits + 7) // 8
    drawn = hashlib.shake_128(_KEY + digits.to_bytes(8)).digest(size)
    return int.from_bytes(drawn, signed=True) >> (8 * size - bits)
