"""The other families in real studies and fits, against the answers that R wrote to tests/reference."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import privlogit
from privlogit import families
from privlogit.analyses.fit.options import PROTOCOLS

REFERENCE = Path(__file__).parents[2] / "reference"
SITES = {site: pd.read_csv(REFERENCE / f"{site}.csv") for site in ("north", "south", "west")}
MODELS = pd.read_csv(REFERENCE / "models.csv", index_col="model")
TERMS = pd.read_csv(REFERENCE / "terms.csv", index_col=["model", "term"])
FITS = pd.read_csv(REFERENCE / "fits.csv", index_col="model")
NAMES = ["rates", "teams", "linear", "grouped", "amounts", "quasi", "strata", "clustered", "overdispersed"]

NEW_FAMILY = """
import numpy as np

from privlogit.families.base import Family


class Geometric(Family):
    name, title, default_link, effects = "geometric", "Geometric regression", "log", {"log": "rate ratio"}

    def start(self, weight, total, rest):
        return np.log(total / weight)

    def mean(self, eta):
        return np.exp(eta)

    def fit(self, y, eta):
        best = y * np.log(np.maximum(y, 1)) - (y + 1) * np.log1p(y)
        return (y - np.exp(eta)) / (1 + np.exp(eta)), y * eta - (y + 1) * np.logaddexp(0, eta) - best

    def information(self, eta):
        return 1 / (1 + np.exp(-eta))

    def curvature(self, y, eta):
        return (y + 1) / (2 + 2 * np.cosh(eta))

    def side(self, y):
        return -1.0 * (y == 0)

    def target(self, y):
        return np.log(y)
