"""Parquet files and directories."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from privlogit.data.readers import open_table
from privlogit.errors import InputError


def test_a_file_is_known_by_its_content_and_its_index_is_no_column(read, tmp_path):
    frame = pd.DataFrame(
        {"a.b": [1.5, None], "a": pd.Categorical(["m", "f"]), "y": [True, False]}, index=[7, 3]
    )
    for index in (None, "patient"):
        frame.rename_axis(index).to_parquet(tmp_path / "data")
        assert read(tmp_path / "data") == {"a.b": [1.5, None], "a": ["m", "f"], "y": [1, 0]}
    assert read(tmp_path / "data", ["a", "patient"]) == {"a": ["m", "f"], "patient": [7, 3]}


def test_parts_are_matched_by_name(read, tmp_path):
    for folder, columns in {"ward=a%20b": {"x": [1], "y": [0]}, "ward=2": {"y": [1.0], "x": ["2.5"]}}.items():
        (tmp_path / folder).mkdir()
        pq.write_table(pa.table(columns), tmp_path / folder / "0.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path) == {"y": [1, 0], "x": [2.5, 1], "ward": [2, "a b"]}
    assert read(tmp_path, ["ward"], labels=True) == [
        "row 1 of ward=2/0.parquet",
        "row 1 of ward=a%20b/0.parquet",
    ]
    pq.write_table(pa.table({"y": [1]}), tmp_path / "late.parquet")
    assert read(tmp_path, ["y"]) == {"y": [1, 1, 0]}
    with pytest.raises(InputError, match=r"no column 'x' in late\.parquet"):
        read(tmp_path, ["x"])


def test_damage_and_wrong_directories_are_named(read, tmp_path):
    with pytest.raises(InputError, match="no Parquet files"):
        read(tmp_path)
    path = tmp_path / "0.parquet"
    pq.write_table(pa.table({"x": np.arange(1000.0)}), path, write_page_checksum=True, compression=None)
    whole = path.read_bytes()
    for content in (whole[:-20], whole[:4000] + b"\xff" + whole[4001:]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"in 0\.parquet is damaged"):
            read(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(InputError, match="Delta table"):
        read(tmp_path)


@pytest.mark.parametrize("group_rows", [50_000, 10**7])
def test_memory_is_a_fraction_of_the_file(tmp_path, group_rows):
    x, path = np.random.default_rng(0).normal(size=4_000_000), tmp_path / "large.parquet"
    pq.write_table(
        pa.table({"x": x}), path, row_group_size=group_rows, use_dictionary=False, compression=None
    )
    before, peak, start = pa.total_allocated_bytes(), 0, 0
    for chunk in open_table(path).chunks(["x"]):
        assert np.array_equal(chunk.columns["x"].numbers, x[start : start + chunk.rows])
        peak, start = max(peak, pa.total_allocated_bytes() - before), start + chunk.rows
    assert start == len(x)
    assert peak < x.nbytes / 4


@pytest.mark.parametrize(
    ("mark", "parts", "kind"),
    [
        ("_delta_log/0.json", "year=2020", "Delta"),
        (".hoodie/hoodie.properties", "year=2020", "Hudi"),
        ("2020/01/.hoodie_partition_metadata", "2020/01", "Hudi"),
        ("metadata/v1.metadata.json", "data/year=2020", "Iceberg"),
    ],
)
def test_no_part_of_a_table_with_a_log_is_read(read, tmp_path, mark, parts, kind):
    table = tmp_path / "lake/table"
    (table / parts).mkdir(parents=True)
    pd.DataFrame({"x": [1]}).to_parquet(part := table / parts / "a.parquet")
    assert read(part) == {"x": [1]}
    (table / mark).parent.mkdir(exist_ok=True)
    (table / mark).touch()
    for path in (table.parent, table, part.parent, part):
        with pytest.raises(InputError, match=f"{kind} table, which may hold deleted or superseded rows"):
            read(path)
