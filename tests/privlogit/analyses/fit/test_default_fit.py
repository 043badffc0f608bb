"""The default iteration against statsmodels and scipy."""

from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from privlogit.analyses.fit.options import PROTOCOLS
from privlogit.analyses.fit.site.scaling import Scaling
from privlogit.errors import InputError


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("seed", range(6))
def test_any_units_event_rate_and_sites(clear_fit, draw, assert_glm, protocol, seed):
    rng = np.random.default_rng([seed, PROTOCOLS.index(protocol)])
    rate = (0.001, 0.001, 0.01, 0.1, 0.5, 0.97)[seed]
    rows, size = int(30 / min(rate, 1 - rate)) + 200, rng.integers(2, 6)
    x, y = draw(rng, rows, rng.normal(size=size) * 0.3, np.log(rate / (1 - rate)))
    units = 10.0 ** np.r_[-6, 9, rng.uniform(-6, 9, size - 2)]
    x = (x + rng.choice([0, 3, 1000], size)) * rng.permutation(units)
    order = np.argsort(x[:, 0] if seed % 2 else y)  # so that no site looks like the whole
    cuts = sorted(int(rows**power) for power in rng.uniform(0.1, 0.99, rng.integers(1, 5)))
    result = clear_fit(x[order], y[order], cuts=cuts, protocol=protocol)
    assert_glm(result, x, y)
    assert result.warnings == []


@pytest.mark.parametrize("years", [(2019, 2022), (1990, 2025)])
def test_a_year_beside_its_square(clear_fit, draw, assert_glm, years):
    x, y = draw()
    x[:, 1] = np.random.default_rng(5).integers(*years, len(y))
    x[:, 2] = x[:, 1] ** 2
    assert_glm(clear_fit(x, y), x, y)


def test_outliers_and_heavy_tails(clear_fit, draw, assert_glm):
    x, y = draw(rows=1000)
    x[:, 2] = np.exp(3 * x[:, 2])
    x[0, 0], y[0], x[1, 1], y[1] = 99999, 1, 700, 1
    assert_glm(clear_fit(x, y), x, y)


@pytest.mark.filterwarnings("ignore:overflow encountered in exp")  # in statsmodels
@pytest.mark.parametrize("seed", [0, 4])
def test_several_gross_outliers_stay_within_sixty_rounds(clear_fit, draw, assert_glm, seed):
    x, y = draw(seed, rows=1000, slopes=(0.8, -0.5, 0.2, 0.1))
    x[range(4), range(4)] = [1e3, 1e4, 1e5, 3e4]
    assert_glm(clear_fit(x, y), x, y)


def test_a_small_group_with_a_huge_risk(clear_fit, draw, assert_glm):
    x, y = draw(rows=20000, intercept=-7)
    x[:, 2], y[:10] = np.arange(len(y)) < 20, 1
    assert_glm(clear_fit(x, y, protocol="newton"), x, y)


@pytest.mark.parametrize("intercept", [True, False])
def test_weights_offset_null_deviance_and_covariance(clear_fit, draw, assert_glm, intercept):
    x, y = draw()
    rng = np.random.default_rng(3)
    x, weights = x * [1, 1e4, 1e-3] + [40, 0, 0], rng.integers(1, 9, len(y)).astype(float)
    offset = rng.normal(size=len(y)) + 30 * intercept
    result = clear_fit(x, y, intercept=intercept, weights=weights, offset=offset, covariance=True)
    covariance = assert_glm(result, x, y, intercept, weights, offset)
    scale = np.outer(result.bse, result.bse)
    np.testing.assert_allclose(result.covariance / scale, covariance / scale, atol=1e-5)
    null = sm.GLM(y, np.ones(len(y)), sm.families.Binomial(), offset=offset, freq_weights=weights)
    assert result.llnull == pytest.approx(null.fit(tol=1e-12).llf if intercept else null.loglike([0.0]))


