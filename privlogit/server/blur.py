"""Showing the sites no more digits than they need. docs/security.md has the reasons, and the measured effect.

With every digit of the steps, a site could replay the public algorithm and solve for the others' rows.
"""

import secrets
from typing import NamedTuple

import numpy as np

from circuits import Fixed, Int, UInt
from gc_engine import Party, SecretArray, Session, add, exponent, ldexp, maximum, multiply, where
from privlogit.protocol.fixed_point import (
    BRIEF_BITS,
    FLOOR_BITS,
    LOGLIK_BITS,
    SCALAR,
    SHAPED,
    SIGNIFICANT_BITS,
)
from privlogit.protocol.messages import Digits
from privlogit.server.error_scale import POWER, ErrorScale
from privlogit.server.linalg.factor import Factor

RELATIVE_BITS = 3  # the noise is an eighth of the step
MOST_DAMPING = 18  # which leaves the noise a few bits
FLOOR_GAIN = 4.0**-FLOOR_BITS  # of the least noise, for each term, in standard errors squared
_UNIFORM, _SUM = UInt(23), UInt(25)
_UNIT = Fixed(26, 22)
_DITHER_MARGIN = 5  # bits by which the noise's reach passes what is opened, for the longest steps


class Metric(NamedTuple):
    """What sizes and shapes the noise of a step."""

    factor: Factor
    gain: SecretArray  # gradient . step
    damping: SecretArray  # the halvings of the noise along each pivot


def blur(
    digits: Digits, value: SecretArray, scale: ErrorScale | None, metric: Metric | SecretArray | None
) -> SecretArray:
    """Whole numbers and bits stay as they are. No real number does."""
    dtype = value.dtype
    if not dtype.fraction:
        return value
    if digits is Digits.NOISY:
        assert scale is not None and isinstance(metric, Metric)
        fraction = metric.factor.formats.opened_fraction  # the noise does not reach the bits below
        short = Fixed(dtype.bits - dtype.fraction + fraction, fraction)
        return add(value, _noise(scale, metric), short).astype(dtype)
    if digits is Digits.ABSOLUTE:
        return value.astype(Fixed(dtype.bits - dtype.fraction + LOGLIK_BITS, LOGLIK_BITS)).astype(dtype)
    if digits is Digits.TOTAL:
        assert scale is not None
        places, whole = scale.bits + LOGLIK_BITS, Fixed(dtype.bits + 60, 0)
    elif digits is Digits.SPREAD:
        assert isinstance(metric, SecretArray)
        places, whole = metric, Fixed(dtype.bits + 1, 0)
    else:
        bits = BRIEF_BITS if digits is Digits.BRIEF else SIGNIFICANT_BITS
        places, whole = bits - exponent(value, POWER), Fixed(bits + 2, 0)
    return ldexp(ldexp(value, places, whole), -places, dtype)


def at_floor(scale: ErrorScale, gain: SecretArray, terms: int) -> SecretArray:
    """Whether a step of this gain is so short that it gets the least noise."""
    return _relative(scale, gain, terms) <= -FLOOR_BITS - scale.root_bits


def _relative(scale: ErrorScale, gain: SecretArray, terms: int) -> SecretArray:
    """The power of two nearest to an eighth of the step's size a term, were the scale's `rest` one."""
    share = multiply(scale.rest, 1 / terms, Fixed(20, 18))
    return (exponent(multiply(gain, share, SCALAR), POWER) >> 1) - RELATIVE_BITS


def _noise(scale: ErrorScale, metric: Metric) -> SecretArray:
    """It is shaped in a short format, and random bits below that hide the rest of the step."""
    factor, gain, damping = metric
    terms, fraction = len(damping), factor.formats.opened_fraction + _DITHER_MARGIN
    dithered = Fixed(SHAPED.bits - SHAPED.fraction + fraction, fraction)
    low_type = UInt(fraction - SHAPED.fraction)
    uniform, low = _random(scale.session, (_UNIFORM, (3, terms)), (low_type, (terms,)))
    total = add(add(uniform[0], uniform[1], _SUM), uniform[2], _SUM)
    unit = ldexp(total, 1 - _UNIFORM.bits, _UNIT) - 3  # three in (-1, 1) have variance one
    unit = ldexp(multiply(unit, scale.inverse_root, _UNIT), -damping, _UNIT)
    dither = ldexp(where(factor.dropped, 0, low), -fraction, dithered)
    shaped = add(factor.colour(unit.astype(SHAPED)), dither, dithered)
    size = maximum(_relative(scale, gain, terms), -FLOOR_BITS - scale.root_bits)
    return ldexp(shaped, add(size, factor.shifts, Int(8)), factor.formats.step)


def _random(session: Session, *arrays: tuple[UInt, tuple[int, ...]]) -> list[SecretArray]:
    """Arrays of these types and shapes, of which neither server knows a bit."""

    def drawn(party: Party, dtype: UInt, shape: tuple[int, ...]) -> SecretArray:
        values = np.reshape([secrets.randbits(dtype.bits) for _ in np.ndindex(shape)], shape)
        return session.input(party, None if session.party is party.other else values, dtype, shape)

    evaluators = [drawn(Party.EVALUATOR, *array) for array in arrays]
    return [drawn(Party.GARBLER, *array) ^ part for array, part in zip(arrays, evaluators, strict=True)]
