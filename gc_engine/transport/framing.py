"""The bytes of a frame, plain or sealed with AES-GCM.

A frame is a header and a body of at most `MAX_FRAME` bytes. The header holds the kind, the number of
bytes left in the message (this frame included) and the sender's context. When sealed, header and body
are separate records, so that a length is authenticated before anything is read on the strength of it.
"""

import hmac
import mmap
import struct

MAX_FRAME = 1 << 20
HEADER = struct.Struct("<Q8s")  # remaining << 8 | kind, context
TAG_BYTES = 16
KEY_BYTES = 32

# One key protects at most 2^32 bytes, counting 256 for each record's overhead, hence at most 2^24
# records. RFC 8446, section 5.5, allows AES-GCM 2^38.5 bytes in 2^24.5 records.
REKEY_BYTES = 1 << 32
_RECORD_COST = 256
_NONCE_BYTES = 12
_HALF_PAGE = 2048

BytesLike = bytes | bytearray | memoryview


def record_buffer(size: int) -> memoryview:
    """Room to seal `size` bytes. It starts in the middle of a page.

    The kernel puts a frame at the start of a page, so its body lands 32 bytes in. On Zen 3 a copy is ten
    times as slow if it moves data 1 to 31 bytes along the page, as it would from a large `bytearray`.
    """
    return memoryview(mmap.mmap(-1, _HALF_PAGE + size + TAG_BYTES, access=mmap.ACCESS_COPY))[_HALF_PAGE:]


class Seal:
    """One direction of a sealed stream. Nonces count records, so none can be dropped, moved or replayed."""

    def __init__(self, secret: bytes) -> None:
        self._secret = secret
        self._rekey()

    def encrypt_into(self, plain: BytesLike, sealed: memoryview) -> None:
        nonce = self._next_nonce(len(plain))
        self._cipher.encrypt_into(nonce, plain, None, sealed)

    def decrypt_into(self, sealed: BytesLike, plain: memoryview) -> bool:
        """Whether the record is authentic. If it is not, `plain` is left zeroed."""
        nonce = self._next_nonce(len(plain))
        try:
            self._cipher.decrypt_into(nonce, sealed, None, plain)
        except self._forgery:
            plain[:] = bytes(len(plain))
            return False
        return True

    def _next_nonce(self, size: int) -> bytes:
        if size + _RECORD_COST > self._allowance:
            self._rekey()
        self._allowance -= size + _RECORD_COST
        self._records += 1
        return (self._iv ^ self._records).to_bytes(_NONCE_BYTES, "little")

    def _rekey(self) -> None:
        # Imported here so that a plain channel starts without loading the library.
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM

        # AES-128, the strength of the wire labels that the stream carries.
        self._cipher = AESGCM(hmac.digest(self._secret, b"key", "sha256")[:16])
        # As in RFC 8446, section 5.3: no two keys share nonces, so one guess cannot be tried on many keys.
        self._iv = int.from_bytes(hmac.digest(self._secret, b"iv", "sha256")[:_NONCE_BYTES], "little")
        self._secret = hmac.digest(self._secret, b"next", "sha256")
        self._forgery = InvalidTag
        self._allowance = REKEY_BYTES
        self._records = 0
