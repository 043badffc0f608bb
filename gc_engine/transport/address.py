"""HOST:PORT, and the socket that listens there."""

import ipaddress
import socket
from typing import NamedTuple, Self


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, address: str | tuple[str, int]) -> Self:
        """Read "host:port" or "[IPv6]:port"."""
        if isinstance(address, tuple):
            if not 0 <= address[1] <= 65535:  # the system would take it modulo 65536
                raise ValueError(f"a port is from 0 to 65535, not {address[1]}")
            return cls(*address[:2])
        host, _, port = str(address).rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        host = host[1:-1] if bracketed else host
        good_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535
        if not (good_port and _is_host(host) and (bracketed or ":" not in host)):
            raise ValueError(f"{address!r} is not an address: write HOST:PORT, with a port up to 65535")
        return cls(host, int(port))

    @property
    def is_loopback(self) -> bool:
        """Decided without a name server, whose answer could change before it is used."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def listen(self) -> socket.socket:
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
            family, *_, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            return socket.create_server(where[:2], family=family, backlog=512)
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]
            raise ValueError(f"cannot listen on {self}: {reason}") from None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _is_host(host: str) -> bool:
    labels = host.removesuffix(".").split(".")
    return all(0 < len(label) < 64 and all(c.isalnum() or c in "-_:%" for c in label) for label in labels)
