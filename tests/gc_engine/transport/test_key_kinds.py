"""Identities that were made elsewhere, with the kinds of key that the manual lists."""

import functools
import socket
import subprocess

import pytest

from gc_engine.errors import PeerError
from gc_engine.transport.connection import connect, listen
from gc_engine.transport.identity import Certificate, Identity

ACCEPTED = [
    "ed25519",
    "rsa:2048",
    "rsa-pss -pkeyopt rsa_keygen_bits:2048",
    "ec -pkeyopt ec_paramgen_curve:P-256",
    "ec -pkeyopt ec_paramgen_curve:P-384",
    "ec -pkeyopt ec_paramgen_curve:P-521",
]
SIGNING = [*ACCEPTED, "ed448"]  # not every OpenSSL takes Ed448 in a handshake


@functools.cache
def made_by_openssl(kind, name="north"):
    command = f"openssl req -x509 -newkey {kind} -nodes -subj /CN={name} -keyout /dev/stdout"
    try:
        pem = subprocess.run(command.split(), capture_output=True, check=True).stdout
    except FileNotFoundError:
        pytest.skip("openssl is not installed")
    return Identity.from_pem(pem).certified(Certificate.from_pem(pem))


@pytest.mark.parametrize("kind", SIGNING)
def test_a_signature_holds_for_its_own_message_and_key_only(kind):
    identity = made_by_openssl(kind)
    certificate, signature = identity.certificate, identity.sign(b"label: one")
    assert certificate.verifies(b"label: one", signature)
    assert not certificate.verifies(b"label: two", signature)
    others = [made_by_openssl(other) for other in SIGNING if other != kind] + [Identity.generate("south")]
    damaged = [b"", signature[:-1], signature + b"\0", signature[:-1] + bytes([signature[-1] ^ 1])]
    for wrong in damaged + [other.sign(b"label: one") for other in others]:
        assert not certificate.verifies(b"label: one", wrong)


@pytest.fixture
def meet(together):
    """What the listener and the dialler each hear from the other, or raise."""

    def talk(opener, where, ours, theirs, timeout):
        with opener(where, identity=ours, peer_certificate=theirs.certificate, timeout=timeout) as channel:
            channel.send(1, b"hello")
            return channel.receive(1, 5)

    def run(listening, dialling, timeout):
        with socket.create_server(("127.0.0.1", 0)) as sock:
            address = sock.getsockname()
            return together(
                lambda: talk(listen, sock, listening, dialling, timeout),
                lambda: talk(connect, address, dialling, listening, timeout),
            )

    return run


@pytest.mark.parametrize("kind", ACCEPTED)
def test_tls_accepts_the_key_at_either_end(meet, kind):
    north, south = made_by_openssl(kind), Identity.generate("south")
    assert meet(north, south, 30) == meet(south, north, 30) == [b"hello"] * 2


@pytest.mark.parametrize(
    "use",
    [
        "extendedKeyUsage=serverAuth",
        "extendedKeyUsage=clientAuth",
        "extendedKeyUsage=critical,emailProtection",
        "keyUsage=critical,keyCertSign",
    ],
)
@pytest.mark.parametrize("has_issuer", [False, True])
def test_a_pin_holds_whatever_use_the_certificate_lists(meet, tmp_path, use, has_issuer):
    kind = f"ed25519 -addext {use}"
    if has_issuer:
        path = tmp_path / "issuer.pem"
        path.write_bytes(made_by_openssl("ed25519", "hospital").key_pem)  # which has the certificate too
        kind += f" -CA {path} -CAkey {path}"
    north, south = made_by_openssl(kind), Identity.generate("south")
    assert meet(north, south, 30) == meet(south, north, 30) == [b"hello"] * 2


@pytest.mark.parametrize(
    "kind", ["rsa:1024", "ec -pkeyopt ec_paramgen_curve:P-224", "ec -pkeyopt ec_paramgen_curve:secp256k1"]
)
def test_tls_refuses_a_short_key_or_another_curve(meet, kind):
    outcomes = meet(Identity.generate("south"), made_by_openssl(kind), 0.2)
    assert all(isinstance(outcome, PeerError | ValueError) for outcome in outcomes)
