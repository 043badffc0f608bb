import numpy as np
import pytest

from gc_engine import Session, run_local
from gc_engine.backends.cleartext import Cleartext
from privlogit.analyses.fit.servers.optimise.bfgs import Bfgs
from privlogit.protocol.fixed_point import EXACT, PUBLISHED, VARIANCE
from privlogit.secure.linalg.factor import factorise
from privlogit.secure.linalg.matrices import checked_sum, symmetric


def secret(session, values, dtype):
    return session.input("garbler", values, dtype)


def factor_of(matrix, formats=EXACT, products="shares"):
    session = Session(Cleartext(), products)
    triangle = secret(session, matrix[np.tril_indices(len(matrix))], formats.curvature)
    return session, factorise(triangle, formats)


def gram(size, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3 * size + 5, size)) * 2.0 ** rng.uniform(-3, 2, size)
    return x.T @ x / len(x)


@pytest.mark.parametrize(("formats", "tolerance"), [(EXACT, 1e-9), (PUBLISHED, 1e-6)])
@pytest.mark.parametrize(
    ("size", "products"), [(1, "shares"), (2, "garbled"), (15, "garbled"), (35, "shares")]
)
def test_solves_and_inverse_match_numpy(size, products, formats, tolerance):
    matrix, b = gram(size), np.linspace(-1, 0.5, size)
    session, factor = factor_of(matrix, formats, products)
    inverse, gradient = np.linalg.inv(matrix), secret(session, b, formats.score)
    for found, truth in [
        (factor.solve(gradient), inverse @ b),
        (symmetric(factor.inverse(formats.inverse)), inverse),
        (factor.variances(None), inverse.diagonal()),
        (factor.variances(gradient)[0], b @ inverse @ b),
    ]:
        np.testing.assert_allclose(session.reveal(found), truth, atol=tolerance * np.abs(truth).max())


def test_both_product_routes_give_the_same_bits():
    inverses = []
    for products in ("garbled", "shares"):
        session, factor = factor_of(gram(6), products=products)
        inverses.append(session.reveal(factor.inverse(VARIANCE), exact=True).tolist())
    assert inverses[0] == inverses[1]


@pytest.mark.parametrize("formats", [EXACT, PUBLISHED])
@pytest.mark.parametrize("closeness", [1, 1e-3])
def test_a_combination_is_dropped_even_when_its_coefficients_amplify_rounding(formats, closeness):
    x = np.random.default_rng(1).normal(size=(50, 5))
    x[:, 1] = x[:, 0] + closeness * x[:, 1]
    x[:, 2] = (x[:, 1] - x[:, 0]) / closeness
    x[:, 3] = 0
    session, factor = factor_of(x.T @ x / 50, formats)
    assert session.reveal(factor.dropped).tolist() == [False, False, True, True, False]


def test_quasi_newton_follows_the_textbook_update():
    rng, session = np.random.default_rng(2), Session(Cleartext(), "shares")
    hessian, inverse = gram(4) + np.eye(4), np.eye(4) / 8
    gradient = rng.normal(size=4)
    memory = Bfgs(secret(session, gradient, EXACT.score), secret(session, gradient / 8, EXACT.step))
    for length in (1, 0.25, 1):
        step = length * inverse @ gradient
        change = hessian @ step
        gradient = gradient - change
        keep = np.eye(4) - np.outer(step, change) / (step @ change)
        inverse = keep @ inverse @ keep.T + np.outer(step, step) / (step @ change)
        memory.learn(secret(session, step, EXACT.step))
        parts, gain = memory.next_direction(
            secret(session, gradient, EXACT.score),
            secret(session, gradient / 8, EXACT.step),
        )
        direction = checked_sum(parts, EXACT.step)
        np.testing.assert_allclose(session.reveal(direction), inverse @ gradient, atol=1e-12)
        assert session.reveal(gain) == pytest.approx(gradient @ inverse @ gradient, abs=1e-12)


@pytest.mark.parametrize("formats", [EXACT, PUBLISHED])
def test_a_copy_is_dropped_wherever_it_stands(formats):
    rng = np.random.default_rng(3)
    for size in (2, 3, 8, 20):
        x = np.repeat(rng.normal(size=(60, size)), 2, axis=1)
        session, factor = factor_of(x.T @ x / 60, formats)
        assert session.reveal(factor.dropped).tolist() == [False, True] * size


@pytest.mark.parametrize(("products", "growth"), [("shares", 4.5), ("garbled", 0)])
def test_round_trips_grow_linearly_on_shares_and_not_at_all_in_circuits(products, growth):
    def program(session, triangle, _):
        factor = factorise(session.input("garbler", triangle, PUBLISHED.curvature), PUBLISHED)
        session.reveal(factor.variances(None))
        return session.backend.channel.round_trips

    small, large = (
        run_local(program, gram(size)[np.tril_indices(size)], None, products=products)[0] for size in (4, 14)
    )
    assert large - small <= growth * (14 - 4)
