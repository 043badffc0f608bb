import numpy as np
import pytest

SHAPES = [((), (3,)), ((3,), ()), ((3,), (3,)), ((2, 3), (3,)), ((4, 2, 3), (3, 5)), ((2, 3), (4, 3, 5))]


@pytest.mark.parametrize(("left", "right"), SHAPES)
def test_dot_matches_numpy(secret, check, rng, left, right):
    a, b = rng.integers(-99, 99, left), rng.integers(-99, 99, right)
    for other in (b, secret(b, "int16")):
        check(secret(a, "int16").dot(other), np.dot(a, b))


@pytest.mark.parametrize("coefficients", [[1e-9, 0, 0], [1e-12, 0.5], [2.5], []])
def test_a_small_leading_coefficient_keeps_its_precision(session, secret, coefficients):
    values = session.reveal(np.polyval(coefficients, secret([10_000, -3], "int32")))
    np.testing.assert_allclose(values, np.polyval(coefficients, [10_000, -3]), atol=2e-6)
