"""The default iteration's thresholds on a step's gain, gradient . step, in the units of the sites' sums."""

from gc_engine import SecretArray, add
from gc_engine.support import lazy
from privlogit.analyses.fit.servers.consortium import Consortium
from privlogit.analyses.fit.servers.noise import FLOOR_GAIN
from privlogit.protocol.fixed_point import SCALAR

# In standard errors squared.
CLOSE = 1e-9
NEAR = 1e-2
FLAT = 1e-7
# For each row. With many rows, a standard error moves each of them less.
CLOSE_A_ROW = 1e-13
ROUNDING = 2.0**-40


class Limits:
    """They hold for the error scale of the moment."""

    def __init__(self, sites: Consortium, terms: int) -> None:
        self._scale, self._fixed_scale, self._score = sites.scale, sites.fixed_scale, sites.formats.score
        self._noise = 16 * terms * FLOOR_GAIN * sites.plan.options.blurred  # at most, with room to spare

    @lazy
    def close(self) -> SecretArray:
        """BFGS hands over."""
        return self._scale.gain(CLOSE, SCALAR) + CLOSE_A_ROW

    @lazy
    def near(self) -> SecretArray:
        """A Newton step that moves no row has also left no error that counts."""
        return self._scale.gain(NEAR, SCALAR) + 4 * CLOSE_A_ROW

    @lazy
    def flat(self) -> SecretArray:
        """A step that still moves rows points to separation."""
        flat = self._fixed_scale.gain(FLAT, SCALAR)
        return flat + self._scale.gain(self._noise, SCALAR) if self._noise else flat

    @lazy
    def slack(self) -> SecretArray:
        """A fall in the log-likelihood that does not count."""
        rounding = self._scale.session.constant(ROUNDING, self._score)
        return add(rounding, self._scale.gain(self._noise, SCALAR), self._score) if self._noise else rounding