"""


def assert_as_r(result, name):
    truth = TERMS.loc[name]
    terms = [
        term.replace("[T.", "").replace("]", "").replace("Intercept", "(Intercept)")
        for term in result.model.terms
    ]
    assert result.verified
    assert np.max(np.abs(result.coef - truth.coef[terms]) / truth.se[terms]) < 1e-4
    np.testing.assert_allclose(result.bse, truth.se[terms], rtol=1e-4)
    assert result.deviance == pytest.approx(FITS.deviance[name], abs=3e-3 * FITS.dispersion[name], rel=1e-7)
    assert result.aic == pytest.approx(FITS.aic[name], abs=0.05, nan_ok=True)


def in_turn(values):
    """Each model with the next of `values`. The other pairs are slow."""
    return [
        pytest.param(
            name, value, marks=() if at < 3 and value == values[at % len(values)] else pytest.mark.slow
        )
        for at, name in enumerate(NAMES)
        for value in values
    ]


@pytest.mark.parametrize(("name", "protocol"), in_turn(PROTOCOLS))
def test_a_blurred_study(study, together, name, protocol):
    keywords = MODELS.loc[name].dropna().to_dict() | {"protocol": protocol}
    formula = keywords.pop("formula")
    settings = "\n".join(["format = 2", "term_tests = true", *(f'{k} = "{v}"' for k, v in keywords.items())])
    tables = '[levels]\nward = ["a", "b", "c"]'
    if "cluster" in keywords:  # the guards count each cluster as one patient, and these tables have few
        tables += "\n[guards]\nmin_other_rows_per_term = 1"
    trial = study(SITES, settings, tables, formula)
    *endings, north, south, west = together(*trial.parties())
    assert endings == ["converged"] * 2, endings
    assert north.options.blurred and north.params.equals(south.params) and north.bse.equals(west.bse)
    assert_as_r(north, name)
    assert north.term_tests.df["ward"] == 2 and north.term_tests.statistic["ward"] > 0
    promised = {row.name for row in privlogit.check(trial.path, SITES["west"]).disclosures}
    assert {line["name"] for line in trial.log("north", "opened")} <= promised


@pytest.mark.parametrize(
    ("name", "store"),
    [each for each in in_turn(["disk", "dask"]) if "cox" not in MODELS.family[each.values[0]]],
)
def test_rows_on_disk_or_on_dask(name, store):
    keywords, frames = MODELS.loc[name].dropna().to_dict(), list(SITES.values())
    if store == "disk":
        return assert_as_r(privlogit.fit(data=frames, memory=0, **keywords), name)
    import dask.dataframe
    import distributed

    cluster = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**cluster) as cluster, cluster.get_client():
        parts = [dask.dataframe.from_pandas(frame, npartitions=3) for frame in frames]
        assert_as_r(privlogit.fit(data=parts, **keywords), name)


def test_a_study_with_an_intercept_for_each_site(study, together):
    sites = dict(reversed(SITES.items()))
    result = together(*study(sites, 'family = "gaussian"', "", "cost ~ site() + age").parties())[-1]
    pooled = pd.concat(frame.assign(site=name) for name, frame in sites.items())
    truth = sm.OLS.from_formula("cost ~ site + age", pooled.reset_index()).fit()
    assert result.model.terms == ("Intercept", "site()[T.south]", "site()[T.west]", "age")
    assert np.max(np.abs(result.coef - truth.params) / truth.bse) < 1e-4
    np.testing.assert_allclose(result.bse, truth.bse, rtol=1e-4)


def test_a_cox_study_with_declared_scales(study, together):
    tables = '[levels]\nward = ["a", "b", "c"]\n[centres]\nage = 55\n[scales]\nage = 12'
    result = together(*study(SITES, 'family = "cox"', tables, MODELS.formula["hazards"]).parties())[-1]
    assert result.declared_scales
    assert_as_r(result, "hazards")


@pytest.mark.slow
def test_the_fingerprint_follows_the_rows_and_not_the_predictors(study, together):
    def fingerprint(trial):
        return together(*trial.parties())[-1].fingerprint

    trial = study(SITES, 'family = "gaussian"', "", "cost ~ age")
    first = fingerprint(trial)
    trial.path = trial.variant("~ age", "~ dose")
    assert fingerprint(trial) == first
    trial.path = trial.variant("~ dose", "~ bmi")  # which has missing values
    assert fingerprint(trial) != first
    assert fingerprint(study(SITES, 'family = "gaussian"', "", "cost ~ age")) != first  # other keys


def test_a_further_family_is_one_file(tmp_path, monkeypatch, request):
    """The servers are other processes, which never see it."""
    (tmp_path / "geometric.py").write_text(NEW_FAMILY)
    monkeypatch.setattr(families, "__path__", [*families.__path__, str(tmp_path)])
    families.known_families.cache_clear()
    request.addfinalizer(families.known_families.cache_clear)
    result = privlogit.fit("visits ~ age + dose", list(SITES.values()), family="geometric")
    family = sm.families.NegativeBinomial(alpha=1.0)
    truth = sm.GLM.from_formula("visits ~ age + dose", pd.concat(SITES.values()), family=family).fit(
        tol=1e-14
    )
    np.testing.assert_allclose([result.params, result.bse], [truth.params, truth.bse], rtol=1e-6)
    assert result.deviance == pytest.approx(truth.deviance)
    assert "Geometric regression" in str(result.summary())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "name", "effect"), [("log", "risk ratio", 3), ("identity", "risk difference", 0.4)]
)
def test_risk_ratios_and_differences_are_named(tmp_path, link, name, effect):
    rows = pd.DataFrame({"arm": [0, 1] * 50, "y": [1, 1, 0, 1, 0, 1, 0, 0, 0, 0] * 10})
    result = privlogit.fit("y ~ arm", [rows, rows], link=link, validate=True, progress=False)
    assert result.effects()[name.replace(" ", "_")]["arm"] == pytest.approx(effect)
    assert result.validation.auc == pytest.approx(17 / 24, abs=1e-3)
    result.save_report(path := tmp_path / "report.html")
    assert name in str(result.summary()) and f"{name.capitalize()}s for one unit" in path.read_text()
    assert "odds" not in str(result.summary())
