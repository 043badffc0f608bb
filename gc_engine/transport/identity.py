"""A party's private key, and the self-signed certificate by which the others pin it."""

import datetime
import os
import re
import secrets
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.hazmat.primitives.hashes import SHA256

from circuits.text_lines import StrPath
from gc_engine.support.small_files import read_small_file
from gc_engine.transport.new_files import create_private, create_public

_SAFE_NAME = re.compile(r"\w[\w.-]{0,63}")
_DEVICE_NAME = re.compile(r"(?i)(con|prn|aux|nul|(com|lpt)[1-9¹²³])(\.|$)")
_MAX_FILE_BYTES = 16 << 10


@dataclass(frozen=True)
class Certificate:
    """Public. Two certificates are equal when their bytes are."""

    der: bytes = field(repr=False)
    pem: str = field(compare=False, repr=False)
    public_key: bytes = field(compare=False, repr=False)
    fingerprint: str = field(compare=False)

    @classmethod
    def from_pem(cls, pem: str | bytes, source: str = "the text") -> Self:
        try:
            parsed = x509.load_pem_x509_certificate(pem.encode() if isinstance(pem, str) else pem)
            public_key = _public_bytes(parsed.public_key())
        except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
            raise ValueError(f"{source} is not a PEM certificate") from None
        return cls(
            parsed.public_bytes(serialization.Encoding.DER),
            parsed.public_bytes(serialization.Encoding.PEM).decode(),
            public_key,
            parsed.fingerprint(SHA256()).hex(),
        )

    @classmethod
    def load(cls, path: StrPath) -> Self:
        return cls.from_pem(read_small_file(path, "certificate", _MAX_FILE_BYTES), str(path))

    def verifies(self, message: bytes, signature: bytes) -> bool:
        """Whether `Identity.sign` made `signature` of `message` with this certificate's key."""
        key: Any = serialization.load_der_public_key(self.public_key)
        try:
            key.verify(signature, message, *_signature_scheme(key))
        except InvalidSignature:
            return False
        return True


@dataclass(frozen=True)
class Identity:
    """A private key, with its certificate if that is at hand. A study finds it among the pinned ones."""

    key_pem: bytes = field(repr=False)
    public_key: bytes = field(repr=False)
    certificate: Certificate | None = None

    @classmethod
    def generate(cls, name: str) -> Self:
        """A new Ed25519 identity, in memory only."""
        key = Ed25519PrivateKey.generate()
        key_pem = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return cls(key_pem, _public_bytes(key.public_key()), _self_signed(key, name))

    @classmethod
    def from_pem(cls, pem: bytes, source: str = "the text") -> Self:
        try:
            key = serialization.load_pem_private_key(pem, password=None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise ValueError(f"{source} is not an unencrypted PEM private key") from None
        return cls(pem, _public_bytes(key.public_key()))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read NAME.key, and NAME.crt if it lies beside it and belongs to it."""
        identity = cls.from_pem(read_small_file(path, "key", _MAX_FILE_BYTES), str(path))
        try:
            return identity.certified(Certificate.load(Path(path).with_suffix(".crt")))
        except ValueError:
            return identity

    def certified(self, certificate: Certificate) -> Self:
        if certificate.public_key != self.public_key:
            raise ValueError("the certificate belongs to another key")
        return type(self)(self.key_pem, self.public_key, certificate)

    def sign(self, message: bytes) -> bytes:
        """TLS signs with the same key, so begin `message` with a label that names its one purpose."""
        key: Any = serialization.load_pem_private_key(self.key_pem, password=None)
        signature: bytes = key.sign(message, *_signature_scheme(key.public_key()))
        return signature


def create_identity(name: str, directory: StrPath) -> tuple[Path, Path]:
    """Write NAME.key, for this account alone, and NAME.crt, and return their paths. Neither overwrites."""
    if not _SAFE_NAME.fullmatch(name):
        raise ValueError(
            f"{name!r} cannot name an identity: use up to 64 letters, digits, '_', '-' and '.', "
            "starting with a letter or digit"
        )
    if sys.platform == "win32" and _DEVICE_NAME.match(name):
        raise ValueError(f"{name!r} cannot name an identity: Windows keeps that name for a device")
    identity = Identity.generate(name)
    assert identity.certificate
    key, certificate = Path(directory, f"{name}.key"), Path(directory, f"{name}.crt")
    files = (
        (key, identity.key_pem, create_private),
        (certificate, identity.certificate.pem.encode(), create_public),
    )
    created = []
    try:
        key.parent.mkdir(parents=True, exist_ok=True)
        for path, content, create in files:
            with open(create(path), "wb") as file:
                created.append(path)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        for path in created:
            path.unlink()
        if isinstance(error, FileExistsError) and key.parent.is_dir():
            raise ValueError(f"{error.filename} already exists, and is never overwritten") from None
        raise ValueError(f"cannot write an identity in {directory}: {error.strerror}") from None
    return key, certificate


def _self_signed(key: Ed25519PrivateKey, name: str) -> Certificate:
    # OpenSSL finds a trusted certificate by its subject, so two parties must never share one.
    subject = x509.Name(
        [
            x509.NameAttribute(x509.NameOID.COMMON_NAME, name.encode()[:64].decode(errors="ignore")),
            x509.NameAttribute(x509.NameOID.SERIAL_NUMBER, secrets.token_hex(16)),
        ]
    )
    # Trust comes from the pin and ends when it is removed, so no clock can stop a study (RFC 5280, 4.1.2.5).
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(datetime.datetime(2000, 1, 1))
        .not_valid_after(datetime.datetime(9999, 12, 31, 23, 59, 59))
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, None)
    )
    return Certificate.from_pem(certificate.public_bytes(serialization.Encoding.PEM))


def _signature_scheme(key: PublicKeyTypes) -> tuple[object, ...]:
    """What the key's `sign` and `verify` take after the message. Ed25519 and Ed448 take nothing."""
    if isinstance(key, rsa.RSAPublicKey):
        return padding.PSS(padding.MGF1(SHA256()), padding.PSS.DIGEST_LENGTH), SHA256()
    if isinstance(key, ec.EllipticCurvePublicKey):
        return (ec.ECDSA(SHA256()),)
    return ()


def _public_bytes(key: PublicKeyTypes) -> bytes:
    return key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
