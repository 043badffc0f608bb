"""How a computation with another party can fail."""


class PeerError(Exception):
    """A party is absent, silent, gone or misbehaving. `peer` names it, and so does the message."""

    def __init__(self, message: str, peer: str = "peer") -> None:
        super().__init__(message)
        self.peer = peer


class ProgramMismatch(PeerError):
    """The two parties are not running the same program on the same shapes and types."""


class ConnectionLost(PeerError):
    """The peer's end closed or broke without a reason given."""


def printable(text: object, limit: int = 400) -> str:
    """Text from a peer, made safe for a terminal or a log."""
    shown = "".join(c if c.isprintable() else "?" for c in str(text)[: limit + 1])
    return shown if len(shown) <= limit else shown[:limit] + "..."
