"""What a blurred fit opens, and that its answers stay right."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

from privlogit.analyses.fit.messages import Openings
from privlogit.analyses.fit.options import PROTOCOLS
from privlogit.analyses.fit.servers.optimise.bfgs import Bfgs
from privlogit.analyses.fit.site.site_fit import SiteFit
from privlogit.secure.linalg.matrices import checked_sum


def assert_same_to_four_digits(blurred, full):
    assert (blurred.converged, blurred.verified) == (full.converged, full.verified)
    assert (blurred.aliased, blurred.separated) == (full.aliased, full.separated)
    if full.converged:
        assert 0 < np.nanmax(np.abs(blurred.coef - full.coef) / full.bse) < 1e-4
        np.testing.assert_allclose(blurred.bse, full.bse, rtol=1e-4)
        np.testing.assert_allclose([blurred.llf, blurred.llnull], [full.llf, full.llnull], rtol=0, atol=1e-3)


@pytest.fixture
def both(clear_fit):
    def fit(*data, **options):
        blurred, full = (clear_fit(*data, precision=each, **options) for each in ("blurred", "full"))
        assert_same_to_four_digits(blurred, full)
        return blurred, full

    return fit


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_units_weights_offset_and_event_rate(both, draw, seed):
    rng = np.random.default_rng(seed)
    rate, size = (0.002, 0.05, 0.5, 0.97)[seed % 4], rng.integers(1, 7)
    x, y = draw(
        rng, int(30 / min(rate, 1 - rate)) + 100, rng.normal(size=size) * 0.4, np.log(rate / (1 - rate))
    )
    x = (x + rng.choice([0, 3, 1e6], size)) * 10.0 ** rng.uniform(-6, 9, size)
    weights = rng.uniform(0.5, 2, len(y)) * 10.0 ** rng.integers(-4, 5) if seed % 2 else None
    offset = rng.normal(size=len(y)) if seed % 5 == 0 else None
    both(x, y, weights=weights, offset=offset, protocol=PROTOCOLS[seed % 3], l2=float(seed == 7))


def test_near_collinear_terms_and_their_covariance(both, draw):
    x, y = draw()
    x[:, 1] = np.random.default_rng(5).integers(1990, 2025, len(y))
    x[:, 2] = x[:, 1] ** 2
    blurred, full = both(x, y, covariance=True)
    np.testing.assert_allclose(
        *(fit.covariance / np.outer(full.bse, full.bse) for fit in (blurred, full)), atol=2e-4
    )


def test_aliasing_and_separation_have_the_same_verdicts(both, draw):
    x, y = draw()
    constant = np.full(len(y), 1e9 / 3)
    assert both(np.c_[x, x[:, 0] - x[:, 1], constant], y, weights=1 + x[:, 0] ** 2)[0].aliased == ["x4", "x5"]
    assert both(x, (x[:, 1] > 0.3) * 1.0)[0].separated == ["x2"]
    x[:, 1], y[:3] = np.arange(len(y)) < 3, 0
    assert both(x, y)[0].separated == ["x2"]


def test_outliers_and_large_effects_are_not_separation(both, draw):
    assert both(*draw(rows=3000, slopes=(25, -1, 0)))[0].converged
    x, y = draw(rows=1000)
    x[:, 2], x[0, 0], y[0] = np.exp(3 * x[:, 2]), 99999, 1
    assert both(x, y)[0].converged


def test_a_restart_is_a_jump(clear_fit, draw):
    x, y = draw()
    full = clear_fit(x, y)
    saved = {"checkpoint": SimpleNamespace(resume=lambda: full.coef, keep=lambda coef: None)}
    warm = clear_fit(x, y, precision="blurred", extras=[saved] * 3)
    assert warm.rounds <= 4
    assert_same_to_four_digits(warm, full)


def test_every_step_is_off_newtons_by_the_promised_noise(clear_fit, draw, monkeypatch):
    steps, learn = [], SiteFit.learn

    def watch(member, message, values):
        learn(member, message, values)
        if message is Openings.STEP and member.site.is_first:
            objective = member.objective
            steps.append([member.scaling.raw(each) for each in (objective.base, objective.step)])

    monkeypatch.setattr(SiteFit, "learn", watch)
    x, y = draw(rows=2000, slopes=np.linspace(-0.5, 0.5, 9))
    x[:, 1] = x[:, 0] + x[:, 1] / 1000
    for _ in range(3):
        clear_fit(x, y, protocol="newton", precision="blurred")
    design, ratios = np.c_[np.ones(len(y)), x], []
    for beta, step in steps:
        risk = expit(design @ beta)
        root = np.linalg.cholesky((design.T * risk * (1 - risk)) @ design)
        exact = np.linalg.solve(root, design.T @ (y - risk))
        promised = max(np.sqrt(np.mean(exact**2)) / 8, 2.0**-16)
        ratios.append((root.T @ step - exact) / promised)
    assert 0.7 < np.std(ratios) < 1.4
    assert np.std(ratios, axis=0).min() > 0.35  # in every direction, the nearly flat one too
    assert np.std(ratios, axis=1).min() > 0.15


@pytest.mark.parametrize("protocol", ["hessian", pytest.param("local", marks=pytest.mark.slow)])
def test_the_gain_that_sizes_a_quasi_newton_steps_noise_is_its_own(clear_fit, draw, monkeypatch, protocol):
    """It comes from a few short scalars, and not from the direction."""
    ratios, next_direction = [], Bfgs.next_direction

    def watch(memory, gradient, plain):
        parts, gain = next_direction(memory, gradient, plain)
        with gain.session.opening(""):
            found = [
                gain.session.reveal(each, name="")
                for each in (gain, gradient, checked_sum(parts, plain.dtype))
            ]
        ratios.append(found[0] / np.dot(*found[1:]))
        return parts, gain

    monkeypatch.setattr(Bfgs, "next_direction", watch)
    clear_fit(*draw(slopes=(4, -2, 0.2), intercept=-3), protocol=protocol, precision="blurred")
    assert len(ratios) > 3
    np.testing.assert_allclose(ratios, 1, rtol=0.05)


def test_a_log_likelihood_is_opened_to_a_thousandth_of_its_total(clear_fit, draw, monkeypatch):
    """The sites' sums are divided by the 1,000 rows, so that takes 20 bits after the point."""
    opened, learn = {}, SiteFit.learn
    monkeypatch.setattr(SiteFit, "learn", lambda *call: (opened.update([call[1:]]), learn(*call)))
    in_last_bits = []
    for seed in range(4):
        clear_fit(*draw(seed, rows=1000), precision="blurred")
        in_last_bits += [opened[each][0] * 2**20 for each in (Openings.LOGLIK, Openings.NULL_LOGLIK)]
    assert {value % 2 for value in in_last_bits} == {0, 1}
