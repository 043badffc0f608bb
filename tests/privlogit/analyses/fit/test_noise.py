"""The noise of a step: who draws it, its size and shape, and that no digit of the step escapes it."""

import numpy as np
import pytest
from scipy import stats

from circuits import Fixed
from gc_engine import Session, run_local
from gc_engine.backends import Cleartext
from privlogit.analyses.fit.servers.error_scale import ErrorScale
from privlogit.analyses.fit.servers.noise import Noise
from privlogit.analyses.fit.servers.steps import newton_direction
from privlogit.protocol.fixed_point import COUNT, EXACT, UNBOUNDED
from privlogit.secure.linalg.factor import factorise
from privlogit.secure.linalg.inverted import order_masks

ROUTES = [
    ("triples", True),
    *(pytest.param("shares", each, marks=pytest.mark.slow) for each in (True, False)),
]


def noisy_steps(matrix, gradient, weight, count, route="triples", whitened=True, damping=None, formats=EXACT):
    """The steps as fractions, and whether they were quiet."""
    session, on_shares = Session(Cleartext(), "shares"), route == "triples"
    triangle = session.constant(matrix[np.tril_indices(len(matrix))], formats.curvature)
    masks = order_masks(session, len(matrix), formats, formats.collapse_growth, 1, 1) if on_shares else None
    factor = factorise(triangle, formats, session.zeros(len(matrix), "bool"), masks)
    direction = newton_direction(factor, session.constant(gradient, formats.score), whitened)
    noise, scale = (
        Noise(session, len(matrix), formats, on_shares),
        ErrorScale(session.constant(weight, COUNT)),
    )
    damping = None if damping is None else session.constant(damping, "int6")
    steps = [noise.blurred(direction, scale, damping) for _ in range(count)]
    return np.array([session.reveal(step.change, exact=True) for step in steps]), session.reveal(
        steps[0].quiet
    )


def three_uniforms(x):
    """The distribution function of their sum, where each lies in (-1, 1)."""
    return sum(times * np.maximum(x - knot, 0) ** 3 for knot, times in ((-3, 1), (-1, -3), (1, 3))) / 48


def test_both_servers_draw_the_noise_and_it_is_new_each_time():
    def program(session, *inputs):
        masks = order_masks(session, 2, EXACT, EXACT.alias_growth, 2, 2)
        factor = factorise(session.constant([0.25, 0, 0.25], Fixed(64, 62)), EXACT, None, masks)
        direction = newton_direction(factor, session.constant([0.5, 0], EXACT.score))
        scale, before = ErrorScale(session.constant(1000, COUNT)), []
        feed = session.input
        session.input = lambda party, values, *rest: (before.append(values), feed(party, values, *rest))[1]
        noise = Noise(session, 2, EXACT, on_shares=True)
        noise.prepare()
        steps = [noise.blurred(direction, scale, None).change for _ in range(2)]
        return [session.reveal(step).tolist() for step in steps], [each is not None for each in before]

    (garblers, first), (evaluators, second) = run_local(program)
    assert garblers == evaluators
    assert garblers[0] != garblers[1]
    assert (first, second) == ([False, True] * 2, [True, False] * 2)


@pytest.mark.parametrize(("route", "whitened"), [*ROUTES, ("triples", False)])
@pytest.mark.parametrize(("length", "weight"), [(0, 1500), (1e-3, 700), (30, 3e9)])
def test_whitened_noise_is_the_sum_of_three_uniforms_at_the_promised_size(route, whitened, length, weight):
    x = np.random.default_rng(0).normal(size=(40, 8)) * 2.0 ** -np.arange(8)
    x[:, 1] = x[:, 0] + x[:, 1] / 1000
    matrix, damping = x.T @ x / 40, np.array([0, 0, 0, 1, 0, 5, 0, 0])
    root = np.linalg.cholesky(matrix)
    steps, quiet = noisy_steps(matrix, root @ np.full(8, length), weight, 25, route, whitened, damping)
    errors = length * weight**0.5  # the step's size a term
    size = max(2.0 ** np.round(np.log2(errors / 8)), 2.0**-16) if length else 2.0**-16
    units = (steps.astype(float) @ root - length) * 2.0**damping * weight**0.5 / size
    assert quiet == (not length)
    assert 1.5 < abs(units).max() < 3.03
    assert stats.kstest(units.ravel(), three_uniforms).pvalue > 1e-6
    assert 0.78 < units.std() < 1.22


@pytest.mark.parametrize("formats", [EXACT, pytest.param(UNBOUNDED, marks=pytest.mark.slow)])
@pytest.mark.parametrize("route", ["triples", pytest.param("shares", marks=pytest.mark.slow)])
@pytest.mark.parametrize("gradient", [0, 2.0**-20])
def test_every_opened_bit_is_random_however_vast_the_standard_error(formats, route, gradient):
    """The errors are powers of two, so steps that were their multiples would end in zeros."""
    matrix = np.diag([1, 2.0**-20, 2.0**-44, 2.0**-44])
    matrix[3, 2] = matrix[2, 3] = 2.0**-44
    matrix[3, 3] += 2.0**-60
    steps, _ = noisy_steps(matrix, [gradient, 0, 0, 0], 2**20, 32, route, formats=formats)
    raws = np.array([[int(value * 2**formats.opened_fraction) for value in step] for step in steps], object)
    for place in range(12):
        assert set((raws >> place & 1).sum(axis=0)) <= set(range(2, 31))


def test_an_aliased_term_gets_no_noise():
    steps, _ = noisy_steps(np.ones((2, 2)) * 2.0**-44, [2.0**-40] * 2, 1000, 3)
    assert steps[:, 0].all()
    assert not steps[:, 1].any()
