"""Public floats, fractions, decimals and data frames, against Python's exact arithmetic."""

import math
import operator as op
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import gc_engine as gc
from gc_engine import Fixed

exact = np.vectorize(Fraction, "O")
trunc = np.vectorize(math.trunc, "O")


@pytest.mark.parametrize("name", ["bool", "uint8", "int8", "int16", "uint32", "int64"])
@pytest.mark.parametrize(
    "step",
    [
        lambda x: x * 1.5,
        lambda x: x * -1e12,
        lambda x: x + 1000.5,
        lambda x: [0.5, 1e30] - x,
        lambda x: x / 0.25,
        lambda x: x / 1e-12,
        lambda x: x // 2**-40,
        lambda x: x / -1,
        lambda x: 10**15 / (x | True),
        lambda x: x / 2 * 1000,
        lambda x: x[1:].mean() * 3,
        lambda x: x @ [1.5, 1e9],
        lambda x: np.where(x == 0, 1e20, x),
    ],
)
def test_an_integer_with_a_float_has_room(session, secret, name, step):
    dtype = secret(0, name).dtype
    plain = np.array([dtype.min_raw, dtype.max_raw], name)
    np.testing.assert_allclose(
        session.reveal(step(secret(plain, name))), step(plain), rtol=1e-12, atol=2**-32
    )


def test_the_spread_of_narrow_integers_has_room(secret, check):
    x = secret([0, 255], "uint8")
    check(((x - x.mean()) ** 2).sum(), 2 * 127.5**2)
    check(secret([-(2**63), 2**63 - 1], "int64").var(), (2**64 - 1) ** 2 / 4)


RATIONALS = [
    Decimal("0.1"),
    Fraction(-1, 3),
    Decimal("1.07"),
    [Fraction(5, 6), Decimal("-0.3")],
    Fraction(3, 4),
]


@pytest.mark.parametrize("public", RATIONALS, ids=str)
@pytest.mark.parametrize("dtype", [gc.Int(16), gc.UInt(9), Fixed(24, 4)], ids=str)
def test_fractions_and_decimals_are_not_rounded_first(secret, check, check_rounded, public, dtype):
    values = exact(
        np.array([0, 1, 3, 7, 10, 15, 30, 100, 107, 300])[:, None] * [1, -1 if dtype.signed else 1]
    )
    x, ratio = secret(values, dtype), exact(public)
    check(gc.multiply(x, public, "int32"), trunc(values * ratio))
    check(gc.divide(x, public, "int32"), trunc(values / ratio))
    check(gc.add(x, public, "int32"), trunc(values + ratio))
    check_rounded(gc.multiply(x, public, Fixed(20, 0)), values * ratio)
    for function in (op.mul, op.floordiv, op.mod):
        check_rounded(function(x, public), function(values, ratio))
    check_rounded(public // x[1:], ratio // values[1:])


def test_fractions_in_a_matrix_product(secret, check, check_rounded):
    values, weights = np.array([[10, 20], [30, -3], [5, 0]]), np.array([Decimal("0.1"), Fraction(1, 3)])
    x, products = secret(values, "int16"), values @ exact(weights)
    check(gc.matmul(x, [Decimal("0.1")] * 2, "int32"), [3, 2, 0])
    check(gc.matmul(weights, x.T, "int32", subtract_from=x[:, 0]), trunc(values[:, 0] - products))
    check_rounded(gc.matmul(x, weights, Fixed(20, 0), add=4), products + 4)


def test_a_float_counts_to_its_last_bit_before_an_integer_result(secret, check):
    values = np.arange(0, 200, 10)
    for factor in (0.1, 0.7, [0.1], 1e-30):
        check(gc.multiply(secret(values, "uint8"), factor, "int16"), trunc(values * exact(factor)))


def test_variance_and_deviation_are_rounded_once(session, secret, draw, check_rounded):
    values = 30000 + draw((7, 20), Fixed(16, 12))
    x, variance = secret(values, Fixed(28, 12)), ((values - values.sum(0) / 7) ** 2).sum(0) / 6
    check_rounded(x.var(0, ddof=1), variance)
    check_rounded(x.std(0, ddof=1), [Fraction(math.isqrt(int(v * 2**80)), 2**40) for v in variance])


BIG = 2**60 + 1
COLUMNS = {"id": [BIG, -3], "n": [1.0, 2.0]}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_keeps_a_large_integer_beside_a_float(session, secret, frame):
    rows = [[BIG, 1], [-3, 2]]
    assert session.reveal(secret(frame(COLUMNS), "int64")).tolist() == rows
    assert session.reveal(secret([frame(COLUMNS)], "int64")).tolist() == [rows]
    assert session.reveal(secret(rows, "int64") == frame(COLUMNS)).all()
    mixed = frame({"a": np.array([2**63 + 1], np.uint64), "b": [-1]})
    assert session.reveal(secret(mixed, "int80")).tolist() == [[2**63 + 1, -1]]


@pytest.mark.parametrize(
    "column", [pd.Series([BIG, None], dtype="Int64"), pl.Series([BIG, None]), pa.array([BIG, None])]
)
def test_a_column_keeps_a_large_integer_beside_a_missing_value(session, secret, column):
    first, second = session.reveal(secret(column, "fixed80.8"), exact=True)
    assert first == BIG and math.isnan(second)


def test_a_column_of_times_is_not_read_as_numbers(secret):
    with pytest.raises(TypeError, match="column of datetime64"):
        secret(pd.DataFrame({"day": np.array(["2020-01-01"], "M8[ns]"), "n": [1]}), "int64")


def test_a_tiny_threshold_is_exact_and_leaves_the_others_rounded(secret, check):
    values, thresholds = np.array([[-0.1], [0], [0.1], [2**-16]]), [0.1, -0.1, 0, 1e-20, -1e-20, 1e30]
    for compare in (op.lt, op.le, op.eq, op.gt):
        check(compare(secret(values, "fixed32.16"), thresholds), compare(values, thresholds))
        for threshold in thresholds:
            check(compare(secret(values, "fixed32.16"), threshold), compare(values, threshold))
