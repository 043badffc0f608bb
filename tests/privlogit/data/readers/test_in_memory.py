"""Data held in memory."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privlogit.data.readers import open_table
from privlogit.errors import InputError

DAY = datetime.date(2024, 2, 1)
DECIMALS = [Decimal("0.1"), None, Decimal("1234567.891234567891")]
AS_FLOATS = [0.1, None, 1234567.891234567891]


@pytest.mark.parametrize(
    ("cells", "dtype", "expected"),
    [
        ([1.5, np.nan], "float32", [1.5, None]),
        ([1.5, np.nan], "Sparse[float64]", [1.5, None]),
        ([1, None], "Int64", [1, None]),
        ([1, None], "int8[pyarrow]", [1, None]),
        ([True, False], "bool", [1, 0]),
        ([True, None, False], "boolean", [1, None, 0]),
        ([" a ", None, "2", "NA", "None"], "string", ["a", None, 2, None, "None"]),
        (["b", None, "a", "b"], "category", ["b", None, "a", "b"]),
        ([3, None, 1], "category", [3, None, 1]),
        ([1, "2.5", "x", True, None, pd.NA, pd.NaT, np.nan], object, [1, 2.5, "x", 1] + [None] * 4),
        ([None, None], object, [None, None]),
        (DECIMALS, object, AS_FLOATS),
        (DECIMALS, pd.ArrowDtype(pa.decimal128(30, 12)), AS_FLOATS),
        ([DAY, None], "datetime64[ns]", ["2024-02-01", None]),
        (["2024-02", None], "period[M]", ["2024-02", None]),
        (pd.cut([1, 9], [0, 5, 10]), None, ["(0, 5]", "(5, 10]"]),
    ],
)
def test_pandas_types(read, cells, dtype, expected):
    assert read(pd.DataFrame({"x": pd.Series(cells, dtype=dtype)})) == {"x": expected}


@pytest.mark.parametrize(
    ("cells", "dtype", "expected"),
    [
        ([1.5, None, float("nan")], pl.Float64, [1.5, None, None]),
        ([1, None], pl.Int128, [1, None]),
        ([True, None, False], pl.Boolean, [1, None, 0]),
        (["a", None, "2"], pl.String, ["a", None, 2]),
        (["b", None, "a"], pl.Categorical, ["b", None, "a"]),
        (["b", None], pl.Enum(["c", "b"]), ["b", None]),
        (DECIMALS, pl.Decimal(30, 12), AS_FLOATS),
        ([DAY, None], pl.Date, ["2024-02-01", None]),
        ([None], pl.Null, [None]),
    ],
)
def test_polars_types(read, cells, dtype, expected):
    assert read(pl.DataFrame({"x": pl.Series(cells, dtype=dtype)})) == {"x": expected}


def test_declared_categories_keep_their_order():
    frame = pd.DataFrame(
        {"a": pd.Categorical(["lo"], ["lo", "hi"]), "b": pd.Categorical([2], [3, 2]), "c": 1}
    )
    assert [open_table(frame).column_types([name])[name].levels for name in "abc"] == [
        ("lo", "hi"),
        (3, 2),
        None,
    ]
    frame = pl.DataFrame(
        {"a": ["lo", "hi"], "b": ["2", "10"]}, {"a": pl.Enum(["lo", "hi"]), "b": pl.Categorical}
    )
    assert [open_table(frame).column_types([name])[name].levels for name in "ab"] == [("lo", "hi"), (2, 10)]


def test_arrays(read):
    assert read(np.array([[1, 2, 0], [3, 4, 1]])) == {"x1": [1, 3], "x2": [2, 4], "y": [0, 1]}
    assert read(np.array([["a", "0"]])) == {"x1": ["a"], "y": [0]}
    assert read(np.ma.masked_equal([[7, 1], [2, 0]], 7)) == {"x1": [None, 2], "y": [1, 0]}
    records = np.array([(1.5, b"m", "2024-02-01")], [("x", ">f4"), ("sex", "S1"), ("day", "M8[ns]")])
    assert read(records) == {"x": [1.5], "sex": ["m"], "day": ["2024-02-01"]}


def test_arrow_table_in_several_pieces(read):
    table = pa.table({"x": pa.chunked_array([[1], [None, 3]]), "s": pa.chunked_array([["a", "b"], ["a"]])})
    assert read(table) == {"x": [1, None, 3], "s": ["a", "b", "a"]}


def test_clean_floats_are_not_copied():
    array = np.ones((10, 2))
    frame = pd.DataFrame({"y": np.ones(10)})
    for source, held in ((array, array), (frame, frame["y"].to_numpy())):
        (chunk,) = open_table(source).chunks(["y"])
        assert np.shares_memory(chunk.columns["y"].numbers, held)


def test_rows_are_counted_across_chunks():
    array = np.zeros((300_000, 2))
    assert [sum(chunk.rows for chunk in open_table(array).chunks(names)) for names in ([], ["y"])] == [
        300_000
    ] * 2
    array[299_998, 0] = -np.inf
    with pytest.raises(InputError, match="the array, column 'x1', row 299999: the value is infinite"):
        list(open_table(array).chunks(["x1"]))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"x": ["1", "1", "1,234"]}), r"column 'x', row 3 \(iloc 2\): '1,234' is ambiguous"),
        (pd.DataFrame({"x": [1, [2]]}), "row 2 .* list is not a number"),
        (pd.DataFrame({"x": [1j]}), "complex"),
        (pd.DataFrame({"x": pd.Series([10**400], dtype=object)}), "does not fit"),
        (pl.DataFrame({"x": [[1]]}), "not numbers or text"),
        (pd.DataFrame({("a", "b"): [1]}), "2 levels of column names"),
        (pd.DataFrame(), "no columns"),
        (np.zeros(3), r"shape \(3,\)"),
        ({1, 2}, "not set"),
    ],
)
def test_bad_data_is_refused_with_the_cause(read, source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_a_dict_holds_columns_or_one_row(read):
    assert read({"age": [50, 60], "sex": "f"}) == {"age": [50, 60], "sex": ["f", "f"]}
    assert read({"age": 50, "sex": "f"}) == {"age": [50], "sex": ["f"]}
    for wrong in ({"age": [50, 60], "sex": ["f"]}, {"north": pd.DataFrame({"age": [50], "y": [1]})}):
        with pytest.raises(InputError, match="columns of one length"):
            read(wrong)
