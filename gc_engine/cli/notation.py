"""How the value of one group of wires is typed and printed. Text is never routed through a float.

An input is a secret, so no message repeats it: each completes the sentence "the value ...".
"""

import re
from abc import ABC, abstractmethod

from circuits.encoding import Bits, describe_range, pack
from circuits.types import DType, Fixed

_MAX_DIGITS = 4000  # within Python's own limit on decimal conversions
_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.000")


class Notation(ABC):
    def __init__(self, wires: int, raw_values: range, misfit: str) -> None:
        self.wires = wires
        self._raw_values = raw_values
        self._misfit = misfit

    def parse(self, texts: list[str]) -> list[int]:
        """The bit patterns of values. Raises ValueError if any is malformed or does not fit."""
        raws = self._raws(texts)
        if raws and not (min(raws) in self._raw_values and max(raws) in self._raw_values):
            raise ValueError(self._misfit)
        return raws

    def _raws(self, texts: list[str]) -> list[int]:
        try:
            return [int(text, 0) for text in texts]
        except ValueError:
            return [_whole_number(text) for text in texts]

    @abstractmethod
    def format(self, bits: Bits) -> list[str]:
        """The text of each row of bits."""


class Hexadecimal(Notation):
    """A Bristol file's group. It has no sign of its own, so a negative input is taken in two's complement."""

    def __init__(self, width: int) -> None:
        super().__init__(width, range(-((1 << width) // 2), 1 << width), f"does not fit in {width} bits")

    def format(self, bits: Bits) -> list[str]:
        return list(map(hex, pack(bits).tolist()))


class Integer(Notation):
    def __init__(self, dtype: DType) -> None:
        misfit = f"does not fit {dtype}, {describe_range(dtype)}"
        super().__init__(dtype.wires, range(dtype.min_raw, dtype.max_raw + 1), misfit)
        self.dtype = dtype

    def format(self, bits: Bits) -> list[str]:
        return list(map(str, pack(bits, self.dtype.signed).tolist()))


class FixedPoint(Integer):
    """Read to the nearest representable value, ties to even, and printed in full."""

    def parse(self, texts: list[str]) -> list[int]:
        mask = (1 << self.dtype.bits) - 1  # leaves the NaN flag clear
        return [raw & mask for raw in super().parse(texts)]

    def _raws(self, texts: list[str]) -> list[int]:
        raws = []
        for numerator, denominator in map(_ratio, texts):
            raw, rest = divmod(numerator << self.dtype.fraction, denominator)
            raws.append(raw + (2 * rest + raw % 2 > denominator))
        return raws

    def format(self, bits: Bits) -> list[str]:
        places = self.dtype.fraction
        below_one, to_decimal = (1 << places) - 1, 5**places
        texts = []
        for raw, nan in zip(pack(bits[:, :-1], signed=True).tolist(), bits[:, -1].tolist(), strict=True):
            size = abs(raw)
            digits = str((size & below_one) * to_decimal).zfill(places).rstrip("0")
            texts.append("nan" if nan else f"{'-' * (raw < 0)}{size >> places}.{digits or 0}")
        return texts


def notation_for(dtype: DType) -> Notation:
    return FixedPoint(dtype) if isinstance(dtype, Fixed) else Integer(dtype)


def _whole_number(text: str) -> int:
    if _GROUPED.fullmatch(text):
        raise ValueError("has a point that may or may not separate thousands: write it without one")
    numerator, denominator = _ratio(text)
    if numerator % denominator:
        raise ValueError("is not a whole number: fractions need a type such as fixed48.24")
    return numerator // denominator


def _ratio(text: str) -> tuple[int, int]:
    """The exact value of a decimal, or of an integer as Python writes them."""
    if match := _DECIMAL.fullmatch(text):
        sign, whole, places, exponent = match.groups()
        if len(text) > _MAX_DIGITS:
            raise ValueError(f"has more than {_MAX_DIGITS:,} decimal digits: write it in 0x hexadecimal")
        digits, power = int(sign + whole + places), int(exponent or 0) - len(places)
        return (digits * 10**power, 1) if power >= 0 else (digits, 10**-power)
    try:
        return int(text, 0), 1
    except ValueError:
        raise ValueError("is not a number such as 42, -1.5, 2e6 or 0xff") from None
