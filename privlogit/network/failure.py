"""Why a meeting of the parties ended early, and what a party carries over to the next one."""

import secrets
from dataclasses import dataclass, field

from gc_engine import PeerError


@dataclass(frozen=True)
class Failure:
    """Reads as "`culprit` `what`". `accuser` is the party that noticed, once the news has come from another.

    `lost` means only that one link died, which either end may have caused. After a `resumable` failure the
    parties may meet again; any other ends the study. A `silent` culprit has already used up the timeout.
    """

    culprit: str
    what: str
    lost: bool = False
    accuser: str | None = None
    resumable: bool = False
    silent: bool = False

    def __str__(self) -> str:
        return f"{self.culprit} {self.what}"

    def error_at(self, name: str) -> PeerError:
        """As the party called `name` raises it."""
        message, peer = str(self), self.culprit
        if self.accuser and self.culprit == name:
            message, peer = f"{self.accuser} stopped, and says that {self}", self.accuser
        return MeetingLost(message, peer, self) if self.resumable else PeerError(message, peer)


class MeetingLost(PeerError):
    """A link or a party has dropped out, and nothing speaks against meeting again."""

    def __init__(self, message: str, peer: str = "peer", failure: Failure | None = None) -> None:
        super().__init__(message, peer)
        self.failure = failure


@dataclass
class MeetingHistory:
    """`meetings` counts the times that the study has started: the most that any party knows of.

    `loss` ended the last one. `token` tells a party that calls again from a second copy of it.
    """

    meetings: int = 0
    loss: Failure | None = None
    token: str = field(default_factory=lambda: secrets.token_hex(16))

    def hear(self, meetings: object) -> bool:
        """Take in a peer's count, and say if it was higher. A false one can only end the study sooner."""
        if type(meetings) is not int or not self.meetings < meetings < 1 << 32:
            return False
        self.meetings = meetings
        return True
