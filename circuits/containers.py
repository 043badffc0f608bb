"""The caller's numbers as a NumPy array, with every digit.

Left to itself, NumPy turns [2**63, -1], [2**60 + 1, 0.5] or a data frame of integers and floats into float64.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def exact_array(values: Any) -> NDArray[Any]:
    """From numbers, nested lists, bytes, arrays, and the frames and columns of pandas, Polars and Arrow."""
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
        raise ValueError("a masked array has missing values: fill them first")
    if isinstance(values, np.ndarray | np.generic):
        return np.asarray(values)
    if isinstance(values, bytes):
        return np.frombuffer(values, np.uint8)
    if isinstance(values, list | tuple):
        if values and hasattr(values[0], "__len__") and not isinstance(values[0], str):
            values = [exact_array(item) for item in values]
        return np.array(values, dtype=object)
    if hasattr(type(values), "columns") and (columns := [_column(item) for item in _columns(values)]):
        if others := [column.dtype.name for column in columns if column.dtype.kind not in "biufO"]:
            raise TypeError(f"expected real numbers, not a column of {others[0]}")
        alike = len({column.dtype for column in columns}) == 1
        return np.stack(columns, axis=1, dtype=None if alike else object)
    if hasattr(values, "dtype") or hasattr(values, "to_pylist"):
        return _column(values)
    return np.array(values, dtype=object)


def _columns(frame: Any) -> list[Any]:
    if hasattr(type(frame), "get_columns"):  # Polars
        return frame.get_columns()
    if hasattr(type(frame), "items"):  # pandas
        return [column for _, column in frame.items()]
    return frame.columns


def _column(column: Any) -> NDArray[Any]:
    """One missing value turns a column of integers into floats, so such a column is read item by item."""
    array = np.asarray(column)
    readers = [getattr(column, name) for name in ("to_pylist", "to_list", "tolist") if hasattr(column, name)]
    if array.dtype.kind != "f" or not readers or not np.isnan(array).any():
        return array
    return np.where(np.isnan(array), math.nan, np.array(readers[0](), dtype=object))
