"""Data frames that R saved: r_files/write.R makes them."""

from pathlib import Path

import pytest

from privlogit.data.readers import open_table
from privlogit.errors import InputError

FOLDER = Path(__file__).parent / "r_files"
EXPECTED = {
    "age": [63, None, 57],
    "bmi": [25.5, None, None],
    "ill": [1, None, 0],
    "serial": [1, 2, 3],
    "ward": ["low", None, "high"],
    "stage": [3, 1, 3],
    "city": ["Zürich", None, "Genève"],
    "code": [1, 2, 3],
    "day": ["2024-02-01", None, "1950-12-31"],
    "time": ["2024-07-01 00:30:00", None, "2024-01-01"],
    "scaled": [-1, 0, 1],
    "sex": [2, None, 1],
    "score": [5, None, None],
    "big": [5, None, 0],
}


@pytest.mark.parametrize("name", ["gzip.rds", "xz_version2.rds", "plain.rds", "one.RData"])
def test_every_kind_of_column(read, name):
    assert read(FOLDER / name, list(EXPECTED)) == EXPECTED


def test_factors_labels_and_truth_values_keep_their_kind():
    table = open_table(FOLDER / "gzip.rds")
    types = table.column_types(["ward", "stage", "sex", "city"])
    assert [each.levels for each in types.values()] == [("low", "unused", "high"), (3, 1), None, None]
    assert types["sex"].labels == {1: "male", 2: "female", 9: "refused"}
    assert next(table.chunks(["ill"])).columns["ill"].logical


@pytest.mark.parametrize(
    ("source", "column", "message"),
    [
        (FOLDER / "gzip.rds", "nested", "a list or a matrix"),
        (FOLDER / "gzip.rds", "both", "a list or a matrix"),
        (FOLDER / "two.RData", "age", "the data frames 'frame', 'other'"),
        (FOLDER / "list.rds", "a", "no data frame"),
        ((FOLDER / "gzip.rds").read_bytes()[:-30], "age", "truncated"),
        ((FOLDER / "plain.rds").read_bytes()[:-30], "age", "damaged, incomplete"),
    ],
    ids=range(6),
)
def test_what_is_no_table_is_refused(read, source, column, message):
    with pytest.raises(InputError, match=message):
        read(source, [column])
