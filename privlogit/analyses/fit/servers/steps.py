"""A step of the default iteration, and the direction that it is made from.

With H^-1 = U U', a gradient g is whitened as U' g, and a whitened direction d is the step U d. In those
coordinates the factored Hessian is the identity, so a Newton direction is the gradient itself, and the noise
is independent in each coordinate. Directions stay in the coefficients' own coordinates only in the `local`
protocol, where the sites multiply by the inverse.
"""

from dataclasses import dataclass
from typing import NamedTuple

from circuits import Fixed
from gc_engine import SecretArray, matmul
from privlogit.protocol.fixed_point import SCALAR
from privlogit.secure.linalg.factor import Factor
from privlogit.secure.linalg.matrices import Matrix, checked_sum


class Direction(NamedTuple):
    """A search direction, before any noise is added."""

    parts: list[Matrix]  # it is their sum, so that the noise's product can share their round trip
    dtype: Fixed
    gain: SecretArray  # gradient . direction
    factor: Factor
    whitened: bool
    steers: bool = False  # it only guides the search, so overflow is checked less strictly

    def total(self) -> SecretArray:
        return checked_sum(self.parts, self.dtype)

    def exact_step(self) -> "Step":
        taken = self.total()
        change = self.factor.unwhiten(taken, steers=self.steers) if self.whitened else taken
        return Step(change, taken, self.gain)


@dataclass(frozen=True, eq=False)
class Step:
    """A change to the coefficients, ready to be opened to the sites."""

    change: SecretArray  # of the coefficients
    taken: SecretArray  # the same, in its direction's coordinates
    gain: SecretArray  # of its direction


def newton_direction(factor: Factor, gradient: SecretArray, whitened: bool = True) -> Direction:
    formats = factor.formats
    vector = factor.whiten(gradient, formats.whitened)
    gain = matmul(vector, vector, SCALAR)
    if whitened:
        return Direction([vector], formats.whitened, gain, factor, whitened)
    return Direction([factor.unwhiten(vector)], formats.step, gain, factor, whitened)
