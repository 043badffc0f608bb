"""Opening a channel over TCP: one party listens and the other dials, in either order."""

from __future__ import annotations

import math
import os
import queue
import socket
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gc_engine.errors import PeerError, ProgramMismatch
from gc_engine.transport.acceptor import Acceptor
from gc_engine.transport.address import Address
from gc_engine.transport.channel import DEFAULT_TIMEOUT, Channel
from gc_engine.transport.dialer import dial
from gc_engine.transport.failures import TurnedAway, describe
from gc_engine.transport.handshake import leave_tls, safe_excerpt, send_greeting

if TYPE_CHECKING:
    from circuits.text_lines import StrPath
    from gc_engine.transport.identity import Certificate, Identity
    from gc_engine.transport.tls import PinnedTls

PROTOCOL = "gc-engine 2"


def listen(
    address: str | tuple[str, int] | socket.socket,
    *,
    identity: Identity | StrPath | None = None,
    peer_certificate: Certificate | StrPath | None = None,
    allow_plain: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    peer: str = "peer",
    progress: Callable[[str], None] | None = None,
) -> Channel:
    """Wait at `address`, or on a listening socket, for the peer to `connect`.

    With `identity` (NAME.key) and `peer_certificate` the channel is authenticated and sealed, and anyone
    else who calls is turned away. Without them it is plain, which needs loopback or `allow_plain`.
    Bad arguments raise `ValueError`, and a peer that does not come raises `PeerError`.
    """
    where = Address.parse(address.getsockname() if isinstance(address, socket.socket) else address)
    tls = _settings(where, identity, peer_certificate, allow_plain, timeout, peer, listening=True)
    listener = address if isinstance(address, socket.socket) else where.listen()
    where = Address.parse(listener.getsockname())
    tell = progress or (lambda line: None)
    first = threading.Lock()
    arrived: queue.SimpleQueue[tuple[socket.socket, dict[str, Any]]] = queue.SimpleQueue()

    def admit(sock: socket.socket, name: str, greeting: dict[str, Any]) -> None:
        if not first.acquire(blocking=False):
            raise TurnedAway(f"{peer} is already connected")
        arrived.put((sock, greeting))

    tell(f"waiting for {peer} on {where}")
    acceptor = Acceptor(listener, tls, admit, lambda origin, why: tell(f"turned away {origin}: {why}"))
    try:
        sock, greeting = arrived.get(timeout=timeout)
    except queue.Empty:
        raise PeerError(f"{peer} did not connect to {where} within {timeout:g} seconds", peer) from None
    finally:
        acceptor.close()
    return _open(sock, greeting, tls is not None, timeout, peer, listening=True)


def connect(
    address: str | tuple[str, int],
    *,
    identity: Identity | StrPath | None = None,
    peer_certificate: Certificate | StrPath | None = None,
    allow_plain: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    peer: str = "peer",
    progress: Callable[[str], None] | None = None,
) -> Channel:
    """Dial a peer that calls `listen`, until it answers or `timeout` passes. Takes the same options."""
    where = Address.parse(address)
    tls = _settings(where, identity, peer_certificate, allow_plain, timeout, peer, listening=False)
    if progress:
        progress(f"calling {peer} at {where}")
    sock, greeting = dial(where, peer, tls, {"protocol": PROTOCOL}, time.monotonic() + timeout)
    return _open(sock, greeting, tls is not None, timeout, peer, listening=False)


def _settings(
    where: Address,
    identity: Identity | StrPath | None,
    certificate: Certificate | StrPath | None,
    allow_plain: bool,
    timeout: float,
    peer: str,
    *,
    listening: bool,
) -> PinnedTls | None:
    if not 0 < timeout < math.inf or timeout > threading.TIMEOUT_MAX:
        raise ValueError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    if identity is None and certificate is None:
        if not (where.is_loopback or allow_plain):
            raise ValueError(
                f"{where} is not a loopback address, and plain TCP can be read and altered on the way: "
                "give a key and the peer's certificate, or allow plain TCP explicitly"
            )
        return None
    if identity is None or certificate is None:
        raise ValueError("a secured channel needs both our key and the peer's certificate")

    # Imported here so that a plain channel starts without loading `cryptography`.
    from gc_engine.transport.identity import Certificate, Identity
    from gc_engine.transport.tls import PinnedTls

    identity = Identity.load(identity) if isinstance(identity, str | os.PathLike) else identity
    certificate = Certificate.load(certificate) if isinstance(certificate, str | os.PathLike) else certificate
    if identity.public_key == certificate.public_key:
        raise ValueError("the peer's certificate is our own: each party needs its own key")
    return PinnedTls(identity, {peer: certificate}, listening=listening)


def _open(
    sock: socket.socket, greeting: dict[str, Any], sealed: bool, timeout: float, peer: str, *, listening: bool
) -> Channel:
    keys = None
    try:
        sock.settimeout(timeout)
        if listening:
            send_greeting(sock, {"protocol": PROTOCOL})
        if greeting.get("protocol") != PROTOCOL:
            sock.close()
            theirs = safe_excerpt(greeting.get("protocol"), 40)
            raise ProgramMismatch(f"{peer} speaks the protocol '{theirs}', and we speak '{PROTOCOL}'", peer)
        if sealed:
            sock, keys = leave_tls(sock, listening=listening)
        return Channel(sock, peer=peer, timeout=timeout, keys=keys)
    except OSError as error:
        sock.close()
        raise PeerError(f"the connection to {peer} could not be set up: {describe(error)}", peer) from None
