import base64
import socket
import threading
import time
import traceback

import pytest

from gc_engine.transport import Acceptor, Address, Barred, Identity, PinnedTls, Proxy, Unreachable, dial
from gc_engine.transport.handshake import send_greeting

LOGIN = ("ward7", "hunter2-x")
SCHEMES = ["http", "socks5"]


@pytest.fixture
def call():
    """`call(url)` greets a listening party once through that proxy. `call.address` is where it listens."""
    alice, bob = Identity.generate("alice"), Identity.generate("bob")
    listener = socket.create_server(("127.0.0.1", 0))

    def admit(sock, name, greeting):
        with sock:
            send_greeting(sock, {"to": name, "heard": greeting["word"]})

    def call(url, address=None, seconds=10):
        tls = PinnedTls(bob, {"alice": alice.certificate}, listening=False)
        where, deadline = Address.parse(address or call.address), time.monotonic() + seconds
        sock, reply = dial(
            where, "alice", tls, {"word": "sesame"}, deadline, proxy=Proxy.parse(url), retry=False
        )
        sock.close()
        return reply

    call.address = str(Address.parse(listener.getsockname()))
    acceptor = Acceptor(listener, PinnedTls(alice, {"bob": bob.certificate}, listening=True), admit, print)
    yield call
    acceptor.close()


@pytest.fixture
def scripted():
    """`scripted(*parts)` is the address of a proxy that answers one request with these, and hangs up."""
    listener = socket.create_server(("127.0.0.1", 0))

    def answer(parts):
        with listener.accept()[0] as sock:
            start.request = sock.recv(4096)
            for part in parts:
                sock.sendall(part)
                time.sleep(0.02)

    def start(*parts):
        threading.Thread(target=answer, args=(parts,), daemon=True).start()
        return str(Address.parse(listener.getsockname()))

    with listener:
        yield start


def failure(call, *arguments, **keywords):
    with pytest.raises((Barred, Unreachable)) as caught:
        call(*arguments, **keywords)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
    return caught.value


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("login", [None, LOGIN])
def test_tls_runs_end_to_end_through_a_real_proxy(call, web_proxy, proxy, scheme, login):
    tap = proxy(web_proxy(scheme, login))
    tap.recording = True
    by_name = call.address.replace("127.0.0.1", "localhost") if scheme == "http" else call.address
    url = f"{scheme}://{':'.join(login) + '@' if login else ''}{tap.address}"
    assert call(url, by_name) == {"to": "bob", "heard": "sesame"}
    assert len(tap.seen[0, "up"]) > 500 and not any(b"sesame" in data for data in tap.seen.values())


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_real_proxys_objections_are_told_apart(call, web_proxy, free_address, scheme):
    address = web_proxy(scheme, LOGIN)
    for login, target, kind, step, words in [
        ("", None, Barred, "proxy", "wants a user and password"),
        ("ward7:hunter2-y@", None, Barred, "proxy", "rejects the user or password"),
        ("ward7:hunter2-x@", free_address(), Unreachable, "port", address),
    ]:
        error = failure(call, f"{scheme}://{login}{address}", target)
        assert (type(error), error.step) == (kind, step) and words in str(error)


def test_a_port_that_the_proxy_forbids_is_named(call, web_proxy):
    error = failure(call, web_proxy("http", only_port=443))
    assert isinstance(error, Barred) and f"does not allow a tunnel to {call.address} (HTTP 403)" in str(error)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_proxy_that_is_absent_or_silent_is_named(call, free_address, scheme):
    error = failure(call, f"{scheme}://ward7:hunter2@{free_address()}")
    assert error.step == "proxy" and "cannot be reached: connection refused" in error.reason
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        error = failure(call, f"{scheme}://ward7:hunter2@127.0.0.1:{deaf.getsockname()[1]}", seconds=0.1)
    assert error.step == "proxy" and "stayed silent" in error.reason


