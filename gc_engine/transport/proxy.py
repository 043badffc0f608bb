"""A tunnel through an HTTP CONNECT or a SOCKS5 proxy.

No error here quotes the URL, which may hold a password, or anything that the proxy wrote, which may echo it.
"""

import base64
import re
import socket
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self
from urllib.parse import unquote_to_bytes

from gc_engine.transport.address import Address
from gc_engine.transport.failures import StepFailed, describe

if TYPE_CHECKING:
    from email.message import Message

_DEFAULT_PORTS = {"http": 80, "socks5": 1080, "socks5h": 1080}
_MAX_SOCKS_BYTES = 255
_SOCKS_NOT_ALLOWED, _SOCKS_REFUSED = 2, 5  # RFC 1928, section 6
_STATUS_LINE = re.compile(rb"HTTP/1\.[0-9]\s+([1-9][0-9][0-9])\s")
_MAX_LINE_BYTES = 1 << 16
_SWITCHING_PROTOCOLS = 101
_LEAST_WAIT, _MOST_WAIT = 1, 60  # seconds, after a proxy has said that it is busy


@dataclass(frozen=True)
class Proxy:
    """The proxy, not this machine, looks up the name of the far end."""

    scheme: str
    address: Address
    user: bytes = field(default=b"", repr=False)
    password: bytes = field(default=b"", repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read [http:// or socks5://][USER:PASSWORD@]HOST[:PORT]. USER and PASSWORD may have %-escapes."""
        scheme, separator, rest = url.strip().partition("://")
        scheme, rest = (scheme.lower(), rest) if separator else ("http", scheme)
        if scheme == "https":
            raise ValueError(
                "TLS to the proxy itself is not supported: write http://, and the tunnel is still encrypted"
            )
        if scheme not in _DEFAULT_PORTS:
            raise ValueError("a proxy's URL starts with http:// or socks5://")
        login, _, where = rest.rpartition("@")
        address = _address(where.removesuffix("/"), _DEFAULT_PORTS[scheme])
        if address is None:
            raise ValueError(f"write the proxy as {scheme}://HOST:PORT or {scheme}://USER:PASSWORD@HOST:PORT")
        user, _, password = login.encode(errors="surrogateescape").partition(b":")
        user, password = unquote_to_bytes(user), unquote_to_bytes(password)
        if scheme != "http" and not all(p.isascii() and len(p) <= _MAX_SOCKS_BYTES for p in (user, password)):
            raise ValueError(f"a SOCKS5 user or password is at most {_MAX_SOCKS_BYTES} ASCII characters")
        return cls(scheme, address, user, password)

    def __str__(self) -> str:
        return f"{self.scheme}://{self.address}"

    def tunnel(self, target: Address, seconds: float) -> socket.socket:
        """A socket that leads to `target`, or `StepFailed`."""
        return self._http(target, seconds) if self.scheme == "http" else self._socks(target, seconds)

    def _http(self, target: Address, seconds: float) -> socket.socket:
        try:
            sock = socket.create_connection(self.address, seconds)
        except OSError as error:
            raise self._unreachable(error) from None
        try:
            self._ask_to_connect(sock, target)
        except BaseException:
            sock.close()
            raise
        return sock

    def _ask_to_connect(self, sock: socket.socket, target: Address) -> None:
        import http.client

        authority = str(Address(target.host.encode("idna").decode(), target.port))
        headers = {"Host": authority}
        if self.user:
            login = base64.b64encode(self.user + b":" + self.password).decode()
            headers["Proxy-Authorization"] = f"Basic {login}"
        connection = http.client.HTTPConnection(*self.address)
        connection.sock = sock
        try:
            connection.request("CONNECT", authority, headers=headers)
            status, fields = _final_reply(sock)
        except TimeoutError:
            raise self._silent() from None
        except (OSError, http.client.HTTPException):
            raise self._garbled("HTTP") from None
        reply = f"HTTP {status}"
        if status in (401, 407):
            offered = " ".join(fields.get_all("Proxy-Authenticate", ["basic"])).lower()
            if "basic" not in offered:
                raise self._refusal("wants a login other than Basic, such as NTLM or Kerberos")
            raise self._wants_login()
        if status in (425, 429) or (status == 503 and "Retry-After" in fields):
            busy = f"the proxy {self} is busy, and asks us to call later: {reply}"
            raise StepFailed("proxy", busy, wait=_seconds_to_wait(fields))
        if status >= 500 or status in (404, 408):
            raise self._cannot_reach(reply)
        if status >= 300:
            raise self._refusal(f"does not allow a tunnel to {target} ({reply})")

    def _socks(self, target: Address, seconds: float) -> socket.socket:
        import python_socks.sync

        user, password = self.user.decode(), self.password.decode()
        client = python_socks.sync.Proxy(python_socks.ProxyType.SOCKS5, *self.address, user, password, True)
        try:
            return client.connect(*target, timeout=seconds)
        except python_socks.ProxyConnectionError as error:
            cause = error.__cause__
            raise self._unreachable(cause if isinstance(cause, OSError) else error) from None
        except python_socks.ProxyTimeoutError:
            raise self._silent() from None
        except python_socks.ProxyError as error:
            code, about_login = error.error_code, "authentication" in str(error)
        except OSError:
            code, about_login = None, False
        if about_login:
            raise self._wants_login()
        if code is None:
            raise self._garbled("SOCKS5")
        if code == _SOCKS_NOT_ALLOWED:
            raise self._refusal(f"does not allow a tunnel to {target} (SOCKS reply {code:d})")
        if code == _SOCKS_REFUSED:
            raise StepFailed("port", f"connection refused, says the proxy {self}")
        raise self._cannot_reach(f"SOCKS reply {code:d}")

    def _unreachable(self, error: OSError) -> StepFailed:
        return StepFailed("proxy", f"the proxy {self} cannot be reached: {describe(error)}")

    def _silent(self) -> StepFailed:
        return StepFailed("proxy", f"the proxy {self} stayed silent: it is stuck, or cannot get through")

    def _garbled(self, protocol: str) -> StepFailed:
        return StepFailed("proxy", f"the proxy {self} hung up, or does not speak {protocol}")

    def _cannot_reach(self, reply: str) -> StepFailed:
        return StepFailed("port", f"the proxy {self} finds the port closed or the name unknown: {reply}")

    def _wants_login(self) -> StepFailed:
        return self._refusal("rejects the user or password" if self.user else "wants a user and password")

    def _refusal(self, what: str) -> StepFailed:
        return StepFailed("proxy", f"the proxy {self} {what}", lasting=True)


def _final_reply(sock: socket.socket) -> "tuple[int, Message]":
    """Read a proxy's status and header fields, past any interim replies (RFC 9110, section 15.2).

    `http.client` passes over only the status 100. The socket's timeout also ends a run of interim replies.
    """
    import http.client

    deadline = time.monotonic() + (sock.gettimeout() or 0)
    with sock.makefile("rb") as stream:
        while True:
            line = _STATUS_LINE.match(stream.readline(_MAX_LINE_BYTES))
            if line is None or (status := int(line[1])) == _SWITCHING_PROTOCOLS:
                raise http.client.HTTPException
            fields = http.client.parse_headers(stream)
            if status >= 200:
                return status, fields
            if time.monotonic() > deadline:
                raise TimeoutError


def _seconds_to_wait(fields: "Message") -> float:
    """Give the wait that Retry-After asks for in seconds, within bounds, or else the least one."""
    asked = str(fields.get("Retry-After", "")).strip()
    return min(max(float(asked), _LEAST_WAIT), _MOST_WAIT) if asked.isdecimal() else _LEAST_WAIT


def _address(text: str, default_port: int) -> Address | None:
    has_port = ":" in text.rpartition("]")[2]
    try:
        address = Address.parse(text if has_port else f"{text}:{default_port}")
    except ValueError:
        return None
    return address if address.port else None
