"""Results of every family against statsmodels, and against R 4.2's figures for the twelve rows."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from privlogit.analyses.fit.options import Options
from privlogit.analyses.regression.result.report.forest_plot import forest_plot
from privlogit.analyses.regression.result.result import Result
from privlogit.data import ModelSpec
from privlogit.errors import FitWarning, InputError
from privlogit.report.axes import linear_ticks

# logLik, AIC and BIC; the statistic and p of anova against the null model; the p of x in summary.
R = {
    "gaussian": (-30.0276885025, 70.055377005, 72.4799102539, 12.0908412404, 0.00242635803, 0.00101749098),
    "poisson": (-35.1306269306, 78.2612538612, 80.2008804604, 72.0602054842, 1.54532246e-15, 6.4033137e-12),
    "quasipoisson": (math.nan, math.nan, math.nan, 75.9853193415, 3.20747882e-06, 1.86689118e-06),
    "gamma": (-23.8297621555, 57.659524311, 60.0840575599, 62.3084937073, 6.86648059e-06, 2.45199346e-06),
}
EFFECTS = {"gaussian": None, "poisson": "rate ratio", "quasipoisson": "rate ratio", "gamma": "mean ratio"}


def texts(result):
    """The summary on one line, its HTML, and the report."""
    return " ".join(result.summary().split()), result.summary().as_html(), result.page()


@pytest.mark.parametrize("family", R)
def test_figures_match_r_and_statsmodels(family_fit, twelve, family):
    fit, truth = family_fit(family, loglik=R[family][0])
    test = fit.overall_test
    assert_allclose([fit.llf, fit.aic, fit.bic, test.statistic, test.p, fit.pvalues["x"]], R[family], 1e-5)
    assert (test.test, test.df, test.df_resid) == (("LRT", 3, None) if family == "poisson" else ("F", 3, 8))
    assert (fit.df_resid, fit.df_null) == (8, 11)
    assert_allclose(fit.conf_int(0.1), truth.conf_int(0.1), rtol=1e-9)
    plain = np.c_[truth.params, truth.conf_int()]
    assert_allclose(fit.effects(), np.exp(plain) if EFFECTS[family] else plain, rtol=1e-9)
    assert_allclose(fit.predict(twelve), truth.fittedvalues)
    assert_allclose(fit.predict(twelve, link=True), truth.model.exog @ truth.params)


def test_r_squared_matches_r(family_fit):
    fit, _ = family_fit("gaussian")
    assert_allclose([fit.rsquared, fit.rsquared_adj], [0.819301017255, 0.751538898725])
    assert re.search(r"R squared +0\.8193\n", fit.summary())
    assert math.isnan(family_fit("gamma")[0].rsquared)


@pytest.mark.parametrize(
    ("family", "link", "columns", "predicted"),
    [
        ("binomial", "logit", "z odds_ratio or_lower or_upper", "probability log_odds"),
        ("quasibinomial", "logit", "t odds_ratio or_lower or_upper", "probability log_odds"),
        ("binomial", "probit", "z", "probability linear_predictor"),
        ("binomial", "cloglog", "z hazard_ratio hr_lower hr_upper", "probability linear_predictor"),
        ("poisson", "log", "z rate_ratio rr_lower rr_upper", "count log_count"),
        ("gamma", "log", "t mean_ratio mr_lower mr_upper", "mean log_mean"),
        ("gaussian", "identity", "t", "mean linear_predictor"),
    ],
)
def test_everything_has_its_right_name(make_result, family, link, columns, predicted):
    fit = make_result(ModelSpec("y ~ a", family=family, link=link), [1, 2], [1, 1])
    statistic, *effect = columns.split()
    assert list(fit.summary_frame()) == ["coef", "se", statistic, "p", "lower", "upper", *effect]
    assert [fit.predict({"a": 1}, link=link).name for link in (False, True)] == predicted.split()
    for text in texts(fit):
        assert set(re.findall(r"(?<!-)\b\w+ ratio\b", text)) == {
            name.replace("_", " ") for name in effect[:1]
        }
        assert f"|{statistic}|" in text
    if link != "logit":
        assert "ogistic" not in fit.summary()
        with pytest.raises(InputError, match=f"not an odds ratio in the {family} family.*effects"):
            fit.odds_ratios()


@pytest.mark.parametrize("family", R)
def test_only_a_familys_own_figures_are_shown(family_fit, monkeypatch, family):
    monkeypatch.setenv("COLUMNS", "80")
    fit, _ = family_fit(family)
    assert max(map(len, fit.summary().splitlines())) <= 80
    for text in texts(fit):
        assert ("Dispersion" in text) == (family != "poisson")
        assert ("AIC" in text) == (family != "quasipoisson")
        assert bool(re.search(r"Weighted events\D+152\b", text)) == (family == "poisson")
        assert not re.search(r"Events?\b|\bnan\b|n/a", text)


def test_the_events_of_counts_are_their_sum(make_result):
    fit = make_result(ModelSpec("y ~ a", family="poisson"), [1, 2], events=150, event_weight=3151.0)
    assert re.findall(r"Events +(\S+)", fit.summary()) == ["3,151"]


@pytest.mark.parametrize("unit", [1e-12, 1, 1e18])
def test_a_sum_of_squares_keeps_its_digits_in_any_unit(family_fit, unit):
    summary = family_fit("gaussian", deviances=(123.456 * unit, 800 * unit))[0].summary()
    assert float(re.search(r"Deviance +(\S+)", summary)[1]) == pytest.approx(123.456 * unit, rel=1e-4, abs=0)


def test_term_tests_take_f_or_chi_square(family_fit):
    wald = {"g": (2 * 7.82754265248, 2), "x": (math.nan, 1), "z": (math.nan, 0)}
    fit, _ = family_fit("gaussian", wald=wald)
    assert fit.term_tests.loc["g"].tolist() == pytest.approx([15.655085305, 2, 0.0130816303734])  # drop1
    assert json.loads(fit.to_json())["term_tests"]["x"] == {"statistic": None, "df": 1, "p": None}
    assert re.search(r"\ng +15\.66 +2 +7\.83 +0\.013\n", fit.summary())
    assert all("could not be computed" in text and "aliased: dropped" in text for text in texts(fit))
    assert family_fit("poisson", wald=wald)[0].term_tests.p["g"] == pytest.approx(math.exp(-7.82754265248))
    with pytest.raises(InputError, match="--term-tests"):
        _ = family_fit("poisson")[0].term_tests


def test_robust_errors_take_z_and_say_what_they_are(family_fit, make_result):
    fit, truth = family_fit("gaussian", options=Options(se="robust"), wald={"g": (5, 2)})
    robust = truth.model.fit(cov_type="HC0")
    fit = Result(**vars(fit) | {"variances": robust.bse**2})
    assert_allclose(np.c_[fit.pvalues, fit.conf_int()], np.c_[robust.pvalues, robust.conf_int()], rtol=1e-8)
    assert fit.term_tests.p["g"] == pytest.approx(stats.chi2.sf(5, 2))
    assert all("Standard errors: robust (sandwich)" in text for text in texts(fit))
    clustered = make_result(ModelSpec("y ~ a", cluster="ward"), [1, 2], [1, 1], clusters=1200)
    assert all("clustered by ward (1,200 clusters)" in text for text in texts(clustered))


def test_a_perfect_fit_gets_no_p_values(make_result):
    spec = ModelSpec("y ~ a", family="gaussian")
    fit = make_result(spec, [1e-17, 2], [0, 0], deviances=(0, 9), dispersion=0, loglik=math.nan)
    assert fit.pvalues.isna().all() and math.isnan(fit.overall_test.p)
    assert not any(re.search(r"\b(nan|inf)\b", text) for text in texts(fit))
    saturated = make_result(spec, [1, 2], [math.nan] * 2, nobs=2, deviances=(0, 9), dispersion=math.nan)
    assert "std err" not in saturated.summary()


def test_a_blurred_sum_of_squares_shows_no_digit_that_is_noise(family_fit):
    changes = {"deviances": (1234567.891, 9e6), "dispersion": 154321.987}
    for precision, shown in (("full", "1,234,567.89"), ("blurred", "1.235e+06")):
        summary = family_fit("gaussian", options=Options(precision=precision), **changes)[0].summary()
        assert re.search(r"Deviance +(\S+)", summary)[1] == shown


def test_the_overall_test_matches_statsmodels(result, reference):
    statistic = 2 * (reference.llf - reference.llnull)
    p = stats.chi2.sf(statistic, 3)
    saved = json.loads(result.to_json())["overall_test"]
    assert (saved["statistic"], saved["df"], saved["p"]) == pytest.approx((statistic, 3, p), rel=1e-9, abs=0)
    assert all(f"chi-square = {statistic:.2f} on 3 df, p = {p:.1e}" in text for text in texts(result))


@pytest.mark.parametrize(
    ("spec", "changes", "cause"),
    [
        ("y ~ a", {"options": Options(l2=1)}, "penalised"),
        ("y ~ a", {"options": Options(se="robust")}, "robust errors"),
        ("y ~ a", {"options": Options(as_published=True)}, "stop short"),
        (ModelSpec("y ~ a", cluster="ward"), {}, "clustered"),
        ("y ~ a", {"converged": False}, "did not converge"),
        ("y ~ a", {"null_loglik": math.nan}, "not known"),
    ],
)
def test_an_overall_test_that_does_not_hold_gives_the_reason_and_no_p(make_result, spec, changes, cause):
    fit = make_result(spec, [1, 2], **changes)
    saved = json.loads(fit.to_json())["overall_test"]
    assert saved["p"] is saved["statistic"] is None and cause in saved["withheld"]
    assert all(re.search(f"null model: not given, since [^.]*{cause}", text) for text in texts(fit))


def test_an_overflow_is_never_a_prediction(make_result):
    fit = make_result(ModelSpec("y ~ a + b - 1", family="poisson"), [10, -10])
    rows = pd.DataFrame({"a": [0.1, 100, 1e308, None], "b": [0, 0, 1e308, 0]})
    with pytest.warns(FitWarning, match="no prediction for 2 rows, whose value overflows"):
        assert_allclose(fit.predict(rows), [math.e, math.nan, math.nan, math.nan])
    with pytest.warns(FitWarning, match="no prediction for 1 row,"):
        assert_allclose(fit.predict(rows, link=True), [1, 1000, math.nan, math.nan])


def test_a_cox_result_matches_r(cox_fit, twelve):
    fit, test = cox_fit(), cox_fit().overall_test
    assert_allclose([fit.aic, fit.bic], [24.8729508118, 25.2673999665])
    assert_allclose([test.statistic, test.df, test.p], [7.5032928706, 2, 0.0234790572669])
    assert_allclose(fit.effects().loc["x"], [0.69528448797, 0.503807223258, 0.959534712673])
    assert_allclose(fit.predict(twelve[["x", "w"]].head(2)), [1.07316094238, 1.15167440825])
    for text in texts(fit):
        assert "each site, and each stratum in it, has its own" in text and "hazard ratio" in text
        assert re.search(r"Events\D+9\b", text) and not re.search("Deviance|Residual df", text)


def test_a_relative_hazard_is_said_to_be_uncentred_and_never_underflows(
    cox_fit, run_command, tmp_path, capfd
):
    cox_fit().save(tmp_path / "fit.json")
    (tmp_path / "new.csv").write_text("x,w\n0,0\n3000,0\n-3000,0\n")
    assert run_command("predict", tmp_path / "fit.json", tmp_path / "new.csv") == 0
    out, err = capfd.readouterr()
    assert out.split() == ["line,relative_hazard", "2,1.0", "3,", "4,"]
    assert "not centred" in err and "2 rows, whose value overflows" in err


def test_plain_coefficients_are_plotted_on_a_linear_axis(make_result):
    markup = forest_plot(make_result(ModelSpec("y ~ a + b", family="gaussian"), [9, 4000, -2000], [1, 9, 9]))
    ticks = {float(label): x for x, label in re.findall(r'<text x="([\d.]+)%"[^>]*>([^<]*)', markup)}
    assert re.findall(r'cx="([\d.]+)%"', markup) == [ticks[4000], ticks[-2000]]
    random = np.random.default_rng(0)
    for size, share in zip(10 ** random.uniform(-12, 12, 500), random.uniform(0.06, 0.94, 500), strict=True):
        ticks = dict(linear_ticks(-size * share, size * (1 - share)))
        assert 2 <= len(set(ticks.values())) == len(ticks) <= 7 and ticks[0] == "0"


@pytest.mark.parametrize("family", R)
def test_saving_and_loading_changes_nothing(family_fit, tmp_path, family):
    fit, _ = family_fit(family, wald={"g": (5.5, 2), "x": (math.nan, 1)}, clusters=40)
    fit.save(tmp_path / "fit.json")
    loaded = Result.load(tmp_path / "fit.json")
    assert (loaded.to_json(), loaded.summary()) == (fit.to_json(), fit.summary())
    assert (loaded.deviances, loaded.fingerprint, loaded.clusters) == (fit.deviances, "twelve", 40)
