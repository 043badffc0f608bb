"""A sandwich that is zero or singular is filled with rounding or noise, which must not pass for a number."""

import numpy as np
import pytest
import statsmodels.api as sm

from privlogit.protocol.setup import PRECISIONS

pytestmark = pytest.mark.parametrize("precision", PRECISIONS)
ROWS = np.arange(60)
X, Y = np.random.default_rng(0).normal(size=(60, 3)), np.random.default_rng(1).poisson(3, 60) + 1.0


def test_a_term_that_tells_two_clusters_apart(clear_fit, precision):
    cluster = ROWS // 30 * 1.0
    how = {"family": "poisson", "se": "robust", "precision": precision}
    result = clear_fit(cluster[:, None], Y, cluster=cluster, cuts=[30], **how)
    assert result.converged and result.pvalues.isna().all()
    assert "no robust standard error for Intercept, x1" in result.warnings[0]


@pytest.mark.parametrize(("family", "spread"), [("gaussian", 0.003), ("poisson", 0.003), ("gaussian", 3)])
def test_the_stated_blur_holds_in_clustered_errors_far_below_the_models(clear_fit, precision, family, spread):
    """The residuals of a pair nearly cancel, unless the pairs have a large spread of their own."""
    rng, pair = np.random.default_rng(3), ROWS // 2
    y = 20 + np.where(ROWS % 2, 4, -4) + spread * rng.normal(size=30)[pair]
    data, how = (X[pair], y), {"family": family, "cuts": [20]}
    clustered = {"se": "robust", "cluster": pair * 1.0, **how}
    result = clear_fit(*data, precision=precision, **clustered)
    if precision == "full":
        assert result.robust_blur is None
        return
    exact = clear_fit(*data, **clustered)
    ratio = max(1, (clear_fit(*data, **how).bse / exact.bse).max())
    assert 0.75 * ratio < result.robust_blur / 1e-4 < 1.9 * ratio
    error = np.max(np.abs(result.coef - exact.coef) / exact.bse)
    assert error < result.robust_blur
    assert (error > 1e-4) == (spread < 1)
    np.testing.assert_allclose(result.bse, exact.bse, rtol=result.robust_blur)


def test_a_reference_level_of_one_row(clear_fit, precision):
    result = clear_fit((ROWS[:, None] > 0) * 1.0, Y, family="gaussian", se="robust", precision=precision)
    np.testing.assert_allclose(result.bse, [np.nan, Y[1:].std() / np.sqrt(59)], rtol=1e-4)
    assert "no robust standard error for Intercept:" in result.warnings[0]


def test_a_joint_test_needs_more_clusters_than_columns(clear_fit, precision):
    how = {"family": "gaussian", "se": "robust", "precision": precision, "covariance": True}
    tested = {"term_tests": True, "tested": [(1, 2, 3), (1, 2)]}
    result = clear_fit(X, Y, cluster=ROWS // 20 * 1.0, cuts=[20], **how, **tested)
    assert np.isnan(result.wald["group0"][0])
    assert "no joint test of x1, x2, x3" in result.warnings[0]
    pair = result.coef[1:3]
    statistic = pair @ np.linalg.solve(result.covariance[1:3, 1:3], pair)
    assert result.wald["group1"][0] == pytest.approx(statistic, rel=1e-2)


def test_a_covariance_too_large_to_scale_in_circuits(clear_fit, precision):
    x = np.random.default_rng(2).normal(size=(60, 7)) * 10.0 ** np.arange(-3, 4) + 1
    result = clear_fit(x, Y, family="poisson", se="robust", covariance=True, precision=precision)
    truth = sm.GLM(Y, sm.add_constant(x), sm.families.Poisson()).fit(cov_type="HC0", tol=1e-12)
    scale = np.outer(truth.bse, truth.bse)
    tolerance = 2e-4 if precision == "blurred" else 1e-6
    np.testing.assert_allclose(result.covariance / scale, truth.cov_params() / scale, atol=tolerance)
