"""The parts of the wire format that both a site's link and a server's use."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from gc_engine import PeerError
from gc_engine.paillier import PublicKey
from gc_engine.transport import safe_excerpt
from privlogit.errors import Abandoned
from privlogit.network import KEYHOLDER, Network
from privlogit.protocol.messages import SEAL_BYTES, Notice

REASON_BYTES = 600  # the most that a reason for declining may take
DECLINING: dict[str, int | range] = {Notice.DECLINED: range(REASON_BYTES + 1)}
WORK = struct.Struct("<3Q")


class Work(NamedTuple):
    """What one server did in an analysis. `bytes` is what it sent, and what it got from the sites."""

    and_gates: int = 0
    bytes: int = 0
    round_trips: int = 0


def receive_public_key(network: Network, bits: int) -> PublicKey:
    """This run's Paillier key, which every other party gets straight from the keyholder."""
    _, payload = network.receive(KEYHOLDER, {Notice.PUBLIC_KEY: PublicKey.byte_size(bits)})
    try:
        return PublicKey.from_bytes(payload, bits, fixed_base=True)  # it always calls generate_key
    except ValueError as error:
        raise PeerError(f"the keyholder sent an invalid key: {error}", KEYHOLDER) from None


def encode_reason(reason: str) -> bytes:
    return reason.encode()[:REASON_BYTES]


def decode_reason(payload: bytes) -> str:
    return safe_excerpt(payload.decode(errors="replace"), REASON_BYTES)


def raise_if_declined(kind: str, payload: bytes) -> None:
    if kind == Notice.DECLINED:
        raise Abandoned(decode_reason(payload))


def bundle(parts: Sequence[bytes]) -> bytes:
    """A part for each site, or from each, as one message to or from the aggregator."""
    return struct.pack(f"<{len(parts)}I", *map(len, parts)) + b"".join(parts)


def bundle_sizes(sites: int, most: int) -> range:
    """The sizes that a bundle may have, if each part holds at most `most` bytes and a seal."""
    header = 4 * sites
    return range(header, header + sites * (most + SEAL_BYTES) + 1)


def unbundle(payload: bytes, sites: int, most: int, sender: str, name: str) -> list[bytes]:
    header = struct.Struct(f"<{sites}I")
    parts, at = [], header.size
    for size in header.unpack_from(payload):
        parts.append(payload[at : at + size])
        at += size
    if at != len(payload) or max(map(len, parts)) > most + SEAL_BYTES:
        raise PeerError(f"{sender} sent an invalid '{name}' message", sender)
    return parts
