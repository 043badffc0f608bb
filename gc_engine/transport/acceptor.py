"""Accepting connections so that no stranger, however slow or numerous, holds up a real party."""

from __future__ import annotations

import contextlib
import selectors
import socket
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gc_engine.transport.address import Address
from gc_engine.transport.failures import describe
from gc_engine.transport.handshake import read_greeting

if TYPE_CHECKING:
    from gc_engine.transport.tls import PinnedTls

HANDSHAKE_SECONDS = 10.0
MAX_PENDING = 200
_MAX_REPORTS = 100


class Acceptor:
    """Greets each caller in a thread of its own, until closed.

    `admit(sock, name, greeting)` gets every caller that passed TLS and spoke, and keeps the socket unless
    it raises `OSError`. `report(origin, reason)` hears of the first hundred that were turned away.
    """

    def __init__(
        self,
        listener: socket.socket,
        tls: PinnedTls | None,
        admit: Callable[[socket.socket, str, dict[str, Any]], None],
        report: Callable[[str, str], None],
    ) -> None:
        listener.setblocking(False)
        self._listener, self._tls, self._admit, self._report = listener, tls, admit, report
        self._pending: list[socket.socket] = []
        self._reports = 0
        self._closed = False
        self._lock = threading.Lock()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        self._selector.register(listener, selectors.EVENT_READ)
        self._selector.register(self._wake_reader, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._accept_all, name="acceptor", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self._wake_writer.close()
        self._thread.join()
        self._keep_newest(0)

    def _accept_all(self) -> None:
        with self._listener, self._wake_reader, self._selector:
            while self._selector.select() and not self._closed:
                try:
                    sock, origin = self._listener.accept()
                except (BlockingIOError, ConnectionError):
                    continue
                except OSError:  # out of file descriptors
                    self._keep_newest(len(self._pending) // 2)
                    time.sleep(0.05)
                    continue
                threading.Thread(target=self._greet, args=(sock, origin), name="greeter", daemon=True).start()

    def _greet(self, sock: socket.socket, origin: tuple[str, int]) -> None:
        try:
            sock.settimeout(HANDSHAKE_SECONDS)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            sock = self._tls.wrap(sock) if self._tls else sock
            self._keep_newest(MAX_PENDING - 1)
            with self._lock:
                self._pending.append(sock)
            try:
                name = self._tls.handshake(sock) if self._tls else ""
                greeting = read_greeting(sock)
            finally:
                with self._lock, contextlib.suppress(ValueError):
                    self._pending.remove(sock)
            self._admit(sock, name, greeting)
        except OSError as error:
            sock.close()
            self._reports += 1
            if self._reports <= _MAX_REPORTS and not self._closed:
                self._report(str(Address.parse(origin)), describe(error))

    def _keep_newest(self, count: int) -> None:
        with self._lock:
            while len(self._pending) > count:
                with contextlib.suppress(OSError):
                    # SSLSocket.shutdown would drop the TLS state under the thread that is using it.
                    socket.socket.shutdown(self._pending.pop(0), socket.SHUT_RDWR)
