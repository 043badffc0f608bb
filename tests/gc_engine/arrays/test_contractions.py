import numpy as np
import pytest

SHAPES = [((), (3,)), ((3,), ()), ((3,), (3,)), ((2, 3), (3,)), ((4, 2, 3), (3, 5)), ((2, 3), (4, 3, 5))]


@pytest.mark.parametrize(("left", "right"), SHAPES)
def test_dot_matches_numpy(secret, check, rng, left, right):
    a, b = rng.integers(-99, 99, left), rng.integers(-99, 99, right)
    for other in (b, secret(b, "int16")):
        check(secret(a, "int16").dot(other), np.dot(a, b))
