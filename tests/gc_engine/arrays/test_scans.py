import numpy as np
import pytest

from gc_engine import Fixed


@pytest.mark.parametrize("axis", [None, 0, -1])
@pytest.mark.parametrize("name", ["bool", "int8", "uint8", "int64", "uint64"])
def test_running_sums_and_products_match_numpy(secret, check, rng, name, axis):
    plain = rng.integers(0, 2**64, (3, 50), np.uint64).astype(name) & ~(rng.random((3, 50)) < 0.1).astype(
        name
    )
    x = secret(plain, name)
    check(x.cumsum(axis), plain.cumsum(axis))
    check(x.cumsum(axis, "int8"), plain.cumsum(axis, "int8"))
    check(x[:, :5].cumprod(axis), plain[:, :5].cumprod(axis))


def test_running_sums_are_exact_and_rounded_once(secret, draw, check, check_rounded):
    check(secret([100, 100, -100, np.nan, 1], Fixed(12, 4)).cumsum(), [100, np.nan, 100, np.nan, np.nan])
    values = draw((70, 2), Fixed(40, 30))
    check_rounded(secret(values, Fixed(40, 30)).cumsum(0, Fixed(20, 6)), values.cumsum(0))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 0)])
def test_small_shapes(secret, check, shape):
    plain = np.full(shape, -3)
    check(secret(plain, "int8").cumsum(0), plain.cumsum(0))
