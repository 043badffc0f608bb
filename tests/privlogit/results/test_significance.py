import math

import numpy as np
import pytest
from scipy import stats

from privlogit.analyses.regression.result.anova import DevianceTest
from privlogit.results.significance import tail


def test_tails_match_scipy_at_any_size():
    random = np.random.default_rng(0)
    for df in [1, 2, 3, 999, 1000, *random.integers(1, 200, 60)]:
        for value in df * 10 ** random.uniform(-6, 2, 5):
            assert tail(value, df, math.inf) == pytest.approx(stats.chi2.sf(value, df), rel=1e-9, abs=1e-300)
            assert tail(value, df, 7) == pytest.approx(stats.f.sf(value / df, df, 7), rel=1e-9, abs=0)


def test_the_ends_of_a_tail():
    assert [tail(0, 2, math.inf), tail(math.inf, 2, math.inf), tail(1e300, 5, math.inf)] == [1, 0, 0]
    assert np.isnan([tail(math.nan, 1, 5), tail(3, 0, math.inf), tail(3, 1, 0)]).all()


@pytest.mark.parametrize(
    ("fall", "dispersion", "df_resid", "cause"),
    [(math.nan, 1, None, "not known"), (3, math.nan, 0, "dispersion"), (3, 0, 5, "dispersion")],
)
def test_a_test_that_lacks_a_figure_is_withheld(fall, dispersion, df_resid, cause):
    test = DevianceTest.of(fall, 2, dispersion, df_resid, None)
    assert cause in test.withheld and math.isnan(test.p) and math.isnan(test.statistic)
