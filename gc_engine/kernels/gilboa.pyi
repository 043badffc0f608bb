from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gc_engine.backend import Bits, Wires
from gc_engine.kernels.cipher import Cipher

MAX_WIDTH: int

def product_bytes(bits: int, width: int) -> int: ...

class Multiplier:
    def __init__(self, cipher: Cipher, bits: int, signed: bool, width: int) -> None: ...
    def send(
        self,
        deliver: Callable[[memoryview], object],
        labels: Wires,
        shares: Bits,
        sums: NDArray[np.uint64],
        values: NDArray[np.uint64],
        offset: bytes,
        labels_mean_zero: bool,
    ) -> None: ...
    def receive(
        self, fill: Callable[[memoryview], object], labels: Wires, shares: Bits, sums: NDArray[np.uint64]
    ) -> None: ...