@pytest.mark.parametrize(
    ("scheme", "reply", "words"),
    [
        ("http", b"HTTP/1.1 407 hunter2\r\nProxy-Authenticate: NTLM\r\n\r\n", "other than Basic"),
        ("http", b"HTTP/1.1 503 hunter2\r\n\r\n", "HTTP 503"),
        ("http", b"HTTP/1.1 302 Found\r\nLocation: /hunter2\r\n\r\n", "HTTP 302"),
        ("http", b"hunter2\r\n", "does not speak HTTP"),
        ("http", b"", "hung up"),
        ("http", b"HTTP/1.1 102 hunter2\r\n\r\n", "hung up"),
        ("http", b"HTTP/1.1 101 hunter2\r\n\r\n", "does not speak HTTP"),
        ("http", b"HTTP/1.1 103 Hints\r\nLink: hunter2\r\n\r\nHTTP/1.1 403 No\r\n\r\n", "HTTP 403"),
        ("http", b"HTTP/1.1 429 hunter2\r\nRetry-After: hunter2\r\n\r\n", "is busy"),
        ("socks5", b"HTTP/1.1 400 hunter2\r\n\r\n", "does not speak SOCKS5"),
        ("socks5", b"", "hung up"),
    ],
)
def test_nothing_that_a_proxy_writes_is_repeated(call, scripted, scheme, reply, words):
    assert words in str(failure(call, f"{scheme}://ward7:hunter2@{scripted(reply)}"))


def test_the_tunnel_starts_after_the_interim_replies(scripted):
    interim = b"HTTP/1.1 102 Processing\r\n\r\n"
    address = scripted(
        interim, b"HTTP/1.1 100\r\n\r\n" + interim + b"HTTP/1.0 200 OK\r\n\r\n", b"", b"payload"
    )
    with Proxy.parse(address).tunnel(Address("::1", 7), 10) as sock:
        assert sock.recv(99) == b"payload"


@pytest.mark.parametrize(
    ("reply", "wait"),
    [(b"429 Slow", 1), (b"429 Slow\r\nRetry-After: 7", 7), (b"503 Busy\r\nRetry-After: 86400", 60)],
)
def test_a_busy_proxy_is_called_again_after_the_wait_that_it_asks_for(scripted, reply, wait):
    proxy, pauses = Proxy.parse(scripted(b"HTTP/1.1 " + reply + b"\r\n\r\n")), []

    def pause(seconds):
        pauses.append(seconds)
        scripted(b"HTTP/1.1 403 No\r\n\r\n")

    with pytest.raises(Barred, match="HTTP 403"):
        dial(Address("::1", 7), "alice", None, {}, time.monotonic() + 100, pause, proxy=proxy)
    assert pauses == [wait]


def test_a_reply_in_pieces_is_read_to_its_end_and_a_login_is_utf8(scripted):
    address = scripted(b"HTTP/1.1 200 OK\r\n", b"Via: 1.1 gate\r\n", b"\r\n", b"", b"payload")
    with Proxy.parse(f"http://ward7:gr\u00fc\u20ac@{address}").tunnel(Address("::1", 7), 10) as sock:
        assert sock.recv(99) == b"payload"
    assert scripted.request.startswith(b"CONNECT [::1]:7 HTTP/1.1\r\n")
    assert b"Basic " + base64.b64encode("ward7:gr\u00fc\u20ac".encode()) in scripted.request


@pytest.mark.parametrize(
    ("url", "shown", "user", "password"),
    [
        ("gate:3128", "http://gate:3128", b"", b""),
        (" HTTP://gate/ ", "http://gate:80", b"", b""),
        ("socks5h://a:b@[::1]", "socks5h://[::1]:1080", b"a", b"b"),
        ("http://AD%5Cann:p%40ss@gate:8080", "http://gate:8080", b"AD\\ann", b"p@ss"),
        ("http://ann:12/#?:@x@gate:8080", "http://gate:8080", b"ann", b"12/#?:@x"),
    ],
)
def test_urls(url, shown, user, password):
    proxy = Proxy.parse(url)
    assert (str(proxy), proxy.user, proxy.password) == (shown, user, password)
    assert "password" not in repr(proxy)


@pytest.mark.parametrize(
    "url",
    [
        "https://a:hunter2@gate:1",
        "socks4://a:hunter2@gate:1",
        "http://a:hunter2",
        "http://a:hunter2@",
        "http://a:hunter2@gate:0",
        "http://a:hunter2@gate:1/proxy.pac",
        "a:hunter2://@gate",
        "socks5://a:hunter2\u00fc@gate",
    ],
)
def test_a_bad_url_is_not_quoted(url):
    with pytest.raises(ValueError) as caught:
        Proxy.parse(url)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
