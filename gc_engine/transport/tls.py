"""Mutually authenticated TLS 1.3 in which only the pinned certificates are trusted."""

import base64
import contextlib
import os
import secrets
import socket
import ssl
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from cryptography.hazmat.primitives import serialization

from gc_engine.transport.identity import Certificate, Identity

# OpenSSL's X509_CERT_AUX in DER, which follows a certificate to say what it is trusted for: here the two
# OIDs serverAuth and clientAuth. It overrides the uses that the certificate itself lists.
_TRUSTED_AT_EITHER_END = bytes.fromhex("3016 3014 06082b06010505070301 06082b06010505070302")


class PinnedTls:
    """One side's settings. `pins` gives the certificate of each party that may be at the other end."""

    def __init__(self, identity: Identity, pins: Mapping[str, Certificate], *, listening: bool) -> None:
        if identity.certificate is None:
            raise ValueError("the key's certificate is missing: keep NAME.crt beside NAME.key")
        self._names = {certificate.der: name for name, certificate in pins.items()}
        self._listening = listening
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if listening else ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.check_hostname = False
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if listening:
            context.num_tickets = 0
        try:
            load = _load_through_files if sys.platform == "win32" else _load_through_pipes
            load(context, identity.certificate.pem.encode(), identity.key_pem, map(_trusted, self._names))
        except ssl.SSLError as error:
            raise ValueError(f"TLS cannot use this key or these certificates ({error.reason})") from None
        self._context = context

    def wrap(self, sock: socket.socket) -> ssl.SSLSocket:
        return self._context.wrap_socket(sock, server_side=self._listening, do_handshake_on_connect=False)

    def handshake(self, sock: socket.socket) -> str:
        """The name of the party at the other end. A certificate that a pinned one has signed will not do."""
        assert isinstance(sock, ssl.SSLSocket)
        sock.do_handshake()
        name = self._names.get(sock.getpeercert(binary_form=True) or b"")
        if name is None:
            raise ssl.SSLCertVerificationError("the certificate is not a pinned one")
        return name


def _trusted(der: bytes) -> bytes:
    """Give a pinned certificate in the form that OpenSSL accepts whatever its key usage."""
    body = base64.encodebytes(der + _TRUSTED_AT_EITHER_END)
    return b"-----BEGIN TRUSTED CERTIFICATE-----\n" + body + b"-----END TRUSTED CERTIFICATE-----\n"


def _load_through_pipes(
    context: ssl.SSLContext, certificate: bytes, key: bytes, pins: Iterable[bytes]
) -> None:
    """`ssl` reads keys and trust settings only from a path. A pipe has one, and never touches the disk."""
    for pin in pins:  # one at a time, since together they may not fit in a pipe
        with _piped(pin) as pin_path:
            context.load_verify_locations(pin_path)
    with _piped(certificate) as certificate_path, _piped(key) as key_path:
        context.load_cert_chain(certificate_path, key_path)


def _load_through_files(
    context: ssl.SSLContext, certificate: bytes, key: bytes, pins: Iterable[bytes]
) -> None:
    """Windows has no /dev/fd, so the key goes to the disk, under a password that stays in memory."""
    password = secrets.token_hex(32).encode()
    encrypted = serialization.load_pem_private_key(key, password=None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(password),
    )
    with contextlib.ExitStack() as cleanup:
        try:
            folder = tempfile.TemporaryDirectory(prefix="tls-", ignore_cleanup_errors=True)
            path = Path(cleanup.enter_context(folder), "identity.pem")
            path.write_bytes(certificate + encrypted)
            path.with_name("pins.pem").write_bytes(b"".join(pins))
        except OSError as error:
            raise ValueError(
                f"TLS needs a temporary file, and none can be written: {error.strerror}"
            ) from None
        context.load_verify_locations(path.with_name("pins.pem"))
        context.load_cert_chain(path, password=password)


@contextlib.contextmanager
def _piped(content: bytes) -> Iterator[str]:
    reader, writer = os.pipe()
    try:
        with open(writer, "wb") as pipe:
            pipe.write(content)
        yield f"/dev/fd/{reader}"
    finally:
        os.close(reader)
