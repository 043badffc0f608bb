"""A site with few or no rows in a model's subset adds its sums like any other."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from privlogit.data.rows.spool import Budget
from privlogit.run.cleartext import CleartextRun

slow = pytest.mark.slow
families = sm.families
INSIDE = (0, 90, 1, 80, 2)  # the first site also adds what all the sites know
GAMMA = 'family = "gamma"\nlink = "log"'
SUBSET = 'subset = "inside == 1"\n'
LEVELS = '\n[levels]\nward = ["a", "b", "c"]\n'


@pytest.fixture(scope="module")
def frames():
    rng = np.random.default_rng(5)

    def table(site, inside, size=100):
        age = rng.normal(60, 10, size).round()
        return pd.DataFrame(
            {
                "site": site,
                "inside": (np.arange(size) < inside) * 1,
                "age": age,
                "ward": rng.choice(["a", "b", "c"], size),
                "y": rng.binomial(1, 1 / (1 + np.exp((60 - age) / 15))),
                "n": rng.poisson(4, size) + 1,
                "cost": rng.gamma(3, age),
                "w": rng.uniform(0.5, 2, size),
                "family": 100 * site + np.arange(size) // 2,
            }
        )

    return [table(site, inside) for site, inside in enumerate(INSIDE)]


@pytest.fixture(scope="module")
def rows(frames):
    return pd.concat(frames, ignore_index=True).query("inside == 1")


@pytest.fixture
def fitted(prepared, frames):
    def fit(formula, settings="", **choices):
        study, halves = prepared(frames, f'formula = "{formula}"\n{SUBSET}{settings}{LEVELS}', **choices)
        assert tuple(half.rows.rows for half in halves) == INSIDE
        assert halves[0].preview().rows == 0
        [screening], [task] = study.plan.screenings.values(), study.plan.tasks.values()
        assert CleartextRun(screening).results(halves) == [[]] * len(halves)
        empty, *others = CleartextRun(task).results(halves)
        assert empty.verified and empty.nobs == sum(INSIDE)
        assert all(other.params.equals(empty.params) for other in others)
        return empty

    return fit


def assert_same(result, params, errors):
    assert (abs(result.params - params) / errors).max(skipna=False) < 1e-3
    np.testing.assert_allclose(result.bse[errors.index], errors, rtol=1e-3)


@pytest.mark.parametrize(
    ("outcome", "settings", "family"),
    [
        ("cost", 'family = "gaussian"', families.Gaussian()),
        pytest.param("y", "", families.Binomial(), marks=slow),
        pytest.param("y", 'protocol = "local"', families.Binomial(), marks=slow),
        pytest.param("y", 'link = "probit"', families.Binomial(families.links.Probit()), marks=slow),
        pytest.param("n", 'family = "poisson"', families.Poisson(), marks=slow),
        pytest.param("cost", GAMMA, families.Gamma(families.links.Log()), marks=slow),
    ],
)
def test_each_family(fitted, rows, outcome, settings, family):
    truth = smf.glm(f"{outcome} ~ age + ward", rows, family=family).fit(tol=1e-12)
    assert_same(fitted(f"{outcome} ~ age + ward", settings), truth.params, truth.bse)


@slow
def test_trials_weights_and_an_offset_on_disk(fitted, rows):
    result = fitted("cbind(y, n) ~ age + ward + offset(w)", 'weights = "w"', budget=Budget(0))
    truth = smf.glm(
        "I(y / (y + n)) ~ age + ward",
        rows,
        family=families.Binomial(),
        offset=rows.w,
        var_weights=rows.w * (rows.y + rows.n),
    ).fit(tol=1e-12)
    assert_same(result, truth.params, truth.bse)


@slow
def test_clusters(fitted, rows):
    result = fitted("y ~ age + ward", 'cluster = "family"')
    truth = smf.logit("y ~ age + ward", rows).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": rows.family, "use_correction": False}
    )
    clusters = rows.family.nunique()
    assert_same(result, truth.params, truth.bse * np.sqrt(clusters / (clusters - 1)))


@pytest.mark.parametrize("settings", ["", pytest.param('cluster = "family"', marks=slow)])
def test_cox(fitted, rows, settings):
    result = fitted("Surv(cost, y) ~ age + strata(ward)", f'family = "cox"\n{settings}')
    strata = (rows.ward + rows.site.astype(str)).to_numpy()
    truth = sm.PHReg(rows.cost, rows[["age"]], rows.y, strata=strata, ties="efron").fit()
    assert result.params["age"] == pytest.approx(truth.params[0], abs=1e-3 * truth.bse[0])
    assert result.bse["age"] == pytest.approx(truth.bse[0], rel=0.3 if settings else 1e-3)


@slow
def test_the_empty_sites_own_term_is_aliased(fitted, rows):
    result = fitted("cost ~ age + ward + I(site == 0)", 'family = "gaussian"')
    truth = smf.ols("cost ~ age + ward", rows).fit()
    assert result.params.isna().sum() == 1
    np.testing.assert_allclose(result.params.dropna()[truth.params.index], truth.params, rtol=1e-3)


@slow
def test_validation(fitted, rows):
    risks = smf.logit("y ~ age + ward", rows).fit(disp=0).predict()
    gaps = np.subtract.outer(risks[rows.y == 1], risks[rows.y == 0])
    validation = fitted("y ~ age + ward", "validate = true").validation
    assert validation.auc == pytest.approx((gaps > 0).mean() + (gaps == 0).mean() / 2, abs=2e-3)
    assert validation.brier == pytest.approx(((risks - rows.y) ** 2).mean(), rel=1e-3)


@slow
def test_folds_choose_a_penalty(fitted, rows):
    result = fitted("y ~ age + ward", "validate = true\nfolds = 3\nl2 = [0.001, 0.002]")
    truth = smf.logit("y ~ age + ward", rows).fit(disp=0)
    assert (abs(result.params - truth.params) / truth.bse).max() < 0.01
    assert 0.5 < result.validation.auc < 0.9


@slow
def test_rows_on_a_dask_cluster(fitted, rows):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, **local) as cluster, cluster.get_client() as client:
        result = fitted("y ~ age + ward", scheduler=client)
    truth = smf.logit("y ~ age + ward", rows).fit(disp=0)
    assert_same(result, truth.params, truth.bse)
