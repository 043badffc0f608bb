"""Residues as Python's integers, which the tests hold them against."""

import numpy as np


def to_ints(residues, signed=False):
    limbs, sign = residues.limbs, int(signed) << residues.bits - 1
    data, size = limbs.tobytes(), 8 * limbs.shape[-1]
    starts = range(0, len(data), size)
    integers = [(int.from_bytes(data[start : start + size], "little") ^ sign) - sign for start in starts]
    return np.array(integers, dtype=object).reshape(residues.shape)
