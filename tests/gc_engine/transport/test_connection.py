import contextlib
import datetime
import socket
import ssl
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gc_engine.errors import PeerError, ProgramMismatch
from gc_engine.transport import acceptor
from gc_engine.transport.address import Address
from gc_engine.transport.connection import connect, listen
from gc_engine.transport.handshake import send_greeting
from gc_engine.transport.identity import Certificate, Identity, create_identity

SECRET = b"a garbled table " * 4000


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as sock:
        yield sock


@pytest.fixture
def keys(tmp_path):
    """The arguments of the listener and of the dialler."""
    alice, bob = create_identity("alice", tmp_path), create_identity("bob", tmp_path)
    return [
        {"identity": ours[0], "peer_certificate": theirs[1]} for ours, theirs in ((alice, bob), (bob, alice))
    ]


def serve(where, **options):
    with listen(where, peer="bob", **options) as channel:
        channel.send(1, SECRET)
        return channel.receive(2, 6)


def call(where, **options):
    with connect(where, peer="alice", **options) as channel:
        received = channel.receive(1, len(SECRET))
        channel.send(2, b"thanks")
        return received


def test_the_dialler_may_start_first(together):
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        address = sock.getsockname()
        outcomes = together(lambda: time.sleep(0.2) or sock.listen() or serve(sock), lambda: call(address))
    assert outcomes == [b"thanks", SECRET]


def test_a_secured_channel_shows_nothing_on_the_wire(listener, keys, together, proxy):
    cable = proxy(str(Address.parse(listener.getsockname())))
    cable.recording = True
    assert together(lambda: serve(listener, **keys[0]), lambda: call(cable.address, **keys[1])) == [
        b"thanks",
        SECRET,
    ]
    assert len(cable.seen[0, "down"]) > len(SECRET)
    assert b"garbled" not in cable.seen[0, "down"] and b"thanks" not in cable.seen[0, "up"]


@pytest.mark.parametrize("how", ["flip", "drop", "truncate", "stall"])
def test_damage_in_flight_is_an_error(listener, keys, together, proxy, how):
    cable = proxy(str(Address.parse(listener.getsockname())))
    cable.damage(how, "down", 20_000)
    errors = together(
        lambda: serve(listener, timeout=1, **keys[0]), lambda: call(cable.address, timeout=1, **keys[1])
    )
    assert [error.peer for error in errors] == ["bob", "alice"]


def test_damage_to_the_handshake_costs_one_attempt(listener, keys, together, proxy):
    cable = proxy(str(Address.parse(listener.getsockname())))
    cable.damage("flip", "down", 400)
    assert together(lambda: serve(listener, **keys[0]), lambda: call(cable.address, **keys[1])) == [
        b"thanks",
        SECRET,
    ]


def test_strangers_do_not_keep_the_peer_out(listener, keys, together, monkeypatch):
    monkeypatch.setattr(acceptor, "MAX_PENDING", 4)
    address, stranger, lines = listener.getsockname(), Identity.generate("bob"), []

    def callers():
        with contextlib.ExitStack() as silent:
            for _ in range(12):
                silent.enter_context(socket.create_connection(address))
            with pytest.raises(PeerError, match="alice refused our certificate"):
                call(address, **keys[1] | {"identity": stranger})
            with pytest.raises(PeerError, match="not a pinned one"):
                call(address, **keys[1] | {"peer_certificate": stranger.certificate})
            with pytest.raises(PeerError, match="did not answer"):
                call(address, timeout=0.05)
            old = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            old.maximum_version = ssl.TLSVersion.TLSv1_2
            with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
                old.wrap_socket(socket.create_connection(address), server_hostname="alice")
            return call(address, **keys[1])

    assert together(lambda: serve(listener, timeout=20, progress=lines.append, **keys[0]), callers) == [
        b"thanks",
        SECRET,
    ]
    assert any("turned away" in line and "not a pinned one" in line for line in lines)


def issued(name, key, issuer, issuer_key):
    names = [x509.Name.from_rfc4514_string(f"CN={text}") for text in (issuer, name)]
    certificate = (
        x509.CertificateBuilder(*names, key.public_key(), 1)
        .not_valid_before(datetime.datetime(2000, 1, 1))
        .not_valid_after(datetime.datetime(9999, 1, 1))
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .sign(issuer_key, None)
    )
    pem = serialization.Encoding.PEM
    identity = Identity.from_pem(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return identity.certified(Certificate.from_pem(certificate.public_bytes(pem)))


def test_a_certificate_signed_by_the_pinned_one_is_not_the_pinned_one(listener, keys, together):
    key = Ed25519PrivateKey.generate()
    pinned, child = (
        issued("alice", key, "alice", key),
        issued("child", Ed25519PrivateKey.generate(), "alice", key),
    )
    address = listener.getsockname()
    _, error = together(
        lambda: serve(listener, timeout=1, **keys[0] | {"identity": child}),
        lambda: call(address, **keys[1] | {"peer_certificate": pinned.certificate}),
    )
    assert "not a pinned one" in str(error)


def test_another_version_is_a_mismatch(listener):
    with socket.create_connection(listener.getsockname()) as sock:
        send_greeting(sock, {"protocol": "gc-engine 0\x1b"})
        with pytest.raises(ProgramMismatch, match=r"'gc-engine 0\?'"):
            serve(listener)


def test_an_absent_peer_is_named(listener):
    with pytest.raises(PeerError, match="bob did not connect"):
        serve(listener, timeout=0.05)
    with socket.socket() as closed, pytest.raises(PeerError, match=r"alice did not answer .*refused"):
        closed.bind(("127.0.0.1", 0))
        call(closed.getsockname(), timeout=0.05)


@pytest.mark.parametrize(
    "address", ["192.0.2.1:7", "0.0.0.0:7", "[::]:7", "host.invalid:7", "127.0.0.1.invalid:7"]
)
@pytest.mark.parametrize("open_channel", [listen, connect])
def test_plain_tcp_beyond_loopback_must_be_allowed(monkeypatch, open_channel, address):
    def no_network(*arguments, **options):
        raise NotImplementedError

    for name in ("getaddrinfo", "create_connection", "create_server"):
        monkeypatch.setattr(socket, name, no_network)
    with pytest.raises(ValueError, match="not a loopback address"):
        open_channel(address)
    with pytest.raises(NotImplementedError):
        open_channel(address, allow_plain=True)


def test_half_an_identity_is_refused(listener, keys):
    with pytest.raises(ValueError, match="needs both"):
        listen(listener, identity=keys[0]["identity"])
    with pytest.raises(ValueError, match="its own key"):
        listen(listener, identity=keys[0]["identity"], peer_certificate=keys[1]["peer_certificate"])


def test_addresses():
    for text, parts in [("localhost:1", ("localhost", 1)), ("[::1]:65535", ("::1", 65535))]:
        assert (
            Address.parse(text) == parts
            and str(Address.parse(text)) == text
            and Address.parse(text).is_loopback
        )
    for text in [
        "7001",
        ":7001",
        "host",
        "host:",
        "host:65536",
        "host:-1",
        "::1:7",
        "a b:7",
        "a..b:7",
        "http://a:7",
    ]:
        with pytest.raises(ValueError, match="HOST:PORT"):
            Address.parse(text)


def test_a_port_out_of_range_is_not_wrapped():
    with pytest.raises(ValueError, match="a port is from 0 to 65535, not 99999"):
        Address.parse(("127.0.0.1", 99999))
