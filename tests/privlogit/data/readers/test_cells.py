"""What a cell means: numbers, missing values and text."""

import numpy as np
import pytest

from privlogit.errors import InputError


def column(cells, delimiter=","):
    return f"x{delimiter}y\n" + "".join(f'"{cell}"{delimiter}1\n' for cell in cells)


@pytest.mark.parametrize("stray", [[], ["word"]])
@pytest.mark.parametrize("mark", ".,")
def test_numbers_are_correctly_rounded(read, mark, stray):
    rng = np.random.default_rng(0)
    cells = [f"{x:.17g}" for x in rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)]
    cells += ["9007199254740993", "2.2250738585072011e-308", "1e-999", "+.5", "5.", "0." + "3" * 60, "1E+3"]
    content = column([cell.replace(".", mark) for cell in cells] + stray, ";")
    assert read(content)["x"] == [float(cell) for cell in cells] + stray


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234", "5"], ",", [1.234, 5]),
        (["1.234", "5.5"], "\t", [1.234, 5.5]),
        (["New\xa0York"], ",", ["New York"]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["12,34,567", "-1,234.5"], ",", [1234567, -1234.5]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1.234", "2,5"], "\t", [1234, 2.5]),
        (["1,234", "0,125"], ";", [1.234, 0.125]),
        (["1.234", "0.125"], ";", [1.234, 0.125]),
        (["1 234", "1\u202f234\u202f567"], ";", [1234, 1234567]),
        (["1\xa0234,5", "\u22122,5"], ";", [1234.5, -2.5]),
        (["1'234.5", "\uff12\uff15\uff0e\uff15"], ",", [1234.5, 25.5]),
        (["1_000", "0x10", "12%", "1.2.3", "1,2,3", "1-", "1 2"], ",", None),
        (["None", "Na", "Nan", "null", "N/A", "-", "Inf", "TRUE"], ",", None),
        (["", " ", "NA", " NaN ", "nan", ".", "?", "#N/A", "1"], ",", [None] * 8 + [1]),
        (["Zu\u0308rich", "\xa0Zürich\u200b"], ",", ["Zürich"] * 2),
    ],
)
def test_spellings(read, cells, delimiter, expected):
    assert read(column(cells, delimiter))["x"] == (expected or cells)


@pytest.mark.parametrize(
    ("cell", "delimiter", "with_point", "with_comma"),
    [
        ("1,234", ",", 1234, 1.234),
        ("1,234", "\t", 1234, 1.234),
        ("1.234", ";", 1.234, 1234),
        ("1.234", "\t", 1.234, 1234),
        ("1,2", ",", "1,2", 1.2),
    ],
)
def test_an_ambiguous_number_stops_until_the_mark_is_given(read, cell, delimiter, with_point, with_comma):
    content = column(["7", cell], delimiter)
    with pytest.raises(InputError, match=f"north, column 'x', line 3: '{cell}' .*--decimal"):
        read(content)
    assert read(content, decimal=".")["x"] == [7, with_point]
    assert read(content, decimal=",")["x"] == [7, with_comma]


def test_other_columns_settle_the_mark_but_never_overrule_those_in_use(read):
    assert read("x;z\n1.234;2,5\n", ["x"]) == {"x": [1234]}
    assert read("x;z\n1,5;2.5\n", ["x"]) == {"x": [1.5]}
    with pytest.raises(InputError, match="ambiguous"):
        read("x;z;w\n1.234;2,5;2.5\n", ["x"])


@pytest.mark.parametrize("delimiter", ",;\t")
def test_each_column_has_its_own_decimal_mark(read, small_blocks, delimiter):
    rows = [("1,03", "27.8", "5"), ("0,8", "1.234", "6"), ("1,234", "28", "7")] * 30
    content = "".join(f'"{delimiter}"'.join(row).join('""') + "\n" for row in [("a", "b", "c"), *rows])
    expected = {"a": [1.03, 0.8, 1.234] * 30, "b": [27.8, 1.234, 28] * 30, "c": [5, 6, 7] * 30}
    assert read(content) == expected
    assert read(dict(zip("abc", zip(*rows, strict=True), strict=True))) == expected


def test_marks_that_differ_settle_nothing_else(read):
    assert read("x;z\n1,5;2.5\n") == {"x": [1.5], "z": [2.5]}
    for content in ("x;z;w\n1,5;2.5;1.234\n", 'x,z,w\n"0,5",2.5,"1,234"\n'):
        with pytest.raises(InputError, match=r"column 'w', line 2: .* is ambiguous"):
            read(content)
    with pytest.raises(InputError, match="line 3: '0,5' has a decimal comma, but its column"):
        read("x;z\n2.5;1\n0,5;1\n")
    with pytest.raises(InputError, match="'1,3' has a decimal comma"):  # lists of codes, perhaps
        read(column(["1", "1,3", "2,12"]))


def test_a_mark_never_changes_under_values_already_read(read, small_blocks):
    with pytest.raises(InputError, match="line 302: '0,5'"):
        read(column(["1.234"] * 300 + ["0,5"]))


def test_further_missing_values(read):
    assert read(column(["-999", "-999.0", "5"]), missing=["-999"])["x"] == [None, None, 5]
    assert read(column(["n/a", "-999.0", "5"]), missing=["n/a", -999])["x"] == [None, None, 5]
    assert read(np.array([[-99.9, 1], [np.inf, 0]], np.float32), missing=[-99.9, "inf"])["x1"] == [None, None]


def test_a_spreadsheet_error_is_not_silently_missing(read):
    content = column(["1", "#DIV/0!"])
    with pytest.raises(InputError, match="line 3: '#DIV/0!' is a spreadsheet error"):
        read(content)
    assert read(content, missing="#DIV/0!")["x"] == [1, None]
