"""A study that outlives its connections: after a loss the parties meet again, over new links."""

import contextlib
import socket
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from gc_engine import PeerError
from gc_engine.support import StrPath
from gc_engine.transport import Identity, Proxy
from privlogit.network.failure import Attendance, MeetingLost
from privlogit.network.messaging import Network, Refusal, connect, listen
from privlogit.network.roster import SERVERS, Roster
from privlogit.network.startup import seconds_to_wait

Outcome = TypeVar("Outcome")


def attend(
    roster: Roster,
    identity: Identity,
    agreement: Mapping[str, Any],
    role: Callable[[Network], Outcome],
    *,
    max_restarts: int,
    attendance: Attendance | None = None,
    bind: str | None = None,
    listener: socket.socket | None = None,
    proxies: Mapping[str, Proxy] | None = None,
    audit: StrPath | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> Outcome:
    """Play `role` at each meeting, until one runs to its end. The other arguments are those of `connect`.

    When this raises, `attendance.loss` is set only if the parties were trying to meet again.
    """
    attendance = attendance or Attendance()
    name = roster.name_of(identity)
    used_up = f"the guard max_restarts allows no more than {max_restarts} restarts"

    def meet(**keywords: Any) -> Network:
        return connect(
            roster,
            identity,
            agreement,
            listener=listener.dup() if listener else None,
            audit=audit,
            proxies=proxies,
            attendance=attendance,
            **keywords,
        )

    def play(network: Network) -> Outcome:
        attendance.loss = None
        try:
            with network:
                if attendance.meetings > max_restarts + 1:  # by the count of a party that was restarted
                    raise Refusal(used_up)
                return role(network)
        except BaseException as error:
            if ending := network.unheard_ending:
                with contextlib.suppress(PeerError):
                    meet(ending=ending)
                if isinstance(error, MeetingLost):
                    raise ending.error_at(name) from None
            raise

    with contextlib.ExitStack() as cleanup:
        if name in SERVERS:  # the port stays open between meetings
            listener = cleanup.enter_context(listener or listen(roster, name, bind))
        while True:
            try:
                return play(meet(progress=progress))
            except MeetingLost as error:
                if attendance.meetings > max_restarts or not max_restarts:
                    raise PeerError(f"{error}; {used_up}", error.peer) from None
                attendance.loss = error.failure
                seconds = seconds_to_wait(roster.timeout, error.failure)
                progress(f"{error}; waiting up to {seconds:g} seconds for all to meet again")
