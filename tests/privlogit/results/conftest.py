import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from privlogit.data import Model, ModelSpec
from privlogit.data.planning import plan_for
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.disclosure import study_disclosures
from privlogit.protocol.guards import Guards
from privlogit.protocol.options import Options
from privlogit.results.cohort import Group, LevelCounts, Numbers
from privlogit.results.description import Description
from privlogit.results.estimates import Cost
from privlogit.results.result import Result
from privlogit.results.study_result import StudyResult


@pytest.fixture(scope="session")
def make_result():
    """A result of a formula with these coefficients, and plausible values for whatever is not given."""

    def make(spec, coef, se=None, **changes):
        fields = {
            "options": Options(),
            "variances": None if se is None else np.square(se),
            "covariance": None,
            "nobs": 400,
            "dropped": 7,
            "events": 150,
            "loglik": -200.25,
            "null_loglik": -264.5,
            "converged": True,
            "rounds": 3,
            "factorisations": 2,
            "warnings": [],
            "cost": Cost(1.25, 4_100_000, 131_000_000, 88),
            "sites": ["north", "south", "west"],
            "history": [0.9, 0.02, 1e-7],
            "aliased": [],
            "separated": [],
        }
        model = Model(ModelSpec(spec) if isinstance(spec, str) else spec)
        return Result(model=model, coef=coef, **fields | changes)

    return make


@pytest.fixture(scope="session")
def cohort():
    random = np.random.default_rng(3)
    rows = pd.DataFrame(
        {
            "age": random.normal(60, 10, 400).round(),
            "stage": random.choice(["I", "II", "III"], 400),
            "exposure": random.normal(0, 0.5, 400),
        }
    )
    log_odds = 0.05 * (rows.age - 60) + (rows.stage == "III") + rows.exposure - 0.5
    return rows.assign(y=(random.logistic(size=400) < log_odds).astype(int))


@pytest.fixture(scope="session")
def reference(cohort):
    return smf.glm("y ~ C(stage) + age", cohort, family=sm.families.Binomial(), offset=cohort.exposure).fit()


@pytest.fixture(scope="session")
def result(make_result, reference):
    """Given only what a secure fit opens; everything else must be derived."""
    return make_result(
        ModelSpec("y ~ C(stage) + age", offset="exposure", levels={"stage": ["I", "II", "III"]}),
        reference.params,
        reference.bse,
        covariance=reference.cov_params(),
        options=Options(covariance=True),
        loglik=reference.llf,
        null_loglik=reference.llnull,
    )


@pytest.fixture(scope="session")
def twelve():
    """Rows for which the tests hold R's figures."""
    y, w = [2, 5, 3, 4, 11, 4, 9, 17, 8, 10, 31, 12], [1, 2, 1, 3, 1, 2, 2, 1, 1, 2, 1, 1]
    return pd.DataFrame({"x": np.arange(1.0, 13), "g": list("abc") * 4, "y": y, "w": w})


@pytest.fixture(scope="session")
def family_fit(make_result, twelve):
    """A weighted result of the twelve rows, built from statsmodels' fit, and that fit."""
    kinds = {
        "gaussian": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "quasipoisson": sm.families.Poisson(),
        "gamma": sm.families.Gamma(sm.families.links.Log()),
    }

    def make(family, formula="y ~ g + x", **changes):
        known = family == "poisson"
        glm = smf.glm(formula, twelve, family=kinds[family], var_weights=twelve.w)
        truth = glm.fit(scale=None if known else "X2", use_t=not known, tol=1e-13)
        levels = {"g": list("abc")} if "g" in formula else {}
        link = "identity" if family == "gaussian" else "log"
        fields = {
            "nobs": 12,
            "dropped": 0,
            "events": 12,
            "weight": 18.0,
            "event_weight": float(twelve.w @ twelve.y),
            "loglik": np.nan if family == "quasipoisson" else truth.llf,
            "deviances": (truth.deviance, truth.null_deviance),
            "dispersion": truth.scale,
            "fingerprint": "twelve",
        }
        spec = ModelSpec(formula, weights="w", levels=levels, family=family, link=link)
        return make_result(spec, truth.params, truth.bse, **fields | changes), truth

    return make


@pytest.fixture(scope="session")
def cox_fit(make_result):
    """R's coxph of the twelve rows, with y as the time, and rows 3, 7 and 10 censored."""

    def make(formula="Surv(y, s) ~ x + w", coef=(-0.363434181964, 0.434042627263), loglik=-10.4364754059):
        se = [0.164353732106, 0.760062522551][: len(coef)]
        figures = {"nobs": 12, "events": 9, "loglik": loglik, "null_loglik": -14.1881218412}
        return make_result(ModelSpec(formula, family="cox"), coef, se, fingerprint="twelve", **figures)

    return make


@pytest.fixture(scope="session")
def make_description():
    """The description of a frame, by pandas, with nothing suppressed. Its text columns are counted."""

    def group(rows, levels):
        columns = {}
        for name, values in rows.items():
            missing = int(values.isna().sum())
            if name in levels:
                counts = {level: int((values == level).sum()) for level in levels[name]}
                columns[name] = LevelCounts(missing, counts)
            else:
                figures = [values.mean(), values.std(), *values.quantile([0.25, 0.5, 0.75])]
                columns[name] = Numbers(missing, *(None if np.isnan(each) else each for each in figures))
        return Group(len(rows), columns)

    def make(rows, by=None, **changes):
        shown = rows.drop(columns=by or [])
        texts = [name for name in shown if not pd.api.types.is_numeric_dtype(shown[name])]
        levels = {name: sorted(shown[name].dropna().unique()) for name in texts}
        parts = shown.groupby(rows[by]) if by else [("all", shown)]
        fields = {
            "groups": {str(level): group(part, levels) for level, part in parts},
            "overall": group(shown, levels),
            "subset": None,
            "dropped": 0,
            "min_cell": 5,
            "precision": "full",
            "sites": ["north", "south", "west"],
            "warnings": [],
            "cost": Cost(0.5, 900_000, 31_000_000, 20),
            "version": "0.2.0",
        }
        return Description(by=by, **fields | changes)

    return make


@pytest.fixture(scope="session")
def make_study():
    def make(outcomes, **changes):
        plans = {
            name: plan_for(each.model, 3, each.options)
            for name, each in outcomes.items()
            if isinstance(each, Result)
        }
        fields = {"name": "heart", "sites": ["north", "south", "west"], "guards": Guards()}
        disclosures = study_disclosures(Agenda(plans, listed=True))
        return StudyResult(outcomes=outcomes, **fields | {"disclosures": disclosures} | changes)

    return make
