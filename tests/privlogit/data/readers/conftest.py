import datetime

import pytest

from privlogit.data.readers import ReadOptions, open_table


def _date(days):
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(days * 86400))
    return str(moment).removesuffix(" 00:00:00")


def _cells(column):
    words = [None] * len(column.numbers) if column.text is None else column.text
    assert column.text is None or any(words)
    numbers = column.numbers.tolist()
    if column.type.is_date:
        numbers = [days if days != days else _date(days) for days in numbers]
    for word, number, missing in zip(words, numbers, column.missing, strict=True):
        assert (word is not None) + (number == number) + int(missing) == 1
        yield None if missing else word or number


@pytest.fixture
def read(tmp_path):
    """Read a source, or a file's content given as text or bytes, into lists with None for missing."""

    def read(source, columns=None, labels=False, **options):
        if isinstance(source, str | bytes):
            path = tmp_path / "site.csv"
            path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = path
        table = open_table(source, ReadOptions(**options), "north")
        chunks = list(table.chunks(columns or table.columns))
        if labels:
            return [chunk.places.label(row) for chunk in chunks for row in range(chunk.rows)]
        names = columns or table.columns
        return {name: [cell for chunk in chunks for cell in _cells(chunk.columns[name])] for name in names}

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Cut text files into blocks of a few lines."""
    monkeypatch.setattr("privlogit.data.readers.delimited.BLOCK_BYTES", 200)
