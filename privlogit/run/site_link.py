"""A site's link to the servers and to the other sites, through one meeting."""

from collections.abc import Collection, Mapping, Sequence
from typing import NoReturn

from gc_engine.paillier import EncryptedArray
from privlogit.network import AGGREGATOR, KEYHOLDER, Network
from privlogit.protocol.messages import (
    REQUEST,
    SITE_KEY,
    WORD_BYTES,
    AmongSites,
    Bit,
    Message,
    Notice,
    Opening,
    Sum,
    request_for,
)
from privlogit.run import wire
from privlogit.run.peers import Peers, total_of

_ANY_SIZE = range(1 << 31)


class SiteLink:
    """Making this gets the run's Paillier `key`, and agrees keys with the other sites.

    All that the servers send every site alike goes into the transcript, from which masks and seals are
    derived.
    """

    def __init__(self, network: Network, key_bits: int) -> None:
        self.network = network
        self.key = wire.receive_public_key(network, key_bits)
        self._was_asked = False
        self._peers = Peers(network, self.key.to_bytes(), self._swap_site_keys)

    def receive(self, expected: Mapping[str, int | range]) -> tuple[str, bytes]:
        """The aggregator's next message. If some site has declined, this raises `Abandoned`."""
        kind, payload = self._receive_unheard(expected)
        self._peers.hear(kind, payload)
        self._was_asked = kind.startswith(REQUEST)
        return kind, payload

    def receive_from_keyholder(self, kind: str, size: int | range) -> bytes:
        _, payload = self.network.receive(KEYHOLDER, {kind: size})
        self._peers.hear(kind, payload)
        return payload

    def await_request(self, message: Sum | AmongSites) -> None:
        self.receive({request_for(message): 0})

    def answer(self, message: Sum, addend: EncryptedArray) -> None:
        self._send(message.name, self._peers.mask(addend).to_bytes())

    def swap(
        self, message: AmongSites, most: int, content: bytes, readers: Collection[str] | None = None
    ) -> dict[str, bytes]:
        """Tell every site `content`, once asked, and give what each has told this one.

        With `readers`, the other sites get an empty message from this one.
        """
        self.await_request(message)
        return self._swap_sealed(message, most, content, readers)

    def add_up(self, message: AmongSites, values: Sequence[int], hidden_bits: int) -> list[int]:
        """The sums of the sites' values, in units of 2**hidden_bits. No site's own values can be read."""
        self.await_request(message)
        masked = self._peers.mask_words(values, hidden_bits)
        return total_of(self._swap_sealed(message, len(masked), masked).values())

    def decline(self, reason: str, messages: Collection[Message]) -> NoReturn:
        """Answer the aggregator's next request with the reason. `messages` are those of the analysis.

        What comes before that request is only added to the transcript.
        """
        requests = {request_for(each) for each in messages if isinstance(each, Sum | AmongSites)}
        from_both = {Notice.ENDING, *(each.name for each in messages if isinstance(each, Opening))}
        others = {each.name for each in messages if not isinstance(each, Sum | AmongSites | Bit)}
        while not self._was_asked:
            kind, _ = self.receive(dict.fromkeys(requests | from_both | others, _ANY_SIZE))
            if kind in from_both:
                self.receive_from_keyholder(kind, _ANY_SIZE)
        self._send(Notice.DECLINED, wire.encode_reason(reason))
        while True:
            self.receive({})  # only the word that the analysis is declined can come, and it raises

    def _swap_sealed(
        self, message: AmongSites, most: int, content: bytes, readers: Collection[str] | None = None
    ) -> dict[str, bytes]:
        received = self._exchange(message, most, self._peers.seal(content, readers))
        self.network.audit.opened(message.name, "sites", (len(content) // WORD_BYTES,))
        return self._peers.unseal(received, content)

    def _swap_site_keys(self, signed_key: bytes) -> dict[str, bytes]:
        return self._exchange(SITE_KEY, SITE_KEY.form(None), dict.fromkeys(self.network.sites, signed_key))

    def _exchange(self, message: AmongSites, most: int, parts: Mapping[str, bytes]) -> dict[str, bytes]:
        """Send each site its part, and get one from each."""
        sites = self.network.sites
        self._send(message.name, wire.bundle([parts.get(site, b"") for site in sites]))
        _, payload = self._receive_unheard({message.name: wire.bundle_sizes(len(sites), most)})
        return dict(
            zip(sites, wire.unbundle(payload, len(sites), most, AGGREGATOR, message.name), strict=True)
        )

    def _receive_unheard(self, expected: Mapping[str, int | range]) -> tuple[str, bytes]:
        """The aggregator's next message, which this leaves out of the transcript."""
        kind, payload = self.network.receive(AGGREGATOR, {**expected, **wire.DECLINING})
        wire.raise_if_declined(kind, payload)
        return kind, payload

    def _send(self, kind: str, payload: bytes) -> None:
        self._was_asked = False
        self.network.send(AGGREGATOR, kind, payload)
