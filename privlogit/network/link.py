"""One TLS connection between two parties: a stream of messages, interleaved with control frames.

A sender may run only `WINDOW` bytes ahead of what the receiving program has taken. So the receiver can
always keep reading, and hears heartbeats and failures promptly, yet its memory stays bounded.
"""

import collections
import contextlib
import enum
import json
import socket
import ssl
import struct
import time
from collections.abc import Iterator
from typing import Any

from gc_engine.transport import MalformedMessage, parse_fields

WINDOW = 2 << 20
MAX_BODY = 64 << 10
HEADER = struct.Struct("<BI")  # frame type, length of the body
_WOULD_BLOCK = (ssl.SSLWantReadError, ssl.SSLWantWriteError, BlockingIOError)
_RECORDS_AT_ONCE = 64


class Frame(enum.IntEnum):
    DATA = 1  # the next bytes of the message stream; all other bodies are JSON objects
    CREDIT = 2
    HEARTBEAT = 3
    WAITING = 4
    FAILED = 5
    GOODBYE = 6
    PING = 7
    PONG = 8


class Link:
    """Never blocks. Its owner lets one thread in at a time."""

    def __init__(self, peer: str, sock: socket.socket) -> None:
        sock.setblocking(False)
        self.peer = peer
        self.socket = sock
        self.open = True
        self.finished = False  # we have said goodbye, so the peer is expected to hang up
        self.last_received = self.last_sent = self.last_answer = time.monotonic()
        self.token: object = None  # of the peer's process
        self.announced: object = None  # what the peer was last told of who is missing
        self.inbox = bytearray()
        self.outbox = bytearray()
        self.unsent: collections.deque[memoryview] = collections.deque()
        self._unparsed = bytearray()
        self._credit = WINDOW
        self._taken = 0

    @property
    def holds_data(self) -> bool:
        """Whether any of a message has come that is not yet taken, if only part of a frame."""
        return bool(self.inbox) or self._unparsed.startswith(bytes([Frame.DATA]))

    def send(self, data: bytes) -> None:
        self.unsent.append(memoryview(data))
        self.write()

    def take(self, limit: int) -> bytearray:
        """Up to `limit` bytes of the message stream."""
        data = self.inbox[:limit]
        del self.inbox[:limit]
        self._taken += len(data)
        if self._taken >= WINDOW // 4:
            self.post(Frame.CREDIT, bytes=self._taken)
            self._taken = 0
        return data

    def post(self, frame: Frame, **fields: Any) -> None:
        self._queue(frame, json.dumps(fields, ensure_ascii=False).encode())
        self.write()

    def write(self) -> None:
        """Send what credit and the socket allow. A broken connection is left for `read` to explain."""
        try:
            while self.open:
                while self.unsent and self._credit and len(self.outbox) < MAX_BODY:
                    data = self.unsent.popleft()
                    size = min(len(data), self._credit, MAX_BODY)
                    self._queue(Frame.DATA, data[:size])
                    self._credit -= size
                    if size < len(data):
                        self.unsent.appendleft(data[size:])
                if not self.outbox:
                    return
                del self.outbox[: self.socket.send(self.outbox)]
                self.last_sent = time.monotonic()
        except _WOULD_BLOCK:
            pass
        except OSError:
            self.outbox.clear()

    def read(self) -> Iterator[tuple[Frame, dict[str, Any]]]:
        """Take in what has arrived, and yield the frames that concern the owner. Raises `OSError`."""
        with contextlib.suppress(*_WOULD_BLOCK):
            for _ in range(_RECORDS_AT_ONCE):
                data = self.socket.recv(MAX_BODY)  # a whole TLS record, so none of it stays behind
                if not data:
                    raise ConnectionResetError
                self.last_received = time.monotonic()
                self._unparsed += data
                yield from self._parse()

    def close(self) -> None:
        self.open = False
        self.socket.close()

    def _queue(self, frame: Frame, body: bytes | memoryview) -> None:
        self.outbox += HEADER.pack(frame, len(body))
        self.outbox += body

    def _parse(self) -> Iterator[tuple[Frame, dict[str, Any]]]:
        unparsed = self._unparsed
        while len(unparsed) >= HEADER.size:
            frame, size = HEADER.unpack_from(unparsed)
            if not Frame.DATA <= frame <= Frame.PONG or size > MAX_BODY:
                raise MalformedMessage
            if len(unparsed) < HEADER.size + size:
                return
            body = unparsed[HEADER.size : HEADER.size + size]
            del unparsed[: HEADER.size + size]
            if frame == Frame.DATA:
                if len(self.inbox) + self._taken + size > WINDOW:
                    raise MalformedMessage
                self.inbox += body
            elif frame == Frame.CREDIT:
                granted = parse_fields(bytes(body)).get("bytes")
                if type(granted) is not int or not 0 < granted <= WINDOW - self._credit:
                    raise MalformedMessage
                self._credit += granted
            elif frame == Frame.PING:
                if len(self.outbox) < WINDOW:  # or a peer that never reads could make it grow
                    self.post(Frame.PONG)
            elif frame == Frame.PONG:
                self.last_answer = time.monotonic()
            elif frame != Frame.HEARTBEAT:
                yield Frame(frame), parse_fields(bytes(body))