def test_the_intercept_alone(clear_fit, draw):
    _, y = draw()
    result = clear_fit(np.empty((len(y), 0)), y)
    assert expit(result.coef[0]) == pytest.approx(y.mean())
    assert result.bse.iloc[0] == pytest.approx((len(y) * y.var()) ** -0.5)
    assert result.llnull == pytest.approx(result.llf)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_penalty_is_in_raw_units_and_spares_the_intercept(clear_fit, draw, protocol):
    x, y = draw()
    x = np.column_stack([x * [1e-6, 1, 1e6] + [0, 5, 0], np.full(len(y), 0.1), y])
    result = clear_fit(x, y, l2=3.0, protocol=protocol)
    design, penalty = sm.add_constant(x, has_constant="add"), 3.0 * np.r_[0, np.ones(5)]
    fitted = expit(design @ result.coef)
    covariance = np.linalg.inv((design.T * fitted * (1 - fitted)) @ design + np.diag(penalty))
    gradient = design.T @ (y - fitted) - penalty * result.coef
    assert result.converged
    assert gradient @ covariance @ gradient < 1e-12
    np.testing.assert_allclose(result.bse, np.sqrt(covariance.diagonal()), rtol=5e-5)
    assert result.llf == pytest.approx(sm.Logit(y, design).loglike(result.coef))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_later_of_aliased_columns_is_dropped_and_named(clear_fit, draw, assert_glm, protocol):
    x, y = draw()
    jitter = np.where(y, 0.1 + 0.2, 0.3)  # constant but for the last bit, which gives the outcome away
    extra = [2.5 * x[:, 0] - x[:, 1] + 7, np.full(len(y), 1e9 / 3), np.zeros(len(y)), jitter]
    result = clear_fit(np.column_stack([x[:, :2], *extra, x[:, 2]]), y, protocol=protocol)
    assert result.aliased == ["x3", "x4", "x5", "x6"]
    assert "x3, x4, x5, x6" in result.warnings[0]
    assert_glm(result, x, y)


def test_without_standard_errors(clear_fit, draw):
    x, y = draw()
    result = clear_fit(x, y, standard_errors=False)
    assert result.variances is None
    np.testing.assert_array_equal(result.coef, clear_fit(x, y).coef)


def test_declared_scales_need_only_be_rough(clear_fit, draw, assert_glm):
    x, y = draw()
    x = x * [10, 1e5, 1] + [60, 0, 0]
    rough = {"declared": Scaling(np.array([0.0, 40, 0, 1]), np.array([1, 3, 7e6, 1]))}
    assert_glm(clear_fit(x, y, extras=[rough] * 3), x, y)
    with pytest.raises(InputError, match="overflows"):
        clear_fit(x, y, extras=[{"declared": Scaling(np.zeros(4), np.ones(4))}] * 3)


@pytest.mark.parametrize(("unit", "cause"), [(1e30, "x2 would overflow"), (1e-40, "x2 would underflow")])
def test_units_out_of_range_are_refused_by_name(clear_fit, draw, unit, cause):
    x, y = draw()
    with pytest.raises(InputError, match=cause):
        clear_fit(x * [1, unit, 1], y)


def test_the_round_limit_is_not_convergence(clear_fit, draw):
    result = clear_fit(*draw(), max_rounds=2)
    assert (result.converged, result.rounds, result.variances) == (False, 2, None)
    assert "No convergence in 2 rounds" in result.warnings[0]


def test_a_restart_takes_the_mean_of_what_the_sites_hold(clear_fit, draw, assert_glm):
    x, y = draw()
    x += 100
    cold = clear_fit(x, y)

    def holding(coef):
        return {"checkpoint": SimpleNamespace(resume=lambda: coef, keep=lambda coef: None)}

    warm = clear_fit(x, y, extras=[holding(cold.coef * 0.99), {}, holding(cold.coef * 1.01)])
    assert warm.rounds == 2 < cold.rounds
    assert_glm(warm, x, y)
    assert_glm(clear_fit(x, y, extras=[holding(np.array([5.0, -9, 3, 1])), {}, {}]), x, y)
