import numpy as np
import pytest

from gc_engine import Bool, Fixed, Int


@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2)])
@pytest.mark.parametrize("name", ["int8", "uint8", "int64"])
def test_reductions_match_numpy(secret, check, rng, name, axis):
    plain = rng.integers(np.iinfo(name).min, np.iinfo(name).max, (3, 5, 7), name, endpoint=True)
    plain[rng.random(plain.shape) < 0.3] = 0
    x = secret(plain, name)
    for method in ["sum", "min", "max", "any", "all"] + ["argmin", "argmax"] * (axis != (0, 2)):
        for keepdims in (False, True):
            check(
                getattr(x, method)(axis, keepdims=keepdims), getattr(plain, method)(axis, keepdims=keepdims)
            )


def test_sums_are_exact_and_rounded_once(secret, draw, check, check_rounded):
    check(secret([100, 100, 100, -100, -100, -99], Fixed(12, 4)).sum(), 1)
    check(secret([100, 100], Fixed(12, 4)).sum(), np.nan)
    dtype = Fixed(70, 50)
    values = draw((300, 3), dtype)
    check_rounded(secret(values, dtype).sum(0, Fixed(40, 9)), values.sum(0))
    check_rounded(secret(values, dtype).mean(0), values.sum(0) / 300)
    check(secret([-128] * 256, Int(8)).sum(), -(2**15))
    check(secret([127, 126], Int(8)).mean(), 126.5)


@pytest.mark.parametrize("size", [1, 9, 64, 65, 200])
def test_one_element_decides(secret, check, size):
    flags = np.eye(size + 1, size, dtype=bool)
    check(secret(flags, Bool()).any(1), flags.any(1))
    check(secret(~flags, Bool()).all(1), ~flags.any(1))
    check(secret(flags, Bool()).sum(), size)
    values = np.where(flags, np.nan, np.arange(size) % 5)
    for method in ("sum", "min", "max", "argmin", "argmax"):
        check(getattr(secret(values, Fixed(16, 2)), method)(1), getattr(values, method)(1))


def test_empty_arrays(secret, check):
    x = secret(np.zeros((0, 2)), Fixed(16, 4))
    check(x.sum(0), [0, 0])
    check(x.sum(1), [])
    check(x.any(), False)
    check(x.all(), True)
    check(x * np.ones(2) + x, np.zeros((0, 2)))
    for method in (x.min, x.argmax, x.mean):
        with pytest.raises(ValueError, match="empty"):
            method()
