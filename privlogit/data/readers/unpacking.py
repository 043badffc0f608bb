"""The one limit on how far a file may unpack, to which every reader is held.

Each reader measures before it keeps anything, so a refusal is quick and takes little memory.
"""

from dataclasses import dataclass

from privlogit.errors import InputError

ALWAYS_ALLOWED_BYTES = 256_000_000
MOST_TIMES_ITS_SIZE = 100


@dataclass(frozen=True)
class UnpackingLimit:
    """The limit for a file of `size` bytes. If it is packed in layers, that is its outermost size."""

    label: str
    size: int

    @property
    def most_bytes(self) -> int:
        return max(ALWAYS_ALLOWED_BYTES, MOST_TIMES_ITS_SIZE * self.size)

    def check(self, unpacked_bytes: int) -> None:
        """Refuse the file if it unpacks to so many bytes."""
        if unpacked_bytes > self.most_bytes:
            raise InputError(
                f"{self.label} unpacks to over {ALWAYS_ALLOWED_BYTES / 1e6:g} MB and over "
                f"{MOST_TIMES_ITS_SIZE} times its size, which is the limit for a compressed file. "
                "If it really is such a table, unpack it or save it as plain CSV"
            )
