"""The thread that keeps a party's links alive, and decides who is to blame when one is not."""

import contextlib
import selectors
import socket
import ssl
import threading
import time
from dataclasses import dataclass
from typing import Any

from gc_engine import PeerError
from gc_engine.transport import Channel, MalformedMessage, safe_excerpt
from privlogit.network.link import WINDOW, Frame, Link
from privlogit.network.roster import SERVERS, Roster

WAIT_SECONDS = 0.25  # on Windows, Ctrl-C takes effect only between waits
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)  # Windows has no poll


@dataclass(frozen=True)
class Failure:
    """Reads as "`culprit` `what`". `lost` means only that one link died, which either end may have caused.

    `accuser` is the party that noticed, once the news has come from another.
    """

    culprit: str
    what: str
    lost: bool = False
    accuser: str | None = None


class LinkMonitor:
    """`changed` guards every field and link, and is notified after every event.

    The first failure is final. It is passed on over every link before any is closed, so a party that stops
    because of another is never taken for the cause.
    """

    def __init__(self, roster: Roster, name: str) -> None:
        self.roster, self.name = roster, name
        self.changed = threading.Condition()
        self.links: dict[str, Link] = {}
        self.bulk: Channel | None = None
        self.failure: Failure | None = None
        self.error: PeerError | None = None
        self.awaited = {server: [server] for server in SERVERS}  # whom each server still lacks
        self.patience = min(2.0, roster.timeout / 2)  # for news of a failure to travel
        self._heartbeat = min(1.0, roster.timeout / 8)
        self._unconfirmed: tuple[Failure, float] | None = None
        self._leaving = self._stopped = False
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=f"links of {name}", daemon=True)
        self._thread.start()

    def add(self, peer: str, sock: socket.socket) -> Link:
        with self.changed:
            link = self.links[peer] = Link(peer, sock)
            if self._stopped:
                link.close()
            elif self.failure:
                link.post(Frame.FAILED, **vars(self.failure))
            self.wake()
            self.changed.notify_all()
            return link

    def add_bulk(self, channel: Channel) -> None:
        with self.changed:
            self.bulk = channel
            if self.error:
                channel.abort(self.error)
            self.changed.notify_all()

    def fail(self, failure: Failure) -> None:
        with self.changed:
            if self.failure:
                return
            self.failure = failure
            if (accuser := failure.accuser) and failure.culprit == self.name:
                self.error = PeerError(
                    f"{accuser} stopped, and says that {self.name} {failure.what}", accuser
                )
            else:
                self.error = PeerError(f"{failure.culprit} {failure.what}", failure.culprit)
            for link in self.links.values():
                link.unsent.clear()
                link.post(Frame.FAILED, **vars(failure))
            if self.bulk:
                self.bulk.abort(self.error)
            self.wake()
            self.changed.notify_all()

    def check(self) -> None:
        if self.error:
            raise self.error from None

    def wake(self) -> None:
        """Make the thread look again at what is waiting to be written."""
        with contextlib.suppress(OSError):
            self._wake_writer.send(b"!")

    def say_goodbye(self) -> None:
        """Deliver what was sent, and wait for each peer to hang up, or for a failure."""
        with self.changed:
            self._leaving = True
            self.wake()
            while not self.failure and any(link.open for link in self.links.values()):
                for link in [link for link in self.links.values() if not (link.unsent or link.finished)]:
                    link.post(Frame.GOODBYE)
                    link.finished = True
                    self.wake()
                self.changed.wait(WAIT_SECONDS)

    def close(self) -> None:
        with self.changed:
            # Peers hang up once they have read our last frame. Closing first could destroy it.
            culprit = self.failure.culprit if self.failure else None
            others = [link for peer, link in self.links.items() if peer != culprit]
            self.changed.wait_for(lambda: not any(link.open for link in others), self.patience)
            self._stopped = True
            self.wake()
        self._thread.join()
        with self.changed, self._wake_reader, self._wake_writer:
            for link in self.links.values():
                link.close()

    def _run(self) -> None:
        try:
            while not self._stopped:
                self._poll_once()
        except Exception:
            self.fail(Failure(self.name, "could not keep up its connections"))
            raise

    def _poll_once(self) -> None:
        selector = _Selector()
        selector.register(self._wake_reader, selectors.EVENT_READ)
        with self.changed:
            links = {link.socket.fileno(): link for link in self.links.values() if link.open}
            for descriptor, link in links.items():
                selector.register(
                    descriptor, selectors.EVENT_READ | selectors.EVENT_WRITE * bool(link.outbox)
                )
        # Silence is judged as of this moment, so a pause of our own is not held against a peer.
        now = time.monotonic()
        ready = [key.fd for key, _ in selector.select(self._heartbeat / 4)]
        with self.changed:
            for descriptor in ready:
                if descriptor in links:
                    self._read_and_write(links[descriptor])
                else:
                    self._wake_reader.recv(4096)
            for link in links.values():
                if link.open:
                    self._keep_alive(link, now)
            if self._unconfirmed and now > self._unconfirmed[1]:
                self.fail(self._unconfirmed[0])
            if ready:
                self.changed.notify_all()

    def _read_and_write(self, link: Link) -> None:
        try:
            for frame, fields in link.read():
                if frame == Frame.WAITING:
                    self._note_awaited(link.peer, fields.get("names"))
                    continue
                if frame == Frame.FAILED:
                    self._note_failure(link.peer, fields)
                link.close()
                return
            link.write()
        except OSError as error:
            if not link.finished:
                self.fail(_diagnose(link.peer, error))
            link.close()

    def _keep_alive(self, link: Link, now: float) -> None:
        if self._leaving:  # so that a peer with more to send than we wanted can leave too
            link.take(WINDOW)
        if now - link.last_received > self.roster.timeout:
            link.close()
            self.fail(Failure(link.peer, f"has been silent for {self.roster.timeout:g} seconds", lost=True))
            self.changed.notify_all()
        elif now - link.last_sent > self._heartbeat and not link.outbox:
            link.post(Frame.HEARTBEAT)

    def _note_awaited(self, peer: str, names: Any) -> None:
        parties = list(self.roster.certificates)
        if peer not in SERVERS or not isinstance(names, list) or any(name not in parties for name in names):
            raise MalformedMessage
        self.awaited[peer] = names

    def _note_failure(self, sender: str, fields: dict[str, Any]) -> None:
        culprit, what = fields.get("culprit", ""), fields.get("what")
        accuser = fields.get("accuser") or sender
        parties = list(self.roster.certificates)
        if not (isinstance(what, str) and culprit in parties and accuser in parties):
            raise MalformedMessage
        failure = Failure(culprit, safe_excerpt(what), fields.get("lost") is True, accuser)
        own_link = self.links.get(culprit)
        if failure.lost and sender not in SERVERS and culprit in SERVERS and own_link and own_link.open:
            # The fault may be the site's own. Our link to that server will soon tell.
            self._unconfirmed = self._unconfirmed or (failure, time.monotonic() + 2 * self._heartbeat)
        else:
            self.fail(failure)


def _diagnose(peer: str, error: OSError) -> Failure:
    if isinstance(error, MalformedMessage):
        return Failure(peer, "sent a malformed frame")
    if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError | ssl.SSLSyscallError):
        return Failure(peer, "has a damaged connection: data was altered on the way", lost=True)
    return Failure(peer, "is gone: its connection closed before the end", lost=True)
