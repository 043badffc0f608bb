"""Validation on the cleartext back end, against ranks and sums in NumPy."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

from privlogit.analyses.fit.messages import Counts
from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.validation.plan import ValidationPlan
from privlogit.analyses.validation.predictions import Predictions, Predictor
from privlogit.analyses.validation.script import validate
from privlogit.analyses.validation.site import SiteValidation
from privlogit.families import family_named
from privlogit.run.cleartext import CleartextRun
from privlogit.run.script import Task


@pytest.fixture
def validated(site_rows):
    def run(eta, y, weights=None, sites=3):
        w = np.ones(len(y)) if weights is None else weights
        options = Options(precision="blurred", validate=True)
        plan = Plan(1, sites, options, False, False, has_weights=weights is not None)
        pooled = Counts(len(y), 0, np.count_nonzero(y), 0, 0, 0, 0, w.sum(), w @ y, w @ (1 - y), 0)
        parts = []
        for rows in np.array_split(np.arange(len(y)), sites):
            site = site_rows(eta[rows, None], y[rows], w[rows])
            share, model = Fraction(w[rows].sum() / w.sum()), SimpleNamespace(family=family_named())
            member = SimpleNamespace(plan=plan, model=model, pooled=pooled, rows=site, share=share)
            parts.append(SiteValidation(member, Predictions(site, [Predictor(0.0, np.ones(1))])))
        task = Task(validate, ValidationPlan(sites, plan.has_weights, 5), plan.setup)
        return CleartextRun(task).results(parts)[0]

    return run


def exact_auc(eta, y, w):
    values, rank = np.unique(eta, return_inverse=True)
    events, others = (np.bincount(rank, w * share, len(values)) for share in (y, 1 - y))
    return events @ (others.cumsum() - others / 2) / events.sum() / others.sum()


SCORES = {
    "ordinary": lambda rng: rng.normal(0, 1.5, 900),
    "rare events": lambda rng: rng.normal(-6, 1, 20_000),
    "strong": lambda rng: rng.normal(0, 15, 2000),
    "heavily penalised": lambda rng: rng.normal(-1, 1e-6, 900),
    "outliers": lambda rng: np.append(rng.normal(0, 0.3, 900), [1e9, -1e5]),
    "heavy tails": lambda rng: rng.standard_cauchy(900),
    "few patterns": lambda rng: rng.choice([-1, -0.2, -0.19, 2], 900),
    "constant": lambda rng: np.full(200, 0.3),
    "small": lambda rng: rng.normal(0, 1, 80),
}


@pytest.mark.parametrize("name", SCORES)
def test_the_figures_agree_with_numpy(validated, name):
    rng = np.random.default_rng(len(name))
    eta = SCORES[name](rng)
    y = (rng.random(len(eta)) < expit(eta)).astype(float)
    found, risk = validated(eta, y), expit(eta)
    assert found.auc == pytest.approx(exact_auc(eta, y, 1), abs=5e-4)
    assert found.brier == pytest.approx(np.mean((y - risk) ** 2), rel=1e-4)
    order, start = np.argsort(eta), 0
    for band in found.bands:
        rows = order[start : (start := start + band.rows)]
        assert band.events == y[rows].sum() and min(band.events, band.rows - band.events) >= 5
        assert (band.predicted, band.observed) == pytest.approx((risk[rows].mean(), y[rows].mean()), rel=5e-4)
    assert start == len(y)
    if name == "ordinary":
        assert len(found.bands) >= 8 and all(75 < band.rows < 190 for band in found.bands)


def test_weights_and_proportions_at_many_sites(validated):
    rng = np.random.default_rng(0)
    eta, trials = rng.normal(size=600), rng.integers(1, 9, 600)
    y, weights = rng.binomial(trials, expit(eta)) / trials, trials * rng.lognormal(12, 1, 600)
    found, risk = validated(eta, y, weights, sites=20), expit(eta)
    assert found.auc == pytest.approx(exact_auc(eta, y, weights), abs=5e-4)
    brier = np.average(y * (1 - risk) ** 2 + (1 - y) * risk**2, weights=weights)
    assert found.brier == pytest.approx(brier, rel=1e-4)
    rows = np.argsort(eta)[: found.bands[0].rows]
    assert found.bands[0].observed == pytest.approx(np.average(y[rows], weights=weights[rows]), rel=5e-4)
