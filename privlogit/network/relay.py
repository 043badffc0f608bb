"""Letters from each site to every site. Sites only dial out, so the aggregator passes them on."""

import struct
from collections.abc import Mapping

from gc_engine import PeerError
from privlogit.network.messaging import Network
from privlogit.network.roster import AGGREGATOR
from privlogit.protocol.messages import Relayed
from privlogit.protocol.tasks import Task


def exchange(
    network: Network, plan: Task, message: Relayed, letters: Mapping[str, bytes]
) -> dict[str, bytes]:
    """At a site: send a letter to each site, itself included, and get one from each."""
    network.send(AGGREGATOR, message, _bundle([letters[site] for site in network.sites]))
    return dict(zip(network.sites, _receive(network, plan, message, AGGREGATOR), strict=True))


def relay(network: Network, plan: Task, message: Relayed) -> None:
    """At the aggregator."""
    sent = [_receive(network, plan, message, site) for site in network.sites]
    for site, letters in zip(network.sites, zip(*sent, strict=True), strict=True):
        network.send(site, message, _bundle(list(letters)))


def _bundle(letters: list[bytes]) -> bytes:
    return struct.pack(f"<{len(letters)}I", *map(len, letters)) + b"".join(letters)


def _receive(network: Network, plan: Task, message: Relayed, peer: str) -> list[bytes]:
    header = struct.Struct(f"<{plan.sites}I")
    most = header.size + plan.sites * message.form(plan)
    _, bundle = network.receive(peer, {message: range(header.size, most + 1)})
    letters, at = [], header.size
    for size in header.unpack_from(bundle):
        letters.append(bundle[at : at + size])
        at += size
    if at != len(bundle) or max(map(len, letters)) > message.form(plan):
        raise PeerError(f"{peer} sent an invalid '{message}' message", peer)
    return letters
