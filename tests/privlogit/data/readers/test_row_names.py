"""Files in the layout of R's write.table, whose header has no field for the row names."""

import itertools

import pytest

from privlogit.errors import InputError

COLUMNS = {"age": [63, 41, 63, 57] * 6, "dose": [1.5, None, 2, 0.25] * 6, "y": [1, 0, 0, 1] * 6}
EMPTY_LAST = COLUMNS | {"notes": [None] * 24}
COUNT, SUBSET, WORDS = range(1, 25), range(48, 0, -2), [f"car{i}" for i in range(24)]


def write_table(columns, row_names, sep, quote, eol="\n"):
    """As with na=""."""
    lines = [[f"{quote}{name}{quote}" for name in columns]]
    for name, *cells in zip(row_names, *columns.values(), strict=True):
        lines.append([f"{quote}{name}{quote}", *("" if cell is None else str(cell) for cell in cells)])
    return "".join(sep.join(line) + eol for line in lines)


@pytest.mark.parametrize(("sep", "quote"), list(itertools.product(" \t,;", ['"', ""])))
def test_the_columns_keep_their_names(read, sep, quote):
    with_ids = {"id": list(range(101, 125))} | EMPTY_LAST
    for columns, eol in itertools.product((COLUMNS, EMPTY_LAST, with_ids), ("\n", sep + "\n")):
        for row_names in (COUNT, SUBSET) if quote or columns is COLUMNS else (COUNT,):
            declared = None if quote or columns is COLUMNS else "yes"
            assert read(write_table(columns, row_names, sep, quote, eol), row_names=declared) == columns


@pytest.mark.parametrize("row_names", [COUNT, SUBSET, WORDS])
def test_a_file_that_reads_either_way_is_refused_until_its_header_or_a_flag_says(read, row_names):
    content = write_table(EMPTY_LAST, row_names, "\t", "")
    with pytest.raises(InputError, match="'age' could name the first field or the second"):
        read(content)
    assert read(content, row_names="yes") == EMPTY_LAST
    assert read(content, row_names="no")["age"] == list(row_names)
    assert read("row\t" + content, list(EMPTY_LAST)) == EMPTY_LAST
    assert read(content.replace("\n", "\tmore\n", 1))["age"] == list(row_names)


def test_a_header_that_a_spreadsheet_padded(read):
    assert read(write_table(COLUMNS, COUNT, ",", "").replace("\n", ",\n", 1), row_names="yes") == COLUMNS


@pytest.mark.parametrize("name", ["id", "patient_id", "PatientID", "USUBJID", "Nr."])
def test_identifiers_before_a_trailing_delimiter_are_no_row_names(read, name):
    content = write_table(COLUMNS, COUNT, ",", "", ",\n").replace("y,\n", "y\n")
    assert read(f"{name},{content}") == {name: list(COUNT)} | COLUMNS


def test_a_second_field_that_could_be_the_identifier_leaves_a_doubt(read):
    columns = {"id": [row // 3 + 101 for row in range(24)]} | EMPTY_LAST
    with pytest.raises(InputError, match="--row-names yes"):
        read(write_table(columns, COUNT, ",", ""))


def test_row_names_that_a_spreadsheet_wrote_as_decimals(read):
    assert read(write_table(COLUMNS, [f"{n}.0" for n in COUNT], "\t", "")) == COLUMNS
    assert read(write_table(EMPTY_LAST, [f"{n}.0" for n in COUNT], "\t", ""), row_names="yes") == EMPTY_LAST


def test_row_names_of_rows_that_were_drawn_many_times(read):
    drawn = [f"{n}{copy}" for copy in ("", ".1", ".2", ".3") for n in (7, 3, 9, 1, 4, 2)]
    assert read(write_table(EMPTY_LAST, drawn, "\t", '"')) == EMPTY_LAST


def test_a_first_column_called_x_is_no_identifier(read):
    columns = {"x": [0.5, -1.5, 2.5] * 8} | EMPTY_LAST
    assert read(write_table(columns, SUBSET, "\t", '"')) == columns


def test_too_few_shuffled_rows_to_tell_are_refused(read):
    few = {name: values[:12] for name, values in EMPTY_LAST.items()}
    with pytest.raises(InputError, match="--row-names yes"):
        read(write_table(few, SUBSET[:12], "\t", ""))
