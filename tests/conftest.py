"""Fixtures for more than one package."""

import contextlib
import gc
import itertools
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest


def pytest_configure():
    """A site would dial through the proxy that this machine names, and so would the processes of a test."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]


def pytest_collection_finish():
    """Spare every later garbage collection a walk through the libraries."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("not on Windows")


class Proxy:
    """Forwards loopback connections to `target`, and damages them on request.

    "up" is from the dialler to the target. `at` counts the bytes of one connection in one direction, and
    `connection` picks one in order of arrival (the aggregator's bulk channel is its second, number 1).
    """

    def __init__(self, target):
        host, _, port = target.rpartition(":")
        assert host == "127.0.0.1"
        self._target = (host, int(port))
        self._listener = socket.create_server((host, 0))
        self.address = f"{host}:{self._listener.getsockname()[1]}"
        self.seen = {}  # (connection, direction): all the bytes that came, while `recording`
        self.counts = {}  # (connection, direction): how many came
        self.recording = False
        self._fault = None
        self._stalled = False
        self._stranded = 0
        self._sockets = []
        threading.Thread(target=self._accept, daemon=True).start()

    def damage(self, how, direction, at, connection=0):
        """`how` is "flip" (one bit), "drop" (one byte), "truncate" (hang up) or "stall" (go quiet)."""
        self._fault = (how, (connection, direction), at)

    def stall(self):
        """Pass nothing more in either direction, not even a hang-up: a pulled cable."""
        self._stalled = True

    def cut(self):
        """Break the connections so far, and go on taking new ones."""
        for sock in self._sockets[:]:
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)

    def strand(self):
        """Pass nothing more over the connections so far, as a firewall that forgot them. New ones work."""
        self._stranded = len(self._sockets) // 2

    def close(self):
        self.stall()  # so that no connection outlives another
        for sock in (self._listener, *self._sockets):
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
            sock.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                number = len(self._sockets) // 2
                self._sockets += [near, far]
                for ends in ((near, far, (number, "up")), (far, near, (number, "down"))):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._forward, args=ends, daemon=True).start()

    def _forward(self, source, sink, flow):
        how = None
        with contextlib.suppress(OSError):
            while how not in ("truncate", "stall") and (data := bytearray(source.recv(1 << 18))):
                start = self.counts.get(flow, 0)
                self.counts[flow] = start + len(data)
                if self.recording:
                    self.seen.setdefault(flow, bytearray()).extend(data)
                if self._stalled or flow[0] < self._stranded:
                    break
                if self._fault and self._fault[1] == flow and 0 <= self._fault[2] - start < len(data):
                    how, index = self._fault[0], self._fault[2] - start
                    if how == "flip":
                        data[index] ^= 0x10
                    else:
                        del data[index : index + 1 if how == "drop" else None]
                with contextlib.suppress(ConnectionError):  # the other direction may have more to deliver
                    sink.sendall(data)
        self._stalled |= how == "stall"
        if not (self._stalled or flow[0] < self._stranded):
            for sock in (sink, source) if how == "truncate" else (sink,):
                with contextlib.suppress(OSError):
                    sock.shutdown(socket.SHUT_WR)


@pytest.fixture
def proxy():
    """`proxy("127.0.0.1:PORT")` starts a `Proxy`, which is closed after the test."""
    with contextlib.ExitStack() as proxies:
        yield lambda target: proxies.enter_context(contextlib.closing(Proxy(target)))


@pytest.fixture
def web_proxy(tmp_path_factory, free_address):
    """`web_proxy("http")` starts tinyproxy and `web_proxy("socks5")` microsocks, and gives HOST:PORT.

    `login` is a user and a password. `only_port` is the one port to which tinyproxy then allows a tunnel.
    """

    def start(scheme, login=None, only_port=None):
        program = shutil.which({"http": "tinyproxy", "socks5": "microsocks"}[scheme])
        if not program:
            pytest.skip("Debian's tinyproxy-bin and microsocks are not installed")
        host, port = (address := free_address()).split(":")
        if scheme == "http":
            lines = [f"Listen {host}", f"Port {port}", "Timeout 600"]
            lines += ["BasicAuth {} {}".format(*login)] if login else []
            lines += [f"ConnectPort {only_port}"] if only_port else []
            settings = tmp_path_factory.mktemp("proxy") / "tinyproxy.conf"
            settings.write_text("\n".join(lines) + "\n")
            words = ["-d", "-c", settings]
        else:
            words = ["-i", host, "-p", port, *(["-u", login[0], "-P", login[1]] if login else [])]
        process = subprocess.Popen([program, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        processes.enter_context(process)
        processes.callback(process.kill)
        while process.poll() is None:
            with contextlib.suppress(ConnectionError), socket.create_connection((host, port)):
                return address
            time.sleep(0.01)
        pytest.fail(f"{program} did not start")

    with contextlib.ExitStack() as processes:
        yield start


@pytest.fixture
def together():
    """`together(f, g, ...)` runs each in a thread, and gives what each returned or raised."""

    def run(*functions):
        outcomes = [None] * len(functions)

        def call(index):
            try:
                outcomes[index] = functions[index]()
            except BaseException as error:
                outcomes[index] = error

        threads = [threading.Thread(target=call, args=(i,), daemon=True) for i in range(len(functions))]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        return outcomes

    return run


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets and circuits beside the checkout, which a plain clone does not have."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def free_address():
    """`free_address()` is a loopback HOST:PORT that will still be free when a party comes to listen on it.

    A port that the system picks could be picked again meanwhile, so each worker has a block below that range.
    """
    first = 20_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 24 * 500
    ports = itertools.cycle(range(first, first + 500))

    def find():
        for port in itertools.islice(ports, 500):
            with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return f"127.0.0.1:{port}"
        pytest.fail("no free port")

    return find
