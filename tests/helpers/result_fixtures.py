"""Fixtures that make results of each kind without running any protocol."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from privlogit.analyses.description.figures import Group, LevelCounts, Numbers
from privlogit.analyses.description.result import Description
from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.regression.result.result import Result
from privlogit.analyses.regression.script import regression_task
from privlogit.analyses.validation.result import Band, Validation
from privlogit.data import Model, ModelSpec
from privlogit.guard.limits import Guards
from privlogit.results.outcome import Cost
from privlogit.results.study_result import Declined, StudyResult
from privlogit.study.plan import StudyPlan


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
    import statsmodels.api as sm

    return sm.formula.glm(
        "y ~ C(stage) + age", cohort, family=sm.families.Binomial(), offset=cohort.exposure
    ).fit()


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
    import statsmodels.api as sm

    kinds = {
        "gaussian": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "quasipoisson": sm.families.Poisson(),
        "gamma": sm.families.Gamma(sm.families.links.Log()),
    }

    def make(family, formula="y ~ g + x", **changes):
        known = family == "poisson"
        glm = sm.formula.glm(formula, twelve, family=kinds[family], var_weights=twelve.w)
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
            name: regression_task(Plan.of(each.model, 3, each.options))
            for name, each in outcomes.items()
            if isinstance(each, Result)
        }
        fields = {"name": "heart", "sites": ["north", "south", "west"], "guards": Guards()}
        disclosures = StudyPlan(plans).disclosures()
        return StudyResult(outcomes=outcomes, **fields | {"disclosures": disclosures} | changes)

    return make


@pytest.fixture(scope="session")
def validation():
    bands = [Band(160, 24, 0.16, 0.15), Band(120, 42, 0.37, 0.35), Band(120, 84, 0.68, 0.7)]
    return Validation(0.7512, 0.1984, 5, bands)


@pytest.fixture(scope="session")
def awkward_study(make_study, make_description, make_result, cohort, result, validation, family_fit, cox_fit):
    """A dozen models of every kind and fate, long names, many groups, and suppressed and rounded figures."""
    long = "systolic_blood_pressure_at_the_first_visit_in_millimetres_of_mercury"
    table1 = make_description(cohort, by="y")
    hidden = {
        "age": replace(table1.groups["1"].columns["age"], missing=None, rounded=True),
        "stage": LevelCounts(0, {"I": None, "II": None, "III": 70}),
        "exposure": Numbers(None, None, None, None, None, None),
    }
    groups = table1.groups | {"1": Group(table1.groups["1"].rows, hidden)}
    wards = cohort.assign(ward=[f"ward number {at % 9}" for at in range(400)], **{long: cohort.age * 1e7})
    nan, stages = np.nan, {"stage": ["I", "II", "III"]}
    chosen = Options(l2=1, l2_choices=(10, 1, 0.1), validate=True, folds=5)
    outcomes = {
        "table1": replace(table1, groups=groups, dropped=None),
        "wards": make_description(wards, by="ward", subset="age >= 18"),
        "crude": make_result("y ~ age", [-3, 0.05], [0.6, 0.01]),
        "adjusted": result,
        "ridge": replace(result, options=chosen, validation=validation),
        long: make_result(f"y ~ {long} * age", [1, 3e-9, 40, -0.2], [1, 1e-9, 9, 0.3], warnings=[long * 3]),
        "aliased": make_result("y ~ age + twice", [1, 0.1, nan], [1, 0.1, nan], aliased=["twice"]),
        "separated": make_result(
            ModelSpec("y ~ stage", levels=stages),
            [1, 0.4, 19],
            [1, 0.3, nan],
            converged=False,
            separated=["stage[T.III]"],
        ),
        "stuck": make_result("y ~ age", [1, 77.7], converged=False, warnings=["it ran out of rounds"]),
        "women": Declined("a site has too few rows"),
        **{family: family_fit(family)[0] for family in ("gaussian", "poisson", "quasipoisson", "gamma")},
        "cox": cox_fit(),
    }
    return make_study(outcomes, warnings=["two analyses differ by few rows"], rehearsal=True)
