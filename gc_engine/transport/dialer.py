"""Calling a party that may not have started yet."""

from __future__ import annotations

import socket
import ssl
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gc_engine.errors import PeerError
from gc_engine.transport.acceptor import HANDSHAKE_SECONDS
from gc_engine.transport.address import Address
from gc_engine.transport.failures import StepFailed, describe
from gc_engine.transport.handshake import read_greeting, send_greeting
from gc_engine.transport.proxy import Proxy

if TYPE_CHECKING:
    from gc_engine.transport.tls import PinnedTls

_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.5
_FROZEN = "it takes the call but stays silent, so it seems frozen"


class Unreachable(PeerError):
    """The attempts came to nothing, though a later one may not. `reason` tells how they ended.

    `step` is where: "name", "proxy", "port", "certificate" or "answer".
    """

    def __init__(self, peer: str, address: Address, reason: str, step: str = "port") -> None:
        super().__init__(f"{peer} did not answer at {address} in time ({reason})", peer)
        self.reason, self.step = reason, step


class Barred(PeerError):
    """A proxy's rules or a certificate stand in the way, so that another attempt is of no use."""

    def __init__(self, peer: str, address: Address, reason: str, step: str) -> None:
        super().__init__(f"cannot connect to {peer} at {address}: {reason}", peer)
        self.reason, self.step = reason, step


def dial(
    address: Address,
    peer: str,
    tls: PinnedTls | None,
    greeting: dict[str, Any],
    deadline: float,
    pause: Callable[[float], None] = time.sleep,
    *,
    proxy: Proxy | None = None,
    retry: bool = True,
) -> tuple[socket.socket, dict[str, Any]]:
    """Exchange greetings with `peer`. With `retry`, try again with backoff until the monotonic `deadline`."""
    seconds, reason, step = _FIRST_PAUSE, "", ""
    while True:
        try:
            return _attempt(address, peer, tls, greeting, deadline, proxy)
        except StepFailed as failure:
            if failure.lasting:
                raise Barred(peer, address, str(failure), failure.step) from None
            if not reason or time.monotonic() < deadline:
                reason, step = str(failure), failure.step
            wait = max(seconds, failure.wait)
        if not retry or time.monotonic() >= deadline:
            raise Unreachable(peer, address, reason, step)
        pause(max(0, min(wait, deadline - time.monotonic())))
        seconds = min(1.5 * seconds, _LONGEST_PAUSE)


def _attempt(
    address: Address,
    peer: str,
    tls: PinnedTls | None,
    greeting: dict[str, Any],
    deadline: float,
    proxy: Proxy | None,
) -> tuple[socket.socket, dict[str, Any]]:
    patience = min(max(deadline - time.monotonic(), 0.05), HANDSHAKE_SECONDS)
    sock = proxy.tunnel(address, patience) if proxy else _connect(address, patience)
    try:
        if sock.getsockname() == sock.getpeername():  # TCP lets a dialler of a free local port reach itself
            raise ConnectionResetError
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            sock = tls.wrap(sock)
            if tls.handshake(sock) != peer:
                raise ssl.SSLCertVerificationError
        # Once it has our greeting the peer may count us in, so this connection gets all the time left.
        sock.settimeout(max(deadline - time.monotonic(), 0.05))
        return sock, _exchange(sock, greeting)
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError):
            raise _after_connecting(error, peer) from None
        raise


def _connect(address: Address, seconds: float) -> socket.socket:
    try:
        return socket.create_connection(address, seconds)
    except socket.gaierror as error:
        raise StepFailed("name", describe(error)) from None
    except TimeoutError:
        raise StepFailed("port", "no reply: the machine is off, or a firewall drops the call") from None
    except OSError as error:
        raise StepFailed("port", describe(error)) from None


def _exchange(sock: socket.socket, greeting: dict[str, Any]) -> dict[str, Any]:
    try:
        send_greeting(sock, greeting)
    except (ConnectionError, ssl.SSLEOFError):
        read_greeting(sock)  # raises the alert, if the peer sent one before it hung up
        raise
    return read_greeting(sock)


def _after_connecting(error: OSError, peer: str) -> StepFailed:
    if isinstance(error, ssl.SSLCertVerificationError):
        return StepFailed("certificate", f"it is not to be trusted, as {describe(error)}", lasting=True)
    alert = str(getattr(error, "reason", ""))
    if "CERTIFICATE" in alert or "UNKNOWN_CA" in alert:
        why = "it is not one that it pins"
        if "EXPIRED" in alert:
            why = "by its clock, it has expired"
        elif "BAD_CERTIFICATE" in alert:
            why += ", or by its clock is not valid yet"
        return StepFailed("certificate", f"{peer} refused our certificate: {why}", lasting=True)
    return StepFailed("answer", _FROZEN if isinstance(error, TimeoutError) else describe(error))
