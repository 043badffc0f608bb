"""The default iteration's thresholds on a step's gain, gradient . step, in the units of the sites' sums."""

from gc_engine import SecretArray, add
from gc_engine.support import lazy
from privlogit.analyses.fit.servers.noise import FLOOR_GAIN
from privlogit.analyses.fit.servers.pooled_fit import PooledFit
from privlogit.protocol.fixed_point import SCALAR

# In standard errors squared.
CLOSE = 1e-9
NEAR = 1e-2
FLAT = 1e-7
# For each row. With many rows, a standard error moves each of them less.
CLOSE_PER_ROW = 1e-13
ROUNDING = 2.0**-40


class Limits:
    """The thresholds under the fit's present error scale."""

    def __init__(self, sites: PooledFit, terms: int) -> None:
        self._scale, self._fixed_scale, self._score = sites.scale, sites.fixed_scale, sites.formats.score
        # The most that the least noise can cost, with room to spare.
        self._noise = 16 * terms * FLOOR_GAIN if sites.plan.options.blurred else 0

    @lazy
    def close(self) -> SecretArray:
        """The gain below which BFGS hands over to Newton's method."""
        return self._scale.gain(CLOSE, SCALAR) + CLOSE_PER_ROW

    @lazy
    def near(self) -> SecretArray:
        """The gain below which a Newton step that moves no row's fit leaves a negligible error."""
        return self._scale.gain(NEAR, SCALAR) + 4 * CLOSE_PER_ROW

    @lazy
    def flat(self) -> SecretArray:
        """The gain below which a step that still moves some row's fit suggests separation."""
        flat = self._fixed_scale.gain(FLAT, SCALAR)
        return flat + self._scale.gain(self._noise, SCALAR) if self._noise else flat

    @lazy
    def slack(self) -> SecretArray:
        """The largest fall in the log-likelihood that is put down to rounding or noise."""
        rounding = self._scale.session.constant(ROUNDING, self._score)
        return add(rounding, self._scale.gain(self._noise, SCALAR), self._score) if self._noise else rounding
