"""A float32 or float16 cell is the decimal that a text file would hold."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privlogit.data.readers import open_table
from privlogit.data.readers.narrow_floats import widen

DECIMALS = [0.1, 27.8, None, -1.03]
SINGLES = np.array(DECIMALS, np.float32)
PANDAS_TYPES = ["float32", "float16", "Float32", "float32[pyarrow]", "Sparse[float32]", "category"]
SOURCES = {
    **{name: pd.DataFrame({"x": pd.Series(SINGLES).astype(name)}) for name in PANDAS_TYPES},
    "objects": pd.DataFrame({"x": pd.Series(list(SINGLES), dtype=object)}),
    "dict": {"x": SINGLES},
    "big-endian": np.rec.fromarrays([SINGLES], [("x", ">f4")]),
    "masked": np.ma.masked_invalid(SINGLES).view([("x", "f4")]),
    "polars": pl.DataFrame({"x": DECIMALS}, {"x": pl.Float32}),
    "arrow": pa.table({"x": pa.array(DECIMALS, pa.float32())}),
    "arrow halves": pa.table({"x": SINGLES.astype(np.float16)}),
    "arrow dictionary": pa.table({"x": pa.array(DECIMALS, pa.float32()).dictionary_encode()}),
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_every_source_gives_the_decimals(read, source):
    assert read(source) == {"x": DECIMALS}
    assert read(source, missing=[27.8]) == {"x": [0.1, None, None, -1.03]}


def test_parquet_and_categories(read, tmp_path):
    SOURCES["float32"].to_parquet(tmp_path / "site.parquet")
    assert read(tmp_path / "site.parquet") == {"x": DECIMALS}
    assert open_table(SOURCES["category"]).column_types(["x"])["x"].levels == (-1.03, 0.1, 27.8)


def test_each_value_is_what_numpy_prints():
    rng = np.random.default_rng(0)
    edges = np.r_[2.0 ** np.arange(-149, 128), 10.0 ** np.arange(-40, 38), 0, np.inf].astype(np.float32)
    singles = np.r_[
        rng.integers(0, 2**32, 20_000).astype(np.uint32).view(np.float32),
        (rng.normal(size=40_000) * 10.0 ** rng.integers(-4, 7, 40_000)).astype(np.float32),
        edges,
        np.nextafter(edges, 0),
        np.nextafter(edges, np.inf),
    ]
    np.testing.assert_array_equal(widen(singles), singles.astype(str).astype(np.float64))
