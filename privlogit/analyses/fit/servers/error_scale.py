"""How long a step of one standard error is, in the units of the sites' sums."""

from circuits import Fixed
from gc_engine import SecretArray, divide, exponent, ldexp, maximum, rsqrt
from gc_engine.support import lazy
from privlogit.protocol.fixed_point import POWER

NEAR_ONE = Fixed(12, 9)
_LEAST_PEARSON = 2.0**-60  # a perfect fit has no errors to measure by


class ErrorScale:
    """The factor that converts a step's gain, gradient . step, into squared standard errors.

    A step of one standard error gains 1 / weight. The weight is held as 4**root_bits * rest, with `rest` near
    one.
    """

    def __init__(self, weight: SecretArray) -> None:
        self.weight = weight
        self.session = weight.session
        self.bits = exponent(weight, POWER)

    @classmethod
    def from_residuals(cls, rows: SecretArray, pearson: SecretArray) -> "ErrorScale":
        """Make the scale for a family that estimates its dispersion.

        `pearson` is Pearson's sum, over the same divisor as the sites' other sums.
        """
        return cls(divide(rows, maximum(pearson, _LEAST_PEARSON), Fixed(144, 40)))

    @lazy
    def root_bits(self) -> SecretArray:
        return self.bits >> 1

    @lazy
    def rest(self) -> SecretArray:
        return ldexp(self.weight, -2 * self.root_bits, NEAR_ONE)

    @lazy
    def inverse_root(self) -> SecretArray:
        """One over the root of `rest`."""
        return rsqrt(self.rest, NEAR_ONE)

    def gain(self, squared_errors: float, dtype: Fixed) -> SecretArray:
        """Convert squared standard errors into a gain, to within a factor of two."""
        return ldexp(self.session.constant(squared_errors, dtype), -self.bits, dtype)
