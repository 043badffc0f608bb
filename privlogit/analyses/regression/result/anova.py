"""The test of a fall in deviance."""

import math
from dataclasses import dataclass

from privlogit.results.significance import tail


@dataclass(frozen=True)
class DevianceTest:
    """The test of a model against one nested in it, as R's `anova`.

    `test` is "LRT", or "F" if there is a `df_resid`. Where the test does not hold, `withheld` says why, and
    `statistic` and `p` are NaN.
    """

    test: str
    statistic: float
    df: int
    df_resid: int | None
    p: float
    withheld: str | None

    @classmethod
    def of(
        cls, fall: float, df: int, dispersion: float, df_resid: int | None, withheld: str | None
    ) -> "DevianceTest":
        name = "LRT" if df_resid is None else "F"
        if withheld is None and not math.isfinite(fall):
            withheld = "a deviance is not known"
        if withheld is None and not (0 < dispersion < math.inf and df_resid != 0):
            withheld = "the dispersion is zero or not known"
        if withheld is not None:
            return cls(name, math.nan, df, df_resid, math.nan, withheld)
        chi_square = max(fall, 0) / dispersion  # below zero only by rounding
        if df_resid is None:
            return cls(name, chi_square, df, None, tail(chi_square, df, math.inf), None)
        return cls(name, chi_square / df, df, df_resid, tail(chi_square, df, df_resid), None)
