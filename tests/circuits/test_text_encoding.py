"""The encoding is found in text that is nothing like prose: tiny, numeric or full of symbols."""

import random

import pytest

from circuits.text_encoding import START_BYTES, encoding_of, encoding_of_value

WESTERN = ["Zürich", "âge", "µg/m³", "°C", "São Paulo", "5 €", "é", "ÉTÉ", "±", "þyngd", "ÿ"]
OTHER = ["Łódź", "да", "男", "年齢", "≤5", "😀", "العمر", "나이", "# coding: cp1252"]
PLAIN = ["0", "1", "", "-7", "?", ".", "12.5", "(%)", "age"]
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


def tables(words):
    """Small tables, in which none, few or all of the cells are these words."""
    rng = random.Random(0)
    for _ in range(150):
        share, width = rng.choice([0, 0.05, 0.5, 1]), rng.choice([1, 2, 8])
        delimiter, line_end = rng.choice(",;\t| "), rng.choice(["\n", "\r\n", "\r"])
        lines = []
        for _ in range(rng.choice([1, 2, 5, 300])):
            cells = [rng.choice(words if rng.random() < share else PLAIN) for _ in range(width)]
            lines.append(delimiter.join(cells) + line_end)
        yield "".join(lines)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", *WIDE])
def test_a_unicode_file_gives_its_text(encoding):
    for text in tables(WESTERN + OTHER):
        content = text.encode(encoding)
        assert content.decode(encoding_of(content)) == text


@pytest.mark.parametrize(("encoding", "words"), [("cp1252", WESTERN), ("cp1251", ["имя"]), ("cp932", ["男"])])
def test_a_code_page_is_never_taken_for_utf16(encoding, words):
    assert {encoding_of(text.encode(encoding)) for text in tables(words)} == {"utf-8-sig"}


@pytest.mark.parametrize("encoding", WIDE)
@pytest.mark.parametrize("character", ["😀", "男"])
def test_the_start_may_end_within_a_character(encoding, character):
    for shift in range(8):
        content = ("x" * shift + "\n" + f"1,{character}{character}\n" * START_BYTES).encode(encoding)
        assert encoding_of(content) == encoding


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_few_zero_bytes_do_not_make_a_file_utf16(encoding):
    """SQL Server's bcp writes one for an empty string."""
    rng = random.Random(0)
    for _ in range(20):
        notes = rng.choices(["\0", "Zürich", "Bern"], [1, 5, 5], k=500)
        text = "age,note\n" + "".join(f"{rng.randrange(99)},{note}\n" for note in notes)
        assert encoding_of(text.encode(encoding)) == "utf-8-sig"


@pytest.mark.parametrize(("encoding", "words"), [("utf-8", WESTERN + OTHER), ("windows-1252", WESTERN)])
def test_a_value_gives_its_text(encoding, words):
    for text in [*words, *tables(words)]:
        value = text.encode(encoding)
        assert value.decode(encoding_of_value(value)) == text


def test_utf8_prevails_whenever_it_is_valid():
    rng = random.Random(0)
    for _ in range(2000):
        text = "".join(
            chr(rng.randrange(rng.choice([0x100, 0x800, 0xD800]))) for _ in range(rng.randrange(5))
        )
        assert encoding_of_value(text.encode()) == "utf-8"


def test_a_value_may_be_in_neither_encoding():
    assert encoding_of_value(b"\x81\x40") is None
