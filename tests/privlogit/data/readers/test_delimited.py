"""The layouts in which people save text files."""

import bz2
import csv
import gzip
import io
import lzma
import random

import pytest

from privlogit.data.readers import ReadOptions, open_table
from privlogit.errors import InputError

CLEAN = "age,bmi,city,y\n63,25.5,New York,1\n41,,None,0\n57,31.25,Bern,1\n"
EXPECTED = {
    "age": [63, 41, 57],
    "bmi": [25.5, None, 31.25],
    "city": ["New York", "None", "Bern"],
    "y": [1, 0, 1],
}
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def joined(*lines):
    return "\n".join(lines) + "\n"


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "Ctrl-Z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": 'age  bmi city y\n 63 25.5 "New York" 1\n 41 NA None 0\n 57 31.25 Bern 1\n',
    "semicolons": SEMICOLONS,
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": joined(*('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines())),
    "padded and quoted": joined(*(' "' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines())),
    "blank rows": joined("", HEADER, ",,,", ROWS[0], "  ", ROWS[1], '"","","",""', ROWS[2], "", ""),
    "title": "Heart study\n\n" + CLEAN,
    "padded title": "Heart study,,,\nSite:,North,,\n,,,\n" + CLEAN,
    "title with commas": "Heart study, north, March, 2024\n" + CLEAN,
    "title over semicolons": "Heart study, north, March\n" + SEMICOLONS,
    "comment": "# one, two, three, four\n" + CLEAN,
    "group headings": "Patient,,,Outcome\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiters on rows": joined(HEADER, *(row + "," for row in ROWS)),
    "trailing delimiter on header": joined(HEADER + ",", *ROWS),
    "empty column": joined(*(line.replace(",", ",,", 1) for line in CLEAN.splitlines())),
    "write.csv": joined('"",' + HEADER, *(f'"{i + 1}",{row}' for i, row in enumerate(ROWS))),
    "write.table": joined(HEADER, *(f'"p{i}",{row}' for i, row in enumerate(ROWS))),
    "pandas index": joined("," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))),
    "pandas index twice": joined(",Unnamed: 0," + HEADER, *(f"{i},{i},{row}" for i, row in enumerate(ROWS))),
    "joined files": joined(HEADER, ROWS[0], "\ufeff" + HEADER, *ROWS[1:]),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2, fast": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "gzipped UTF-16": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_reads_as_the_clean_file(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("y\n1\n0\n", {"y": [1, 0]}),
        ("home town\nNew York\nLe Mans\n", {"home town": ["New York", "Le Mans"]}),
        ("x,y\n", {"x": [], "y": []}),
        ("sex,y\nm,yes\nf,no\n", {"sex": ["m", "f"], "y": ["yes", "no"]}),
        ("Survey\n\nsex,y\nm,yes\nf,no\n", {"sex": ["m", "f"], "y": ["yes", "no"]}),
        ("Sales\n2019,2020,y\n5,6,1\n7,8,0\n", {"2019": [5, 7], "2020": [6, 8], "y": [1, 0]}),
        ("0,1,2\n0,1,2\n3, 4,5,\n", {"0": [0, 3], "1": [1, 4], "2": [2, 5]}),
        (
            "kg, net;m, net;y\n1,5;2,5;1\n3,5;4,5;0\n",
            {"kg, net": [1.5, 3.5], "m, net": [2.5, 4.5], "y": [1, 0]},
        ),
        ("codes,y\na;b,1\nc;d,0\n", {"codes": ["a;b", "c;d"], "y": [1, 0]}),
        ("height,y\n5'10\",1\n6'1\",0\n", {"height": ["5'10\"", "6'1\""], "y": [1, 0]}),
        ('"blood\npressure",y\n120,1\n', {"blood\npressure": [120], "y": [1]}),
        ("x,y\nNA,NA\n?,.\n1,0\n", {"x": [None, None, 1], "y": [None, None, 0]}),
        ("x,z,y\n,,1\n2,3,0\n4,5,1\n", {"x": [None, 2, 4], "z": [None, 3, 5], "y": [1, 0, 1]}),
    ],
)
def test_layouts_that_invite_a_wrong_guess(read, content, expected):
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "north is empty"),
        ("\n,,\n", "north is empty"),
        ("1,2,0\n3,4,1\n", "no header: line 1"),
        (CLEAN + "70,22\n", "line 5: the row has 2 fields"),
        (CLEAN + "70,22,5,Bern,1\n", "line 5: the row has 5 fields"),
        ("id,x,y\n1,70,5,1\n2,80,5,0\n", "line 2: the row has 4 fields"),
        (CLEAN.replace("\n", ",\n") + "70,22,5,Bern,1,\n", "line 5: the row has 6 fields"),
        (joined(HEADER, *(row + "," for row in ROWS), "70,22,5,Bern,1"), "line 5: the row has 5 fields"),
        (CLEAN + '70,22,Bern,"1\n', "line 5: a quotation mark"),
        (CLEAN + '70,22,"Bern,1\n71,23,"Rome",0\n', "line 5: a quotation mark"),
        ("x,x,y\n1,2,0\n", "2 columns are named 'x'"),
        ("x,,y\n1,2,0\n", "column 2 has values but no name"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "truncated"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-8] + bytes(8), "damaged"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (random.Random(0).randbytes(5000), "binary data"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_override_detection(read):
    assert read("a:b:y\nx:y:z\n1:2:0\n", delimiter=":", header_line=2) == {"x": [1], "y": [2], "z": [0]}
    assert read("7,8\n1,0\n", header_line=1) == {"7": [1], "8": [0]}
    with pytest.raises(InputError, match="line 9, given by --header-line"):
        read(CLEAN, header_line=9)


def test_unused_columns_cause_no_error(read):
    content = b'x,a,a,,n\xe8\xeb\xff,b,y\n1.5,#REF!,"1,5",7,\xff\xfe\xfd,1e999,1\n2,,,8,a\0b,,0\n'
    assert read(content, ["y", "x"]) == {"y": [1, 0], "x": [1.5, 2]}


@pytest.mark.parametrize(
    ("late", "message"),
    [
        ("1,2,3\n", "line 302: the row has 3 fields"),
        ('"1,5",0\n', "column 'x', line 302: '1,5' has a decimal comma"),
        ("1e999,0\n", "column 'x', line 302: the value is infinite"),
        ('1,"0\n' + "1,0\n" * 100, "line 302: a quotation mark"),
    ],
)
def test_later_blocks_are_checked_like_the_first(read, small_blocks, late, message):
    with pytest.raises(InputError, match=message):
        read("x,y\n" + "1.5,1\n" * 300 + late)


def test_a_column_may_change_in_a_later_block(read, small_blocks):
    cells = ["1"] * 300 + ["2,5"] + ["3"] * 100 + ["Inf"] + ["4"] * 100 + ["1.234"]
    values = [1] * 300 + [2.5] + [3] * 100 + ["Inf"] + [4] * 100 + [1234]
    assert read("x;y\n" + "".join(f"{cell};0\n" for cell in cells))["x"] == values


@pytest.mark.parametrize("seed", range(25))
def test_values_and_lines_do_not_depend_on_where_blocks_end(read, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr("privlogit.data.readers.delimited.BLOCK_BYTES", rng.choice([40, 150, 600]))
    ending, delimiter = rng.choice(["\n", "\r\n", "\r"]), rng.choice(",;\t|")
    file = io.StringIO(newline="")
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
    writer.writerow(["x", "y", "note"])
    rows, lines = [], []
    for _ in range(60):
        file.write(rng.choice(["", "", "", "", "\r\n", delimiter * 2 + "\r\n"]))
        note = rng.choice(["é", "plain", 'say "a"', "a,b;c", "two\nlines", "a\n\n1,2,b", None])
        rows.append((rng.choice([rng.gauss(0, 1), rng.randrange(9), None]), rng.randrange(2), note))
        lines.append(f"line {file.getvalue().count(chr(10)) + 1}")
        writer.writerow(rows[-1])
    content = file.getvalue().replace("\r\n", ending).encode(rng.choice(["utf-8", "utf-16"]))
    assert list(zip(*read(content).values(), strict=True)) == rows
    assert read(content, ["y"], labels=True) == lines


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_named_byte_order_overrides_the_guess(tmp_path, encoding):
    (path := tmp_path / "short.csv").write_bytes("x,y\n1,2".encode(encoding))
    table = open_table(path, ReadOptions(encoding=encoding))
    assert (list(table.columns), table.encoding) == (["x", "y"], encoding)
