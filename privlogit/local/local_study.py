"""A study on one machine: throw-away identities, sites as threads, and one root cause if it fails."""

import contextlib
import pickle
import queue
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from gc_engine import PeerError
from gc_engine.transport import Identity
from privlogit.errors import InputError
from privlogit.local.child import Child
from privlogit.network.messaging import Network, connect
from privlogit.network.roster import SERVERS, Roster, Server

_SETTLE_SECONDS = 3.0  # after the first error, for the party at fault to report its own


class _Cancelled(Exception):
    """We stopped this party ourselves, so it is not the cause of anything."""


class LocalStudy:
    """The keys live only in memory, and mutual TLS shuts other local users out of the loopback ports."""

    def __init__(self, children: list[Child], sites: list[str], timeout: float) -> None:
        _allow_open_files(256 + 8 * len(sites))
        self._children = children
        self._identities = {name: Identity.generate(name) for name in (*SERVERS, *sites)}
        pins = {name: own.certificate for name, own in self._identities.items() if own.certificate}
        keyholder, aggregator = (Server(child.address, pins[child.role]) for child in children)
        self._roster = Roster(
            keyholder, aggregator, {site: pins[site] for site in sites}, timeout, fewest_sites=1
        )
        self._outcomes: queue.SimpleQueue[tuple[str, Any, BaseException | None]] = queue.SimpleQueue()
        self._at_fault: set[str] = set()

    def run(self, plan: object, sites: Mapping[str, Callable[[Network], Any]]) -> dict[str, Any]:
        """What each party returned, by name."""
        jobs: list[tuple[Any, ...]] = [
            (child.role, self._play_server, child, plan) for child in self._children
        ]
        jobs += [(name, self._play_site, name, role) for name, role in sites.items()]
        for job in jobs:
            threading.Thread(target=self._play, args=job, name=job[0], daemon=True).start()
        results: dict[str, Any] = {}
        errors: dict[str, BaseException] = {}
        deadline = None
        with contextlib.suppress(queue.Empty):
            for _ in jobs:
                patience = None if deadline is None else max(0, deadline - time.monotonic())
                name, results[name], error = self._outcomes.get(timeout=patience)
                if error and not isinstance(error, _Cancelled):
                    errors[name] = error
                    deadline = deadline or time.monotonic() + _SETTLE_SECONDS
                    if name in self._at_fault:
                        for child in self._children:
                            child.cancel()
        causes = [errors[name] for name in self._identities if name in errors and name in self._at_fault]
        if errors:
            raise (causes or list(errors.values()))[0]
        if any(child.cancelled for child in self._children):
            raise PeerError("the servers were stopped before the end", SERVERS[0])
        return results

    def _play(self, name: str, role: Callable[..., Any], *arguments: object) -> None:
        try:
            self._outcomes.put((name, role(*arguments), None))
        except BaseException as error:
            if not isinstance(error, PeerError):
                self._at_fault.add(name)
            self._outcomes.put((name, None, error))

    def _play_site(self, name: str, role: Callable[[Network], Any]) -> Any:
        with connect(self._roster, self._identities[name], {}, watch=self._watch) as network:
            return role(network)

    def _play_server(self, child: Child, plan: object) -> Any:
        key, roster = self._identities[child.role].key_pem.decode(), self._roster.to_json()
        match child.run({"key": key, "roster": roster, "plan": pickle.dumps(plan).hex()}):
            case ["done", result]:
                return result
            case ["input", message]:
                raise InputError(message)
            case ["peer", message, peer]:
                raise PeerError(message, peer)
            case ["died", str(how)]:
                self._at_fault.add(child.role)
                raise PeerError(f"{child.role} {how}", child.role)
        raise _Cancelled

    def _watch(self) -> None:
        if any(child.cancelled for child in self._children):
            raise _Cancelled


def _allow_open_files(count: int) -> None:
    """Every site's sockets are in this one process, and macOS starts it with room for only 256."""
    import resource  # which Windows lacks

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
