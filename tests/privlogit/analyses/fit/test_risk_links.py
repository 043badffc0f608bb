"""The binomial's log and identity links. The figures are those of R 4.2.2's glm, with epsilon = 1e-14."""

import numpy as np
import pytest

DOSE = np.arange(6.0)
TRIALS = np.full(6, 40.0)


def fit_groups(clear_fit, events, link, x=DOSE[:, None], **options):
    y = np.array(events) / TRIALS
    return clear_fit(x, y, link=link, weights=TRIALS, cuts=[2, 4], **options)


@pytest.mark.parametrize(
    ("link", "events", "coef", "errors", "deviance"),
    [
        ("log", [4, 6, 7, 11, 13, 19], [-2.2710626, 0.3021750], [0.2735561, 0.0699217], 0.2545),
        ("identity", [4, 9, 11, 18, 20, 27], [0.0977018, 0.1098960], [0.0392218, 0.0150285], 0.8602),
        # In these two, R's first step crosses the boundary, and it asks for starting values.
        ("log", [3, 8, 20, 33, 38, 37], [-1.3084254, 0.2539791], [0.1385734, 0.0294003], 38.6319),
        ("identity", [3, 2, 12, 26, 38, 37], [0.0433392, 0.1817117], [0.0290390, 0.0089171], 23.2483),
    ],
)
@pytest.mark.parametrize("precision", ["full", pytest.param("blurred", marks=pytest.mark.slow)])
def test_the_fit_is_that_of_r(clear_fit, link, events, coef, errors, deviance, precision):
    fit = fit_groups(clear_fit, events, link, precision=precision)
    assert fit.verified and not fit.warnings
    assert fit.coef == pytest.approx(coef, abs=1e-5)
    assert list(fit.bse) == pytest.approx(errors, rel=1e-4)
    assert fit.deviance == pytest.approx(deviance, abs=1e-3)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_fit_with_no_intercept_starts_on_the_boundary_and_leaves_it(clear_fit, link):
    arms = np.eye(2)[[0, 1] * 3]
    fit = fit_groups(clear_fit, [4, 38, 5, 37, 3, 39], link, arms, intercept=False)
    assert fit.model.family.mean(fit.coef) == pytest.approx([0.1, 0.95], abs=1e-5)
    assert np.isnan(fit.null_deviance)


@pytest.mark.parametrize(
    ("link", "events"),
    [
        ("log", [5, 10, 20, 35, 40, 40]),
        ("identity", [0, 0, 3, 12, 20, 30]),
        ("identity", [9, 20, 30, 38, 40, 40]),
    ],
)
def test_a_maximum_on_the_boundary_is_no_estimate(clear_fit, link, events):
    fit = fit_groups(clear_fit, events, link)
    assert not fit.converged and np.isnan(fit.coef).all() and fit.variances is None
    assert f"no valid estimate: with the {link} link" in fit.warnings[-1]


def test_a_level_without_events_is_separation_under_the_log_link(clear_fit):
    fit = fit_groups(clear_fit, [9, 0, 12, 0, 10, 0], "log", DOSE[:, None] % 2)
    assert fit.separated == ["x1"]
