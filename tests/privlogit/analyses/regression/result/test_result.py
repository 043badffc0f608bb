import csv
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from privlogit.errors import FitWarning, InputError


@pytest.mark.parametrize("name", ["params", "bse", "tvalues", "pvalues"])
def test_series_match_statsmodels(result, reference, name):
    pd.testing.assert_series_equal(getattr(result, name), getattr(reference, name), rtol=1e-10, atol=0)


def test_statistics_match_statsmodels(result, reference):
    for name in ("llf", "llnull", "deviance", "null_deviance", "aic", "nobs", "df_model", "df_resid"):
        assert getattr(result, name) == pytest.approx(getattr(reference, name), rel=1e-9), name
    assert result.bic == pytest.approx(reference.bic_llf)
    pd.testing.assert_frame_equal(result.cov_params(), reference.cov_params())


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1e-12])
def test_intervals_match_statsmodels(result, reference, alpha):
    margin = norm.isf(alpha / 2) * reference.bse
    assert_allclose(result.conf_int(alpha), np.c_[reference.params - margin, reference.params + margin])
    pd.testing.assert_frame_equal(result.conf_int(), reference.conf_int())
    assert_allclose(result.odds_ratios(), np.exp(np.c_[reference.params, reference.conf_int()]))


@pytest.mark.parametrize("alpha", [0, 1, 95, math.nan])
def test_an_impossible_level_is_refused(result, alpha):
    with pytest.raises(InputError, match="alpha must lie between 0 and 1"):
        result.conf_int(alpha)


def test_p_values_keep_their_precision_in_the_tail(make_result):
    assert_allclose(make_result("y ~ a", [-30, 9], [1, 1]).pvalues, 2 * norm.sf([30, 9]), rtol=1e-10)


def test_one_term_is_singular(make_result):
    assert repr(make_result("y ~ 1", [1])) == "<Result of 'y ~ 1': 1 term, 400 rows, converged>"
    assert repr(make_result("y ~ a", [1, 2]).model).endswith(": 2 terms>")


def test_aliased_terms_are_not_counted(make_result):
    fit = make_result("y ~ a + b", [1, 2, math.nan], [1, 1, math.nan], aliased=["b"])
    assert (fit.aic, fit.bic) == (400.5 + 4, 400.5 + 2 * math.log(400))
    assert (fit.df_model, fit.df_resid) == (1, 398)
    assert fit.summary_frame().loc["b"].isna().all()


def test_what_was_not_opened_is_nan_or_an_error(make_result):
    fit = make_result("y ~ a", [1, 2])
    assert fit.bse.isna().all() and fit.pvalues.isna().all()
    with pytest.raises(InputError, match="covariance=True"):
        fit.cov_params()


def test_changing_a_returned_series_leaves_the_result_alone(make_result):
    fit = make_result("y ~ a", [1, 2])
    params = fit.params
    params["a"] = 5
    assert fit.params["a"] == 2


def test_predictions_match_statsmodels_and_keep_the_index(result, reference, cohort):
    rows = cohort.drop(columns="y").iloc[::-3, ::-1]
    expected = reference.predict(rows, offset=rows.exposure)
    pd.testing.assert_series_equal(result.predict(rows), expected, check_names=False, rtol=1e-12)
    assert_allclose(result.predict(rows, link=True), np.log(expected / (1 - expected)), atol=1e-12)


def test_incomplete_rows_predict_nan(result, reference, cohort):
    rows = cohort.head(4).copy()
    rows.loc[0, "age"] = rows.loc[2, "exposure"] = rows.loc[3, "stage"] = None
    assert_allclose(result.predict(rows), [math.nan, reference.fittedvalues[1], math.nan, math.nan])
    assert result.predict(rows.iloc[[0]]).isna().all()


def test_rows_that_do_not_fit_the_model_are_refused(result, cohort):
    with pytest.raises(InputError, match="IV"):
        result.predict(cohort.assign(stage="IV"))
    with pytest.raises(InputError, match="exposure"):
        result.predict(cohort.drop(columns="exposure"))


def test_extreme_log_odds_neither_overflow_nor_lose_small_probabilities(make_result):
    predicted = make_result("y ~ a - 1", [1]).predict(pd.DataFrame({"a": [-1e6, -100, 1e6]}))
    assert_allclose(predicted, [0, math.exp(-100), 1], rtol=1e-13)


def test_doubtful_fits_predict_with_a_warning_or_not_at_all(make_result):
    rows = pd.DataFrame({"a": [1.0], "b": [2.0]})
    with pytest.warns(FitWarning, match=r"aliased terms count as zero \(b\)"):
        assert make_result("y ~ a + b", [1, 2, math.nan], aliased=["b"]).predict(rows, link=True)[0] == 3
    with pytest.warns(FitWarning, match="did not converge"):
        make_result("y ~ a", [1, 2], converged=False).predict(rows)
    with pytest.raises(InputError, match="no estimate"):
        make_result("y ~ a", [math.nan] * 2, converged=False).predict(rows)


def test_csv_keeps_names_as_text_and_numbers_as_numbers(make_result, tmp_path):
    fit = make_result('y ~ `=1+1` + `@a,"b"` + `-c` + `+d` + e - 1', [-1.5] * 5, [1] * 5)
    fit.save_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["term"] for row in rows] == ["'=1+1", '\'@a,"b"', "'-c", "'+d", "e"]
    assert {row["coef"] for row in rows} == {"-1.5"}
