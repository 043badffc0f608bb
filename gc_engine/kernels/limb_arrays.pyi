import numpy as np
from numpy.typing import ArrayLike, NDArray

_Limbs = NDArray[np.uint64]

MAX_BITS: int
ADD: int
SUBTRACT: int
MULTIPLY: int

def combine(operation: int, a: _Limbs, b: _Limbs, bits: int) -> _Limbs: ...
def inner_products(a: _Limbs, b: _Limbs, bits: int) -> _Limbs: ...
def shift(x: _Limbs, amounts: ArrayLike, bits: int, signed: bool, out_bits: int) -> _Limbs: ...
def check_bits(bits: int) -> None: ...
