"""A text file as blocks of whole lines: decompressed, free of UTF-16, and with every line ending in LF."""

import codecs
from collections.abc import Generator, Iterator

from gc_engine.support import UTF_8, encoding_of, encoding_of_value
from privlogit.data.readers.archives import Content
from privlogit.data.readers.decoding import Decoder
from privlogit.data.readers.sql_output import Grid
from privlogit.errors import InputError

BLOCK_BYTES = 1 << 23
SAMPLE_BYTES = 1 << 20
_MAX_LINE_BYTES = 1 << 26
_NOT_ASCII = bytes(range(0x80, 0x100))


def _is_binary(head: bytes) -> bool:
    controls = len(head) - len(head.translate(None, bytes(range(8))))
    return 0 in head and controls > 4 + len(head) / 64


class TextStream:
    """The lines of a text file, as bytes in which digits, delimiters and line ends are ASCII.

    Attributes:
        wide_encoding: The file's encoding if it is UTF-16 or UTF-32. Such a file is given as UTF-8.
        decoder: Turns the bytes of a cell or a column name into text.
        grid: Once it is set, the columns that it rules are given as CSV.
    """

    def __init__(self, content: Content, named_encoding: str | None) -> None:
        self._content, self._label = content, content.label
        self.grid: Grid | None = None
        head = content.head(SAMPLE_BYTES)
        codec = encoding_of(head)
        self.wide_encoding = None if codec == "utf-8-sig" else codec
        names_byte_order = codecs.lookup(named_encoding or UTF_8).name.endswith(("-le", "-be"))
        if self.wide_encoding and names_byte_order:
            self.wide_encoding = named_encoding  # the user knows the byte order better than a guess does
        if self.wide_encoding:
            self.decoder = Decoder(None)
        elif _is_binary(head.rstrip(b"\0")[:4096]):
            raise InputError(
                f"{self._label} is not a table in any format that can be read: it holds binary data"
            )
        elif named_encoding:
            # One option serves all of a fit's files, so it must not garble those that are UTF-8.
            # In the others, a short value that happens to be valid UTF-8 is in the named encoding too.
            whole_characters = head.rstrip(_NOT_ASCII) if len(head) == SAMPLE_BYTES else head
            self.decoder = Decoder(named_encoding, allows_utf8=encoding_of_value(whole_characters) == UTF_8)
        else:
            self.decoder = Decoder(None)

    def blocks(self, size: int) -> Generator[bytes, None, None]:
        """The file in blocks of about `size` bytes, each ending with a line."""
        lines = self._whole_lines(size)
        yield from lines if self.grid is None else self.grid.as_csv(lines, self._label)

    def _whole_lines(self, size: int) -> Iterator[bytes]:
        rest, is_first = b"", True
        parts = self._transcoded(self.wide_encoding, size) if self.wide_encoding else self._content.read(size)
        for data in parts:
            data = rest + (data.removeprefix(codecs.BOM_UTF8) if is_first else data)
            is_first = False
            # A last CR waits for the next block, which may start with its LF.
            end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
            block, rest = data[:end], data[end:]
            if len(rest) > _MAX_LINE_BYTES:
                raise InputError(
                    f"{self._label} has a line of over {_MAX_LINE_BYTES >> 20} MiB; it is no table"
                )
            if block:
                yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
        # DOS programs end a file with Ctrl-Z.
        if rest := rest.rstrip(b"\r\x1a"):
            yield rest + b"\n"

    def _transcoded(self, encoding: str, size: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        line = 1
        try:
            for data in self._content.read(size):
                text = decoder.decode(data)
                line += text.count("\n")
                yield text.encode()
            decoder.decode(b"", final=True)
        except UnicodeError:
            raise InputError(
                f"{self._label} is truncated or is not valid {encoding} text, at or after line {line}"
            ) from None
