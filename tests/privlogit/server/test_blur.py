"""What a blurred fit opens, and that its answers stay right."""

import random
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

from circuits import Fixed
from gc_engine import Session
from gc_engine.backends import Cleartext
from privlogit.analyses.fit.options import PROTOCOLS, Options
from privlogit.analyses.fit.plan import Plan, Shape
from privlogit.analyses.fit.servers.consortium import Sites
from privlogit.analyses.fit.servers.error_scale import ErrorScale
from privlogit.analyses.fit.servers.optimise.bfgs import Bfgs
from privlogit.analyses.fit.site.member import Member
from privlogit.protocol.fixed_point import COUNT
from privlogit.protocol.messages import Digits, Opening
from privlogit.protocol.tasks import DescriptionPlan, DifferencePlan, ValidationPlan
from privlogit.secure.blur import blur, to_places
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
    saved = {"checkpoint": SimpleNamespace(saved=full.coef, keep=lambda coef: None)}
    warm = clear_fit(x, y, precision="blurred", extras=[saved] * 3)
    assert warm.rounds <= 4
    assert_same_to_four_digits(warm, full)


def test_every_step_is_off_newtons_by_the_promised_noise(clear_fit, draw, monkeypatch):
    steps, learn = [], Member.learn

    def watch(member, message, values):
        learn(member, message, values)
        if message is Opening.STEP and member._leader:
            objective = member.objective
            steps.append([member.scaling.raw(each) for each in (objective.base, objective.step)])

    monkeypatch.setattr(Member, "learn", watch)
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


class Listener(Sites):
    pool = None

    def _send_shares(self, message, value):
        self.heard = self.session.reveal(value)


@pytest.mark.parametrize("message", list(Opening))
def test_no_real_number_passes_the_gate_whole(message):
    options = Options(covariance=True, precision="blurred")
    plan = Plan(
        4, 2, options, True, True, guarded_levels=1, shape=Shape(dispersion=True), joint_tests=[(1, 2)]
    )
    others = (
        DifferencePlan(2, options, 3, 5),
        DescriptionPlan(2, options, 2, [3], 1, 5, True),
        ValidationPlan(2, options, False, 5),
    )
    if message not in Opening.formats(plan):
        plan = next((task for task in others if message in Opening.formats(task)), plan)
    dtype, size = message.form(plan)
    sites = Listener(Session(Cleartext()), plan, print)
    places = sites.session.constant(7, "int10") if message.digits is Digits.SPREAD else None
    sites.scale = ErrorScale(sites.session.constant(1000, COUNT))
    values = np.random.default_rng(0).uniform(-1, 1, size) if dtype.fraction else np.ones(size, int)
    secret = sites.session.constant(values, dtype)
    if message.digits is Digits.NOISY:
        with pytest.raises(AssertionError):
            sites.open_to_sites(message, secret)
        return
    sites.open_to_sites(message, secret, places)
    if not dtype.fraction:
        assert (sites.heard == values).all()
        return
    last_bits = {Digits.TOTAL: -20, Digits.ABSOLUTE: -10, Digits.SIGNIFICANT: np.frexp(values)[1] - 16}
    last_bits |= {Digits.BRIEF: np.frexp(values)[1] - 12, Digits.SPREAD: -7}
    last_bit = np.exp2(last_bits[message.digits])
    np.testing.assert_array_equal(sites.heard, np.rint(values / last_bit) * last_bit)


@pytest.mark.parametrize("dtype", [Fixed(24, 7), Fixed(32, 30)])
def test_rounding_without_shifts_agrees_with_python(dtype):
    rng, session = random.Random(0), Session(Cleartext())
    raws = [rng.getrandbits(rng.randrange(1, dtype.bits)) * rng.choice([-1, 1]) for _ in range(500)]
    raws += [dtype.min_raw, dtype.max_raw, 0, -1, -(2**20), 2**20 - 1]
    values = session.constant([Fraction(raw, 2**dtype.fraction) for raw in raws], dtype)
    counts = [rng.choice([rng.randrange(-3, dtype.bits + 3), 300, -300]) for _ in raws]

    def check(found, counts):
        nearest = [
            raw if k < 1 else raw + (1 << k - 1) >> k << k for raw, k in zip(raws, counts, strict=True)
        ]
        expected = [raw / 2**dtype.fraction if raw <= dtype.max_raw else np.nan for raw in nearest]
        np.testing.assert_array_equal(session.reveal(found), expected)

    check(to_places(values, session.constant([dtype.fraction - k for k in counts], "int10")), counts)
    check(blur(Digits.SIGNIFICANT, values, None, None), [raw.bit_length() - 16 for raw in raws])


@pytest.mark.parametrize("protocol", ["hessian", pytest.param("local", marks=pytest.mark.slow)])
def test_the_gain_that_sizes_a_quasi_newton_steps_noise_is_its_own(clear_fit, draw, monkeypatch, protocol):
    """It comes from a few short scalars, and not from the direction."""
    ratios, next_direction = [], Bfgs.next_direction

    def watch(memory, gradient, plain):
        parts, gain = next_direction(memory, gradient, plain)
        found = map(gain.session.reveal, (gain, gradient, checked_sum(parts, plain.dtype)))
        ratios.append(next(found) / np.dot(*found))
        return parts, gain

    monkeypatch.setattr(Bfgs, "next_direction", watch)
    clear_fit(*draw(slopes=(4, -2, 0.2), intercept=-3), protocol=protocol, precision="blurred")
    assert len(ratios) > 3
    np.testing.assert_allclose(ratios, 1, rtol=0.05)
