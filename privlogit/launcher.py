"""Every role of a fit on one machine: the servers as child processes, the sites as threads.

This module imports little, so that the children can be started before the caller loads anything heavy.
"""

from __future__ import annotations

import contextlib
import json
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from gc_engine.errors import PeerError
from privlogit.errors import InputError

if TYPE_CHECKING:
    from privlogit.network import Network

T = TypeVar("T")
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_SETTLE_SECONDS = 3.0


class Servers:
    """Starts the keyholder and the aggregator at once; `run` them one time, inside a `with` block.

    Each child imports `module` and calls its `warm_up(role, key_bits)`, then waits to be told to call
    `run_server(network, plan, warmed_up)`. No child outlives the block, or this process.
    """

    def __init__(self, key_bits: int = 2048, *, module: str = "privlogit.server") -> None:
        self.results: dict[str, Any] = {}  # what each `run_server` returned, which must be JSON
        self._children: list[_Child] = []
        self._stopped = False
        try:
            for role in ("keyholder", "aggregator"):
                self._children.append(_Child(role, module, key_bits))
        except BaseException:
            self.close()
            raise

    @property
    def pids(self) -> dict[str, int]:
        return {child.role: child.process.pid for child in self._children}

    def run(
        self,
        plan: dict[str, Any],
        sites: Mapping[str, Callable[[Network], T]],
        *,
        timeout: float = 600.0,
        route: Callable[[str, str, str], str] | None = None,
    ) -> dict[str, T]:
        """Give the servers the JSON `plan`, call each site with its network, and return the sites' results.

        If anything fails, the root cause is raised. `route(caller, server, address)` may name another
        address for a party to dial, such as a proxy's.
        """
        from gc_engine.identity import Identity
        from privlogit.network import Roster, Server, connect

        identities = {name: Identity.generate(name) for name in (*self.pids, *sites)}
        pins = {name: identity.certificate for name, identity in identities.items() if identity.certificate}

        def roster_of(name: str) -> Roster:
            keyholder, aggregator = (
                Server(route(name, c.role, c.address) if route else c.address, pins[c.role])
                for c in self._children
            )
            return Roster(keyholder, aggregator, {site: pins[site] for site in sites}, timeout)

        rosters = {name: roster_of(name) for name in identities}
        outcomes: queue.SimpleQueue[tuple[str, Any, BaseException | None]] = queue.SimpleQueue()

        def play_site(name: str) -> T:
            with connect(rosters[name], identities[name], {}, watch=self._watch) as network:
                return sites[name](network)

        def play_server(child: _Child) -> Any:
            key, roster = identities[child.role].key_pem.decode(), rosters[child.role].to_json()
            return child.run({"key": key, "roster": roster, "plan": plan})

        def play(name: str, role: Callable[[Any], Any], argument: object) -> None:
            try:
                outcomes.put((name, role(argument), None))
            except BaseException as error:
                outcomes.put((name, None, error))

        parts = [(c.role, play_server, c) for c in self._children] + [(s, play_site, s) for s in sites]
        for part in parts:
            threading.Thread(target=play, args=part, name=part[0], daemon=True).start()
        results = self._collect(outcomes, list(identities))
        self.results = {role: results[role] for role in self.pids}
        return {name: results[name] for name in sites}

    def close(self) -> None:
        self._stopped = True
        for child in self._children:
            child.cancelled = True
            child.process.kill()
        for child in self._children:
            child.process.wait()
            child.control.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _watch(self) -> None:
        if self._stopped:
            raise _Cancelled

    def _collect(
        self, outcomes: queue.SimpleQueue[tuple[str, Any, BaseException | None]], names: list[str]
    ) -> dict[str, Any]:
        results: dict[str, Any] = {}
        errors: dict[str, BaseException] = {}
        deadline = None
        with contextlib.suppress(queue.Empty):
            for _ in names:
                patience = None if deadline is None else max(0, deadline - time.monotonic())
                name, results[name], error = outcomes.get(timeout=patience)
                if error and not isinstance(error, _Cancelled):
                    errors[name] = error
                    deadline = deadline or time.monotonic() + _SETTLE_SECONDS
                    if _is_root_cause(error):
                        self.close()
        if errors:
            self.close()
            causes = [errors[name] for name in names if name in errors and _is_root_cause(errors[name])]
            raise (causes or list(errors.values()))[0]
        return results


class _Cancelled(Exception):
    """We stopped this party ourselves, so it is not the cause of anything."""


class _ServerFailed(PeerError):
    """A child's own failure, as against one that it heard of."""


def _is_root_cause(error: BaseException) -> bool:
    return isinstance(error, _ServerFailed) or not isinstance(error, PeerError)


class _Child:
    """A server process. Its listening socket is bound here, so its port is known and never free to take."""

    def __init__(self, role: str, module: str, key_bits: int) -> None:
        self.role = role
        self.cancelled = False
        self.control, theirs = socket.socketpair()
        with theirs, socket.create_server(("127.0.0.1", 0), backlog=512) as listener:
            self.address = f"127.0.0.1:{listener.getsockname()[1]}"
            shared = (theirs.fileno(), listener.fileno())
            arguments = map(str, (module, role, key_bits, os.getpid(), *shared))
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "privlogit.server_process", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=shared,
                env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": _import_path()},
                start_new_session=True,  # Ctrl-C reaches the caller alone, who then stops the children
            )

    def run(self, orders: dict[str, Any]) -> Any:
        line = json.dumps(orders).encode() + b"\n"
        report = b""
        with contextlib.suppress(OSError):
            self.control.sendall(line)
        with contextlib.suppress(OSError), self.control.makefile("rb") as reports:
            report = reports.readline()
        if not report.endswith(b"\n"):
            raise _Cancelled if self.cancelled else _ServerFailed(f"{self.role} {self._death()}", self.role)
        match json.loads(report):
            case ["done", result]:
                return result
            case ["input", message]:
                raise InputError(message)
            case ["peer", message, peer]:
                raise PeerError(message, peer)
            case [_, message]:
                raise _ServerFailed(f"{self.role} failed: {message}", self.role)

    def _death(self) -> str:
        status = self.process.wait()
        if status >= 0:
            return f"ended early, with exit status {status}"
        hint = ", perhaps for lack of memory" if status == -signal.SIGKILL else ""
        return f"was killed by signal {-status}{hint}"


def _import_path() -> str:
    """Our own search path without the working directory, unless this package itself lies there."""
    home = str(Path(__file__).resolve().parents[1])
    here = os.path.realpath(".")
    entries = [entry for entry in map(os.path.realpath, sys.path) if entry != here]
    return os.pathsep.join(entries if home in entries else [home, *entries])
