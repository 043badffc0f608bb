"""XOR shares as bytes: writing them, and joining two. It needs no session and no kernel.

A share is its wires' bits, packed from the least significant, then a share of the taint, and then a label:

    the pair's random number (8 bytes), a hash of the type and size (4), which half it is (1), a mark (6)

Shares that hold the bits alone are read too, with nothing to check them by. A back end that plays both
parties gives the bits themselves and a blank label, so the other share is all zeros.
"""

import hashlib
import math
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from circuits.encoding import Bits, encode
from circuits.types import DType
from gc_engine.dtypes import Shape, TypeLike, as_shape, as_type
from gc_engine.opened_values import influenced_by_nan, read_values

PAIR_BYTES = 8
_FORM = slice(PAIR_BYTES, PAIR_BYTES + 4)
_HALF = _FORM.stop
_MARK = b"\xd7share"
_BLANK = bytes(_HALF + 1 + len(_MARK))
_TRAILER_BYTES = 1 + len(_BLANK)


class Share(NamedTuple):
    bits: Bits  # (*shape, dtype.wires)
    taint: int
    label: bytes  # public to both parties

    def wires(self, with_taint: bool) -> Bits:
        taint = np.full((*self.bits.shape[:-1], with_taint + 0), self.taint, np.uint8)
        return np.concatenate([self.bits, taint], axis=-1)


def share_size(dtype: TypeLike, shape: int | Iterable[int]) -> int:
    """The bytes in one party's share."""
    return (math.prod(as_shape(shape)) * as_type(dtype).wires + 7) // 8 + _TRAILER_BYTES


def split_shares(values: Any, dtype: TypeLike) -> tuple[bytes, bytes]:
    """Two shares of `values`, one for each party's `Session.input_shares`. Either alone is random."""
    dtype, pair = as_type(dtype), new_pair()
    bits = encode(values, dtype)
    noise = np.frombuffer(os.urandom(bits.size // 8 + 1), np.uint8)
    mask = np.unpackbits(noise, count=bits.size).reshape(bits.shape)
    return write_share(mask, dtype, pair, False, 0), write_share(bits ^ mask, dtype, pair, True, 0)


def combine_shares(
    first: bytes, second: bytes, dtype: TypeLike, shape: int | Iterable[int], exact: bool = False
) -> Any:
    """The values behind the two parties' results of one call of `Session.share`."""
    dtype, shape = as_type(dtype), as_shape(shape)
    if len(first) != len(second):
        size = share_size(dtype, shape)
        raise ValueError(
            f"shares of {dtype} in shape {shape} have {size} bytes, not {len(first)} and {len(second)}"
        )
    one, other = read_share(first, dtype, shape), read_share(second, dtype, shape)
    check_pair(one.label, other.label)
    if one.taint != other.taint:
        raise influenced_by_nan("the shared value")
    return read_values(one.bits ^ other.bits, dtype, exact)


def new_pair() -> bytes:
    return os.urandom(PAIR_BYTES)


def write_share(bits: Bits, dtype: DType, pair: bytes | None, is_second: bool, taint: int) -> bytes:
    label = _BLANK if pair is None else pair + _form(dtype, bits.shape[:-1]) + bytes([is_second]) + _MARK
    return np.packbits(bits, axis=None, bitorder="little").tobytes() + bytes([taint]) + label


def read_share(data: bytes, dtype: DType, shape: Shape) -> Share:
    data, size = bytes(memoryview(data)), share_size(dtype, shape)
    if len(data) == size - _TRAILER_BYTES and not data.endswith(_MARK):
        data += bytes(_TRAILER_BYTES)
    if len(data) != size:
        raise ValueError(f"a share of {dtype} in shape {shape} has {size} bytes, not {len(data)}")
    taint, label = data[-_TRAILER_BYTES], data[-len(_BLANK) :]
    if taint > 1 or (label != _BLANK and not label.endswith(_MARK)):
        raise ValueError(f"this is not a share of {dtype} in shape {shape}, or it is damaged")
    if label != _BLANK and label[_FORM] != _form(dtype, shape):
        raise ValueError(f"this share was made of another type or size than {dtype} in shape {shape}")
    bits = np.unpackbits(
        np.frombuffer(data, np.uint8), count=math.prod(shape) * dtype.wires, bitorder="little"
    )
    return Share(bits.reshape(*shape, dtype.wires), taint, label)


def check_pair(first: bytes, second: bytes) -> None:
    """Refuse the labels of two shares that do not belong together."""
    if first[:_HALF] != second[:_HALF]:
        raise ValueError("these shares are of different runs or values: both must come from one share()")
    if first == second != _BLANK:
        raise ValueError("this is the same share twice: one must come from each party")


def _form(dtype: DType, shape: Shape) -> bytes:
    """The shape may be given flat, so only the number of elements counts."""
    return hashlib.blake2b(f"{dtype} {math.prod(shape)}".encode(), digest_size=_HALF - PAIR_BYTES).digest()
