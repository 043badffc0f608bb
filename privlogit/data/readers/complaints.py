"""What the readers' errors are made of."""

from collections.abc import Sequence

from privlogit.files.plain_text import first_few

_NAMES_SHOWN = 12


class CellError(Exception):
    """A cell that cannot be read. The table that holds it turns this into an InputError."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def quoted(text: str) -> str:
    """Text from a file, made short and printable for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    """Names from a file, for a message."""
    return first_few(map(quoted, names), _NAMES_SHOWN)
