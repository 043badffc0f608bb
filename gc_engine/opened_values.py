"""From opened bits to values. It needs no session and no kernel."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from circuits.encoding import Bits, decode, pack
from circuits.types import DType, Fixed


def read_values(bits: Bits, dtype: DType, exact: bool) -> Any:
    """An array of values, or a scalar."""
    if not (exact and isinstance(dtype, Fixed)):
        return np.asarray(decode(bits, dtype))[()]
    raw = pack(bits[..., :-1], signed=True)
    values = np.frompyfunc(Fraction, 2, 1)(raw, np.array(1 << dtype.fraction, dtype=object))
    return np.where(bits[..., -1], math.nan, values)[()]


def influenced_by_nan(name: str) -> OverflowError:
    return OverflowError(
        f"a NaN has influenced {name!r}: on the way, a number overflowed or had no value, as in a division "
        "by zero. Use a type with more whole bits, or set the case aside with where() and isnan()"
    )
