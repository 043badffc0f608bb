"""Decoding a table's cells and column names one at a time.

So a bad byte in a column that is not used does no harm, an accent is read rightly however late in a file
it comes, and so are the parts of a file that was joined from a UTF-8 file and a Windows-1252 one.
"""

from gc_engine.support import UTF_8, encoding_of_value
from privlogit.data.readers.complaints import quoted


class Decoder:
    """Turns the values of one table into text, and remembers which code page that took.

    Attributes:
        named: The encoding that the user named, which takes the place of Windows-1252.
        allows_utf8: Whether a value that is valid UTF-8 is read as such, even if an encoding is named.
        code_page: The encoding other than UTF-8 in which some value has been read, if there is one.
    """

    def __init__(self, named: str | None, allows_utf8: bool = True) -> None:
        self.named = named
        self.allows_utf8 = allows_utf8
        self.code_page = None if allows_utf8 else named

    def decode(self, value: bytes) -> str:
        """The value's text. Raises ValueError."""
        encoding = encoding_of_value(value) if self.allows_utf8 else None
        if encoding == UTF_8:
            return value.decode(UTF_8)
        encoding = self.named or encoding
        if encoding is None:
            shown = quoted(value.decode(UTF_8, "replace"))
            raise ValueError(f"{shown} is neither UTF-8 nor Windows-1252. Name its encoding with --encoding")
        try:
            text = value.decode(encoding)
        except UnicodeDecodeError:
            shown = quoted(value.decode(encoding, "replace"))
            raise ValueError(
                f"{shown} is not valid {encoding} text. Name the right encoding with --encoding"
            ) from None
        self.code_page = encoding
        return text
