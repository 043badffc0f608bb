"""P-values and critical values.

`df_resid` is that of an estimated dispersion. It is infinite for a known one, which makes t normal and F
chi-square. Those two do without SciPy, whose import would be a large part of a small fit's time.
"""

import math
from statistics import NormalDist


def critical_value(alpha: float, df_resid: float) -> float:
    """The standard errors on each side of an interval of level 1 - alpha."""
    if math.isinf(df_resid):
        return -NormalDist().inv_cdf(alpha / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(df_resid, alpha / 2))


def tail(chi_square: float, df: int, df_resid: float) -> float:
    """The p-value of a chi-square, or that of F = chi_square / df."""
    if df < 1 or df_resid < 1 or math.isnan(chi_square):
        return math.nan
    if chi_square <= 0 or math.isinf(chi_square):
        return float(chi_square <= 0)
    if math.isinf(df_resid):
        half = chi_square / 2
        powers = (df / 2 - step for step in range(1, df // 2 + 1))
        terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
        return min(1.0, math.fsum(terms) + df % 2 * math.erfc(math.sqrt(half)))
    from scipy.special import fdtrc

    return float(fdtrc(df, df_resid, chi_square / df))
