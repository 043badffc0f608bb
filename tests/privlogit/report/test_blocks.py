import math
import pickle
import re

import pandas as pd

from privlogit.files.plain_text import display_width
from privlogit.report.as_csv import csv_text, frames_of
from privlogit.report.as_html import page_html
from privlogit.report.blocks import Facts, Figure, Note, Numbered, Row, Section, Table, split_evenly
from privlogit.report.summary import Summary


def test_columns_are_shared_out_evenly():
    assert [list(map(len, split_evenly(range(size), 4))) for size in (1, 4, 5, 13)] == [
        [1],
        [4],
        [3, 2],
        [4, 3, 3, 3],
    ]


def test_no_text_of_a_csv_runs_as_a_formula():
    index = pd.MultiIndex.from_tuples([("=a", "+b"), ("c", "d")], names=["@i", "j"])
    frame = pd.DataFrame({"-k": [-1.5, math.nan], "l": ["=m", "n"], "o": [509.0, 0.1 + 0.2]}, index)
    assert csv_text(frame) == "'@i,j,'-k,l,o\r\n'=a,'+b,-1.5,'=m,509\r\nc,d,,n,0.30000000000000004\r\n"


def every_block(word):
    row = Row(word, [word])
    table = Table([word], [row, Row(word, [], remark=word)], corner=word, caption=word, sizes=row)
    inner = [Note(word), Note([word, word]), Facts({word: word}, {word: 1.5}), table]
    return [Section(word, [Numbered("Table", word, inner), Section(word, [Figure(str, word, table)])])]


def test_every_string_of_every_block_stays_text():
    def markups(word):
        return page_html(word, every_block(word)), Summary.of(every_block(word), word).as_html()

    hostile = "</title><script>alert(1)</script>\x1b[2J\n\u202e"
    for attacked, harmless in zip(markups(hostile), markups("harmless"), strict=True):
        assert re.findall(r"<[^>]*>", attacked) == re.findall(r"<[^>]*>", harmless)
    text = Summary.of(every_block(hostile), hostile)
    assert text.replace("\n", "").isprintable() and "[2J\\n" in text


def test_a_frame_is_rounded_where_it_is_shown_and_not_in_its_file():
    frame = pd.DataFrame({"at risk": [1200, 7], "share": [1 / 3, math.nan]}, pd.Index([0, 365], name="day"))
    blocks = [Facts({"Rows": 1200}), Table.of(frame)]
    lines = [line.split() for line in Summary.of(blocks).splitlines()]
    assert lines[2] == ["day", "at", "risk", "share"]
    assert lines[4:] == [["0", "1,200", "0.3333"], ["365", "7"]]
    assert csv_text(frames_of(blocks)[""]) == f"day,at risk,share\r\n0,1200,{1 / 3}\r\n365,7,\r\n"


def test_a_wide_table_is_split_to_fit_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    headings = [f"heading number {at}" for at in range(9)]
    text = Summary.of([Table(headings, [Row("a", ["1"] * 9), Row("b", [], "unknown")])])
    assert max(map(display_width, text.splitlines())) <= 80
    assert all(text.count(heading) == 1 for heading in headings)


def test_a_summary_draws_nothing_and_leaves_out_what_only_a_page_shows():
    drawn = []
    figure = Figure(lambda: drawn.append("plot") or "<svg></svg>", "A caption")
    blocks = [Note("Always"), Note("Sometimes", page_only=True), Section("A plot", [figure])]
    summary = pickle.loads(pickle.dumps(Summary.of(blocks)))
    assert summary == "Always" and re.sub("<[^>]*>", "", summary.as_html()) == "Always" and not drawn
    assert all(each in page_html("", blocks) for each in ("Sometimes", "A plot", "A caption", "<svg>"))


def test_a_page_numbers_each_series_and_leaves_out_empty_sections():
    numbered = [Numbered(series, "x", []) for series in ("Table", "Figure", "Table")]
    page = page_html("", [Section("Full", numbered), Section("Empty", [Table(["a"], [])])])
    assert re.findall("<b>(.*?)</b>", page) == ["Table 1.", "Figure 1.", "Table 2."]
    assert "Empty" not in page
