"""`as_published` against the paper's iteration in float64."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, log_expit

from privlogit.analyses.fit.options import PROTOCOLS
from privlogit.errors import InputError


def paper(x, y, protocol, l2=0.0):
    """Coefficients on standardised columns, and the number of rounds."""
    z = np.column_stack([np.ones(len(y)), (x - x.mean(0)) / x.std(0)])
    penalty = np.r_[0, l2 / x.var(0)]
    beta, loglik, rounds = np.zeros(z.shape[1]), -len(y) * np.log(2), 0
    while True:
        fitted = expit(z @ beta)
        curvature = fitted * (1 - fitted) if protocol == "newton" else 0.25
        beta = beta + np.linalg.solve(
            (z.T * curvature) @ z + np.diag(penalty), z.T @ (y - fitted) - penalty * beta
        )
        previous, loglik = loglik, log_expit((2 * y - 1) * (z @ beta)).sum() - penalty @ beta**2 / 2
        rounds += 1
        if abs(loglik - previous) < 1e-6 * abs(previous):
            return beta, rounds


def assert_follows_the_paper(result, x, y):
    beta, rounds = paper(x, y, result.options.protocol, result.options.l2)
    standardised = np.r_[result.coef[0] + result.coef[1:] @ x.mean(0), result.coef[1:] * x.std(0)]
    assert (result.converged, result.rounds, result.variances) == (True, rounds, None)
    np.testing.assert_allclose(standardised, beta, rtol=0, atol=1e-6)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("l2", [0.0, 20.0])
def test_raw_units(clear_fit, draw, protocol, l2):
    x, y = draw()
    x = (x + np.array([0, 300, 1])) * [1e-3, 1, 1e7]
    assert_follows_the_paper(clear_fit(x, y, protocol=protocol, l2=l2, as_published=True), x, y)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", ["wine", "loans", "news"])
def test_public_data(clear_fit, shared, name, protocol):
    reference = json.loads((shared / "data" / f"{name}.json").read_text())
    table = pd.read_csv(shared / "data" / reference["files"][0])
    x, y = table.drop(columns="y").to_numpy(float), table["y"].to_numpy(float)
    result = clear_fit(x, y, protocol=protocol, as_published=True)
    assert_follows_the_paper(result, x, y)
    if name == "wine":
        assert result.rounds == (5 if protocol == "newton" else 13)
        coef, se = (np.array(list(reference[key].values())) for key in ("coef", "se"))
        assert np.max(np.abs(result.coef - coef) / se) < 0.03


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_singular_hessian_is_an_error_that_names_the_term(clear_fit, draw, protocol):
    x, y = draw()
    x[:, 2] = x[:, 0] - 3 * x[:, 1]
    with pytest.raises(InputError, match=r"singular: x3 is aliased"):
        clear_fit(x, y, protocol=protocol, as_published=True)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_complete_separation_is_not_convergence(clear_fit, draw, protocol):
    x, _ = draw(rows=40)
    result = clear_fit(x + np.sign(x) / 2, (x[:, 0] > 0) * 1.0, protocol=protocol, as_published=True)
    assert not result.converged
    assert "separation" in result.warnings[-1]


def test_a_diverging_newton_step_is_never_a_number(clear_fit, draw):
    x, y = draw()
    result = clear_fit(x, y, offset=np.full(len(y), 14.0), protocol="newton", as_published=True)
    assert not result.converged
    assert np.isnan(result.coef).all()
    assert "overflow" in result.warnings[-1]
