"""How text is shown in a terminal."""

import pytest

from privlogit.files.plain_text import display_width, printable


@pytest.mark.parametrize(
    ("text", "width"),
    [("", 0), ("age", 3), ("âge", 3), ("a\u0302ge", 3), ("年齢", 4), ("👩\u200d🔬", 2), ("é\x1b", 5)],
)
def test_the_columns_that_text_takes(text, width):
    assert display_width(printable(text)) == width
