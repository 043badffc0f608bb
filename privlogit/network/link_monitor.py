"""The thread that keeps a party's links alive, and decides who is to blame when one is not."""

import contextlib
import selectors
import socket
import ssl
import threading
import time
from typing import Any

from gc_engine import PeerError
from gc_engine.transport import Channel, MalformedMessage, safe_excerpt
from privlogit.network.failure import Failure, MeetingHistory
from privlogit.network.link import WINDOW, Frame, Link
from privlogit.network.roster import SERVERS, Roster

WAIT_SECONDS = 0.25  # on Windows, Ctrl-C takes effect only between waits
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)  # Windows has no poll


class LinkMonitor:
    """`changed` guards every field and link, and is notified after every event.

    Until the start, a link that is lost is just forgotten. After it, the first failure ends the meeting. It
    is passed on over every link before any is closed, so a party that stops because of another is never
    taken for the cause.
    """

    def __init__(self, roster: Roster, name: str, history: MeetingHistory) -> None:
        self.roster, self.name, self.history = roster, name, history
        self.started = False
        self.departures: list[Failure] = []  # before the start
        self.overruled = False  # the peers were told of a resumable failure, and then came a final one
        self.changed = threading.Condition()
        self.links: dict[str, Link] = {}
        self.bulk: Channel | None = None
        self.failure: Failure | None = None
        self.error: PeerError | None = None
        self.awaited = {server: [server] for server in SERVERS}  # whom each server still lacks
        self.patience = min(2.0, roster.timeout / 2)  # for news of a failure to travel
        self.lobby_silence = max(2.0, min(10.0, roster.timeout // 3))  # nobody computes before the start
        self._heartbeat = min(1.0, roster.timeout / 8)
        self._unconfirmed: tuple[Failure, float] | None = None
        self._leaving = self._stopped = False
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=f"links of {name}", daemon=True)
        self._thread.start()

    @property
    def gathering(self) -> bool:
        return not (self.started or self.failure or self._stopped)

    @property
    def undecided(self) -> bool:
        """A failure is certain, but not yet whose."""
        return self._unconfirmed is not None

    def start(self) -> None:
        with self.changed:
            self.history.meetings += not self.started
            self.started = True
            self.changed.notify_all()

    def add(self, peer: str, sock: socket.socket) -> Link:
        with self.changed:
            link = self.links[peer] = Link(peer, sock)
            if self.failure:
                self._post_failure(link, self.failure)
            if self._stopped:
                link.close()
            self.wake()
            self.changed.notify_all()
            return link

    def add_bulk(self, link: Link, channel: Channel) -> None:
        """The channel belongs with `link`, and goes when that does."""
        with self.changed:
            if self.gathering and link.open and not self.bulk:
                self.bulk = channel
                self.changed.notify_all()
            else:
                _discard(channel)

    def lose(self, link: Link, failure: Failure) -> None:
        """Close a link that is of no more use, for this reason."""
        with self.changed:
            if not link.open:
                return
            link.close()
            if self.gathering and link.holds_data:  # the peer had started, so the meeting goes with it
                self.start()
            if self.gathering and failure.resumable:
                self._forget(link.peer, failure)
            else:
                self.fail(failure)
            self.changed.notify_all()

    def fail(self, failure: Failure, *, overrule: bool = False) -> None:
        """With `overrule`, a final failure takes the place of a resumable one."""
        with self.changed:
            if self.failure:
                if not (overrule and self.failure.resumable and not failure.resumable):
                    return
                self.overruled = True
            self.failure = failure
            self.error = failure.error_at(self.name)
            for link in self.links.values():
                link.unsent.clear()
                self._post_failure(link, failure)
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
            self.changed.notify_all()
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
                if descriptor not in links:
                    self._wake_reader.recv(4096)
                elif links[descriptor].open:
                    self._read_and_write(links[descriptor])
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
                    self._note_awaited(link.peer, fields)
                    continue
                if frame == Frame.FAILED:
                    self._note_failure(link, fields)
                link.close()
                return
            link.write()
        except OSError as error:
            if link.finished:
                link.close()
            else:
                self.lose(link, _diagnose(link.peer, error))

    def _keep_alive(self, link: Link, now: float) -> None:
        if self._leaving:  # so that a peer with more to send than we wanted can leave too
            link.take(WINDOW)
        limit = self.lobby_silence if self.gathering else self.roster.timeout
        if now - link.last_received > limit:
            what = f"has been silent for {limit:g} seconds, so it is frozen or cut off"
            self.lose(link, Failure(link.peer, what, lost=True, resumable=True, silent=True))
        elif now - link.last_sent > self._heartbeat and not link.outbox:
            link.post(Frame.HEARTBEAT)

    def _post_failure(self, link: Link, failure: Failure) -> None:
        link.post(Frame.FAILED, **vars(failure), meetings=self.history.meetings)

    def _forget(self, peer: str, failure: Failure) -> None:
        del self.links[peer]
        self.departures.append(failure)
        if peer in SERVERS:
            self.awaited[peer] = [peer]
            if self.bulk:
                _discard(self.bulk)
                self.bulk = None

    def _note_awaited(self, peer: str, fields: dict[str, Any]) -> None:
        parties, names = list(self.roster.certificates), fields.get("names")
        if peer not in SERVERS or not isinstance(names, list) or any(name not in parties for name in names):
            raise MalformedMessage
        self.awaited[peer] = names
        if not self.started:
            self.history.hear(fields.get("meetings"))

    def _note_failure(self, link: Link, fields: dict[str, Any]) -> None:
        sender, culprit, what = link.peer, fields.get("culprit", ""), fields.get("what")
        accuser = fields.get("accuser") or sender
        parties = list(self.roster.certificates)
        if not (isinstance(what, str) and culprit in parties and accuser in parties):
            raise MalformedMessage
        flags = {flag: fields.get(flag) is True for flag in ("lost", "resumable", "silent")}
        failure = Failure(culprit, safe_excerpt(what), accuser=accuser, **flags)
        own_link = self.links.get(culprit)
        if self.gathering and self.history.hear(fields.get("meetings")):
            self.started = True  # the sender had, a moment before we would have
        if self.gathering and failure.resumable:
            self.lose(link, failure if culprit == sender else Failure(sender, "hung up", resumable=True))
        elif failure.lost and sender not in SERVERS and culprit in SERVERS and own_link and own_link.open:
            # The fault may be the site's own. Our link to that server will soon tell.
            self._unconfirmed = self._unconfirmed or (failure, time.monotonic() + 2 * self._heartbeat)
        else:
            self.fail(failure, overrule=True)


def _discard(channel: Channel) -> None:
    channel.abort(PeerError(f"the channel to {channel.peer} is closed", channel.peer))
    channel.close()


def _diagnose(peer: str, error: OSError) -> Failure:
    if isinstance(error, MalformedMessage):
        return Failure(peer, "sent a malformed frame")
    # This alert is OpenSSL's answer to a stream that just ends, as when a relay closes only one direction.
    cut = isinstance(error, ssl.SSLEOFError | ssl.SSLSyscallError) or "ALERT_DECODE_ERROR" in str(error)
    if isinstance(error, ssl.SSLError) and not cut:
        return Failure(peer, "has a damaged connection: data was altered on the way", lost=True)
    return Failure(peer, "is gone: its connection closed before the end", lost=True, resumable=True)
