"""Keys between each pair of sites, which mask what they encrypt and seal what they tell each other.

The masks are those of Bonawitz et al. (CCS 2017), without the recovery of dropouts. Each is derived from a
hash of all that the servers have said so far. So none serves twice, and they cancel only if every site
takes part and all were told the same.
"""

import hashlib
from collections.abc import Collection, Iterator, Sequence

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from gc_engine.paillier import EncryptedArray
from privlogit.network import Dispute, Network
from privlogit.network.relay import exchange
from privlogit.protocol.contents import WORD_BYTES
from privlogit.protocol.messages import Relayed
from privlogit.protocol.tasks import Task

_KEY_BYTES = 32
_SPARE_BYTES = 16  # so that a mask is within 2**-128 of uniform
_NONCE = bytes(12)  # each key seals one message


class Peers:
    """The other sites, as one site reaches them through the aggregator. `run` is unique to this run.

    `plan` is that of the task at hand, which sets the size of a letter.
    """

    def __init__(self, network: Network, plan: Task, run: bytes) -> None:
        self._network, self.plan = network, plan
        self._transcript = hashlib.sha256()
        self.hear("privlogit site keys", network.study_digest + run)
        self._secrets = self._agree()

    def hear(self, kind: str, payload: bytes = b"") -> None:
        """Note a message that every site must have got alike."""
        self._transcript.update(hashlib.sha256(kind.encode()).digest() + hashlib.sha256(payload).digest())

    def mask(self, array: EncryptedArray) -> EncryptedArray:
        """The same addend, with plaintexts that are noise until every other site's are added."""
        masks = self._masks(len(array.ciphertexts), int(array.key.n))
        return EncryptedArray(array.key, array.layout, map(array.key.add_plaintext, array.ciphertexts, masks))

    def add_up(self, message: Relayed, values: Sequence[int], hidden_bits: int = 0) -> list[int]:
        """The sums over the sites, which no server sees, in units of 2**hidden_bits.

        The low bits are dropped after masking. So each site rounds down by a fraction that says nothing of
        its own value, and the result says no more of the true sum than its leading bits.
        """
        self.hear(message)
        bits = 8 * WORD_BYTES
        masks = self._masks(len(values), 1 << bits + hidden_bits)
        words = [(value + mask >> hidden_bits) % 2**bits for value, mask in zip(values, masks, strict=True)]
        letters = self.swap(message, b"".join(word.to_bytes(WORD_BYTES) for word in words)).values()
        totals = map(sum, zip(*(_integers(letter, WORD_BYTES) for letter in letters), strict=True))
        return [(total + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1) for total in totals]

    def swap(
        self, message: Relayed, letter: bytes, readers: Collection[str] | None = None
    ) -> dict[str, bytes]:
        """Every site's letter. A seal opens only if its sender was told all that this site was.

        With `readers`, the other sites get an empty letter from this one.
        """
        self.hear(message)
        network, own = self._network, self._network.name
        sealed = {own: bytes(message.form(self.plan) if readers is None else 0)}
        for site in self._secrets:
            content = letter if readers is None or site in readers else b""
            sealed[site] = self._cipher(site, own).encrypt(_NONCE, content, None)
        received = exchange(network, self.plan, message, sealed)
        network.audit.opened(message, message.learners, (len(letter) // WORD_BYTES,))
        try:
            return {
                site: letter if site == own else self._cipher(site, site).decrypt(_NONCE, sent, None)
                for site, sent in received.items()
            }
        except InvalidTag:
            raise Dispute("the sites were not all told the same, or their messages were altered") from None

    def _agree(self) -> dict[str, bytes]:
        """Ephemeral X25519, signed with the identities that the study pins."""
        network, private, context = self._network, X25519PrivateKey.generate(), self._transcript.digest()
        public = private.public_key().public_bytes_raw()
        letter = public + network.identity.sign(b"privlogit site key\0" + context + public)
        letters = exchange(network, self.plan, Relayed.SITE_KEY, dict.fromkeys(network.sites, letter))
        letters[network.name], secrets = letter, {}
        for site, letter in letters.items():
            public, signature = letter[:_KEY_BYTES], letter[_KEY_BYTES:]
            if not network.certificates[site].verifies(b"privlogit site key\0" + context + public, signature):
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


def _integers(data: bytes, size: int) -> Iterator[int]:
    return (int.from_bytes(data[at : at + size]) for at in range(0, len(data), size))
