"""The garbled number that comes out of shares."""

from functools import lru_cache

from circuits.builder import Builder
from circuits.circuit import Circuit
from circuits.types import DType, Fixed
from gc_engine.arrays.dispatch import convert, exact_number
from gc_engine.arrays.secret_array import SecretArray
from gc_engine.arrays.session import Session
from gc_engine.arrays.wire_arithmetic import any_bit, either
from gc_engine.backends.backend import Wires


def checked_number(
    session: Session, wires: Wires, fraction: int, nan: Wires | None, dtype: DType
) -> SecretArray:
    """Signed raw values as `dtype`. In fixed point, one that does not fit is NaN.

    Where nothing is left to round, a NaN keeps its digits, which saves a gate a bit. Opening clears them.
    """
    backend = session.backend
    if isinstance(dtype, Fixed) and dtype.fraction == fraction and wires.shape[-1] > dtype.bits:
        [strays] = backend.run(_unlike_sign(wires.shape[-1] - dtype.bits), wires[..., dtype.bits - 1 :])
        wires, nan = wires[..., : dtype.bits], either(backend, nan, any_bit(backend, strays))
    return convert(session, exact_number(session, wires, fraction, nan), dtype)


@lru_cache(maxsize=64)
def _unlike_sign(bits: int) -> Circuit:
    builder = Builder()
    sign, *above = builder.input(bits + 1)
    return builder.build([builder.any(builder.flip(above, sign))])
