"""Keys between each pair of sites, which mask what they encrypt and seal what they tell each other.

The masks are those of Bonawitz et al. (CCS 2017), without the recovery of dropouts. Each is derived from a
hash of all that the servers have said so far. So none serves twice, and they cancel only if every site
takes part and all were told the same.
"""

import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from gc_engine.paillier import EncryptedArray
from privlogit.network import Dispute, Network
from privlogit.protocol.messages import WORD_BYTES

_KEY_BYTES = 32
_SPARE_BYTES = 16  # so that a mask is within 2**-128 of uniform
_NONCE = bytes(12)  # each key seals one message
_WORD_BITS = 8 * WORD_BYTES


class Peers:
    """One site's keys with the others. `run` is unique to this run, and `swap` exchanges the signed keys.

    A site masks or seals once for each request that it hears, so no mask and no key serves twice.
    """

    def __init__(self, network: Network, run: bytes, swap: Callable[[bytes], dict[str, bytes]]) -> None:
        self._network = network
        self._transcript = hashlib.sha256()
        self.hear("privlogit site keys", network.study_digest + run)
        self._secrets = self._agree(swap)

    def hear(self, kind: str, payload: bytes = b"") -> None:
        """Note a message that every site must have got alike."""
        self._transcript.update(hashlib.sha256(kind.encode()).digest() + hashlib.sha256(payload).digest())

    def mask(self, array: EncryptedArray) -> EncryptedArray:
        """The same addend, with plaintexts that are noise until every other site's are added."""
        masks = self._masks(len(array.ciphertexts), int(array.key.n))
        return EncryptedArray(array.key, array.layout, map(array.key.add_plaintext, array.ciphertexts, masks))

    def mask_words(self, values: Sequence[int], hidden_bits: int) -> bytes:
        """The values in units of 2**hidden_bits, as words that are noise until `total_of` adds every site's.

        The low bits are dropped after masking. So each site rounds down by a fraction that says nothing of
        its own value, and the total says no more of the true sum than its leading bits.
        """
        masks = self._masks(len(values), 1 << (_WORD_BITS + hidden_bits))
        masked = ((value + mask) >> hidden_bits for value, mask in zip(values, masks, strict=True))
        return b"".join((word % 2**_WORD_BITS).to_bytes(WORD_BYTES) for word in masked)

    def seal(self, content: bytes, readers: Collection[str] | None) -> dict[str, bytes]:
        """The content, sealed for each other site. If there are `readers`, the rest get an empty seal."""
        sealed = {}
        for site in self._secrets:
            told = content if readers is None or site in readers else b""
            sealed[site] = self._cipher(site, self._network.name).encrypt(_NONCE, told, None)
        return sealed

    def unseal(self, received: Mapping[str, bytes], own: bytes) -> dict[str, bytes]:
        """What each site sent, with this site's `own`. A seal opens only if both sites were told the same."""
        try:
            return {
                site: own
                if site == self._network.name
                else self._cipher(site, site).decrypt(_NONCE, sent, None)
                for site, sent in received.items()
            }
        except InvalidTag:
            raise Dispute("the sites were not all told the same, or their messages were altered") from None

    def _agree(self, swap: Callable[[bytes], dict[str, bytes]]) -> dict[str, bytes]:
        """A secret with each other site, from new X25519 keys that the pinned identities have signed."""
        network, private = self._network, X25519PrivateKey.generate()
        context = b"privlogit site key\0" + self._transcript.digest()
        public = private.public_key().public_bytes_raw()
        own = public + network.identity.sign(context + public)
        secrets = {}
        for site, signed_key in (swap(own) | {network.name: own}).items():
            public, signature = signed_key[:_KEY_BYTES], signed_key[_KEY_BYTES:]
            if not network.certificates[site].verifies(context + public, signature):
                raise Dispute(f"the key relayed for {site} is not signed by it for this study and this run")
            self.hear(site, public)
            if site != network.name:
                secrets[site] = private.exchange(X25519PublicKey.from_public_bytes(public))
        return secrets

    def _derive(self, site: str, purpose: str, size: int) -> bytes:
        seed = self._secrets[site] + self._transcript.digest() + purpose.encode()
        return hashlib.shake_256(seed).digest(size)

    def _masks(self, count: int, modulus: int) -> list[int]:
        size, masks = modulus.bit_length() // 8 + 1 + _SPARE_BYTES, [0] * count
        for site in self._secrets:
            sign = 1 if self._network.name < site else -1
            for at, mask in enumerate(_integers(self._derive(site, "mask", count * size), size)):
                masks[at] += sign * mask
        return [mask % modulus for mask in masks]

    def _cipher(self, site: str, sender: str) -> ChaCha20Poly1305:
        return ChaCha20Poly1305(self._derive(site, f"seal from {sender}", _KEY_BYTES))


def total_of(masked: Iterable[bytes]) -> list[int]:
    """The signed sums of all the sites' `mask_words`."""
    half = 2 ** (_WORD_BITS - 1)
    totals = map(sum, zip(*(_integers(words, WORD_BYTES) for words in masked), strict=True))
    return [(total + half) % 2**_WORD_BITS - half for total in totals]


def _integers(data: bytes, size: int) -> Iterator[int]:
    return (int.from_bytes(data[at : at + size]) for at in range(0, len(data), size))
