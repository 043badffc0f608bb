"""Every family against statsmodels, on seeded draws."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, ndtr

from privlogit.analyses.fit.options import PROTOCOLS
from privlogit.errors import InputError
from privlogit.protocol.setup import PRECISIONS

links = sm.families.links
KINDS = {
    ("binomial", "logit"): sm.families.Binomial(),
    ("binomial", "probit"): sm.families.Binomial(links.Probit()),
    ("binomial", "cloglog"): sm.families.Binomial(links.CLogLog()),
    ("quasibinomial", "logit"): sm.families.Binomial(),
    ("poisson", "log"): sm.families.Poisson(),
    ("quasipoisson", "log"): sm.families.Poisson(),
    ("gaussian", "identity"): sm.families.Gaussian(),
    ("gamma", "log"): sm.families.Gamma(links.Log()),
}
DISPERSED = ("quasibinomial", "quasipoisson", "gaussian", "gamma")
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def simulate(family, link, seed):
    """Outcomes from 1e-6 to 1e9 and rare events, with or without weights and an offset."""
    rng = np.random.default_rng([seed, list(KINDS).index((family, link))])
    size = (1e-6, 1e9, 1, 1e-2, 1e4)[seed % 5]
    rows, terms = 4000 if size < 1 and "ga" not in family else 400, rng.integers(1, 5)
    x = np.c_[rng.normal(size=(rows, terms)), rng.random(rows) < 0.3]
    weights = rng.integers(1, 6, rows) * 1.0 if seed % 3 == 1 or family == "quasibinomial" else None
    offset = rng.normal(size=rows) * 0.3 if seed % 4 == 2 else None
    eta = x @ rng.normal(0, 0.3, terms + 1) + (0 if offset is None else offset)
    if "binomial" in family:
        shift = -4.5 if size < 1 else 0
        risk = {
            "logit": expit(eta + shift),
            "probit": ndtr(eta + shift / 2),
            "cloglog": -np.expm1(-np.exp(eta + shift)),
        }
        trials = np.ones(rows, int) if weights is None else weights.astype(int)
        y = rng.binomial(trials, risk[link]) / trials
    elif family == "poisson":
        y = rng.poisson(max(size, 0.01) * np.exp(eta)) * 1.0
    elif family == "quasipoisson":
        y = rng.poisson(2 * np.exp(eta) * rng.gamma(2, 0.5, rows)) * size
    elif family == "gamma":
        y = rng.gamma(shape := 10 ** rng.uniform(-0.3, 3), np.exp(eta) / shape) * size
    else:
        y = (eta + rng.normal(size=rows) * 10 ** rng.uniform(-4, 1) + rng.choice([0, 1e3])) * size
        offset = None if offset is None else offset * size
    return x * 10.0 ** rng.uniform(-3, 3, terms + 1), y, weights, offset


def truth(family, link, x, y, weights=None, offset=None, intercept=True):
    """Run on until the coefficients stop, since statsmodels' tolerance is in the outcome's units."""
    units = np.r_[[1.0] * intercept, np.abs(x).max(0)]
    design = np.c_[np.ones((len(y), int(intercept))), x] / units
    model = sm.GLM(y, design, KINDS[family, link], offset=offset, var_weights=weights)
    scale = "X2" if family in DISPERSED else 1.0
    fit = model.fit(scale=scale, tol_criterion="params", tol=1e-14, rtol=1e-14, maxiter=60)
    return model.fit(scale=scale, start_params=fit.params, maxiter=2), units


def sandwich(fit, cluster=None):
    model = fit.model
    scores = model.score_obs(fit.params, scale=1.0)
    bread = np.linalg.inv(-model.hessian(fit.params, scale=1.0, observed=False))
    factor = 1
    if cluster is not None:
        scores = np.array([scores[cluster == each].sum(0) for each in np.unique(cluster)])
        factor = len(scores) / (len(scores) - 1)
    return factor * bread @ scores.T @ scores @ bread


def assert_close(result, coef, covariance, tolerance=1e-4):
    se = np.sqrt(np.diag(covariance))
    assert result.verified
    assert np.max(np.abs(result.coef - coef) / se) < tolerance
    np.testing.assert_allclose(result.bse, se, rtol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("family", "link"), KINDS)
def test_any_scale_weights_and_offset(clear_fit, family, link, seed):
    x, y, weights, offset = simulate(family, link, seed)
    how = {"protocol": PROTOCOLS[seed % 3], "precision": PRECISIONS[seed // 3 % 2]}
    result = clear_fit(x, y, family=family, link=link, weights=weights, offset=offset, **how)
    fit, units = truth(family, link, x, y, weights, offset)
    null, _ = truth(family, link, x[:, :0], y, weights, offset)
    assert_close(result, fit.params / units, fit.cov_params() / np.outer(units, units))
    assert result.dispersion == pytest.approx(fit.scale, rel=2e-5)
    assert result.deviance == pytest.approx(fit.deviance, abs=3e-3 * fit.scale, rel=1e-6)
    assert result.null_deviance == pytest.approx(null.deviance, abs=3e-3 * fit.scale, rel=1e-6)
    assert result.warnings == []
    assert result.rounds <= (3 if family == "gaussian" else 30)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize(("family", "link"), KINDS)
def test_robust_errors_covariance_and_joint_tests(clear_fit, family, link, clustered):
    x, y, weights, offset = simulate(family, link, 6 + clustered)
    x, cluster = x + 5 * x.std(0), np.arange(len(y)) // 8 * 1.0 if clustered else None
    columns = tuple(range(1, x.shape[1] + 1))
    asked = {"se": "robust", "covariance": True, "term_tests": True, "tested": [columns, (1,)]}
    rows = {"weights": weights, "offset": offset, "cluster": cluster}
    result = clear_fit(x, y, family=family, link=link, precision=PRECISIONS[clustered], **asked, **rows)
    fit, units = truth(family, link, x, y, weights, offset)
    coef, covariance = fit.params / units, sandwich(fit, cluster) / np.outer(units, units)
    assert_close(result, coef, covariance)
    scale = np.outer(result.bse, result.bse)
    np.testing.assert_allclose(result.covariance / scale, covariance / scale, atol=2e-4)
    joint = fit.params[1:] @ np.linalg.solve(sandwich(fit, cluster)[1:, 1:], fit.params[1:])
    assert result.wald["group0"] == (pytest.approx(joint, rel=2e-4, abs=1e-3), len(columns))
    assert result.wald["group1"] == (pytest.approx(coef[1] ** 2 / covariance[1, 1], rel=2e-4, abs=1e-3), 1)


@pytest.mark.parametrize("se", ["model", "robust"])
def test_a_joint_test_leaves_out_an_aliased_column(clear_fit, se):
    x, y, *_ = simulate("quasipoisson", "log", 5)
    size = x.shape[1]
    asked = {"se": se, "term_tests": True, "tested": [range(1, size + 2)]}
    result = clear_fit(np.c_[x, 2 * x[:, 0]], y, family="quasipoisson", **asked)
    fit, _ = truth("quasipoisson", "log", x, y)
    covariance = sandwich(fit) if se == "robust" else fit.cov_params()
    joint = fit.params[1:] @ np.linalg.solve(covariance[1:, 1:], fit.params[1:])
    assert result.wald["group0"] == (pytest.approx(joint, rel=1e-5), size)


@pytest.mark.parametrize(("family", "link"), KINDS)
def test_without_an_intercept_and_with_a_penalty(clear_fit, family, link):
    x, y, weights, offset = simulate(family, link, 2)
    rows = {"family": family, "link": link, "weights": weights, "offset": offset}
    fit, units = truth(family, link, x, y, weights, offset, intercept=False)
    result = clear_fit(x, y, intercept=False, **rows)
    assert_close(result, fit.params / units, fit.cov_params() / np.outer(units, units))
    fit, units = truth(family, link, x, y, weights, offset)
    result, penalty = clear_fit(x, y, l2=7.0, **rows), np.r_[0, 7 / units[1:] ** 2]
    beta = result.coef * units
    gradient = fit.model.score(beta, scale=1.0) - penalty * beta
    inverse = np.linalg.inv(np.diag(penalty) - fit.model.hessian(beta, scale=1.0, observed=False))
    assert gradient @ inverse @ gradient < 1e-10 * result.dispersion
    np.testing.assert_allclose(result.bse * units, np.sqrt(inverse.diagonal() * result.dispersion), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(("family", "link"), [kind for kind in KINDS if "ga" not in kind[0]])
def test_a_level_without_events_has_no_estimate(clear_fit, family, link, precision):
    x, y, weights, offset = simulate(family, link, 4)
    x[:, 0], y[:12] = np.arange(len(y)) < 12, 0
    result = clear_fit(x, y, family=family, link=link, weights=weights, precision=precision)
    assert (result.converged, result.separated) == (False, ["x1"])
    assert "no finite estimate for x1" in result.warnings[-1]
    fit, units = truth(family, link, x[12:, 1:], y[12:], None if weights is None else weights[12:], offset)
    kept = np.delete(result.coef, 1)
    assert np.max(np.abs(kept * units - fit.params) / fit.bse) < 1e-3


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_perfect_fit_says_so(clear_fit, draw, precision):
    x, _ = draw()
    result = clear_fit(x, 1e6 + x @ [1, 2, 3], family="gaussian", precision=precision)
    np.testing.assert_allclose(result.coef, [1e6, 1, 2, 3], rtol=1e-9)
    assert "essentially perfect" in result.warnings[0]
    assert "essentially perfect" in clear_fit(x, np.full(len(x), 0.1), family="gaussian").warnings[0]


def test_an_overflow_is_never_a_number(clear_fit, draw):
    x, y = draw()
    with pytest.raises(InputError, match="overflows at the starting point"):
        clear_fit(x, y, family="poisson", offset=np.where(np.arange(len(y)) < 2, 900.0, 0))
    with pytest.raises(InputError, match="the outcome would overflow"):
        clear_fit(x, y * 1e20, family="poisson")
    with pytest.raises(InputError, match="the outcome would overflow"):
        clear_fit(x, y * 1e30, family="gaussian")
    with pytest.raises(InputError, match="every count is zero"):
        clear_fit(x, 0 * y, family="poisson")


def test_uneven_weights_point_to_robust_errors(clear_fit, draw):
    x, y = draw()
    weights = np.where(np.arange(len(y)) == len(y) - 1, 1.5, 2)  # at one site only
    assert "robust" in clear_fit(x, y, weights=weights).warnings[0]
    assert clear_fit(x, y, weights=weights, se="robust").warnings == []
