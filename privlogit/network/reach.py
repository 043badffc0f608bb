"""A test call to each server, which stops short of joining."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from gc_engine.transport import Barred, Identity, PinnedTls, Proxy, Unreachable, dial
from privlogit.errors import InputError
from privlogit.network.agreement import difference, introduction
from privlogit.network.calls import pinned_tls
from privlogit.network.roster import Roster, servers_dialled_by
from privlogit.network.validity import date_faults

_SECONDS = 10.0


@dataclass(frozen=True)
class Reach:
    """How a test call to one server went. `proxy` is the one used, without its user and password.

    `failed` is None, or the step: "name", "proxy", "port", "certificate", "answer" or "study".
    """

    server: str
    address: str
    proxy: str | None
    failed: str | None = None
    reason: str = ""

    @property
    def ok(self) -> bool:
        return self.failed is None

    def __str__(self) -> str:
        route = f"through {self.proxy}" if self.proxy else "directly"
        outcome = "ok" if self.ok else f"failed at the step '{self.failed}': {self.reason}"
        return f"{self.server} at {self.address}, {route}: {outcome}"


def reach_servers(
    roster: Roster, identity: Identity, agreement: Mapping[str, Any], proxies: Mapping[str, Proxy]
) -> dict[str, Reach]:
    name = roster.name_of(identity)
    servers = servers_dialled_by(name)
    if not servers:
        raise InputError(f"the {name} calls nobody: test with the key of a site or of the aggregator")
    tls = pinned_tls(roster, identity, servers, listening=False)
    call = partial(_call, roster, name, tls, introduction(roster, agreement))
    with ThreadPoolExecutor() as threads:
        return dict(zip(servers, threads.map(call, servers, map(proxies.get, servers)), strict=True))


def _call(
    roster: Roster, name: str, tls: PinnedTls, ours: dict[str, Any], server: str, proxy: Proxy | None
) -> Reach:
    address = roster.address(server)
    outcome = partial(Reach, server, str(address), str(proxy) if proxy else None)
    for fault in date_faults(roster).values():  # any of which keeps the servers from starting
        return outcome("certificate", fault)
    deadline = time.monotonic() + min(_SECONDS, roster.timeout)
    try:
        sock, theirs = dial(address, server, tls, {**ours, "probe": True}, deadline, proxy=proxy, retry=False)
    except (Barred, Unreachable) as error:
        return outcome(error.step, error.reason)
    sock.close()
    if differs := difference(ours, theirs):
        return outcome("study", f"{name} and {server} disagree on {differs}")
    return outcome()
