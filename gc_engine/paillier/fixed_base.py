"""Fast randomisers: a fixed n-th power, raised to a random exponent that is shorter than n.

This is the variant of Damgard, Jurik and Nielsen (2010), and is only for keys that are marked `fixed_base`.
"""

import hashlib
import os
import threading
from copy import copy
from functools import lru_cache

import numpy as np
from gmpy2 import mpz

from gc_engine.paillier.keys import PublicKey
from gc_engine.paillier.power_table import Comb
from gc_engine.paillier.powers import Power, batch_size, powers

# From so many uses on, a comb of (pieces in a group, groups) pays for building it.
GMP_COMBS = {0: (7, 5), 400: (11, 6)}
LANE_COMBS = {0: (8, 4), 400: (11, 4), 3000: (13, 4)}
ROUNDING_BITS = 66  # a comb rounds an exponent up to pieces of equal length, and none has more pieces
_MOST_AT_ONCE = 256  # a long call to the kernel could not be interrupted

_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child would otherwise wait for a thread that it does not have
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def random_powers(key: PublicKey, bits: int, count: int) -> list[mpz]:
    """The key's base to `count` uniform exponents of `bits` bits, or up to `ROUNDING_BITS` more.

    The threads of a process share one table for each key and length.
    """
    with _lock:
        comb = _combs(copy(key), bits).comb_for(count)  # the cache must not keep the caller's key alive
    sizes = (min(count - done, _MOST_AT_ONCE) for done in range(0, count, _MOST_AT_ONCE))
    return [power for size in sizes for power in comb.random_powers(size)]


class _Comb:
    """A comb in the kernel's lanes if there are any, or else GMP's."""

    def __init__(self, key: PublicKey, base: mpz, bits: int, group: int, groups: int) -> None:
        self.shape = group, groups
        self._rows = rows = -(-bits // (group * groups))
        if batch_size() == 1:
            self._powers = Comb(key, base, group, groups, rows).powers
        else:
            from gc_engine.paillier.in_lanes import LaneComb

            self._powers = LaneComb(key.n, base, group, groups, rows, batch_size()).powers

    def random_powers(self, count: int) -> list[mpz]:
        group, groups = self.shape
        words = np.frombuffer(os.urandom(2 * count * self._rows * groups), np.uint16)
        return self._powers(words.reshape(count, self._rows, groups) >> np.uint16(16 - group))


class _Combs:
    """A small comb at first, and a larger one once it will pay."""

    def __init__(self, key: PublicKey, bits: int) -> None:
        self._key, self._bits = key, bits
        self._comb: _Comb | None = None
        self._uses = 0

    def comb_for(self, count: int) -> _Comb:
        self._uses += count
        shapes = GMP_COMBS if batch_size() == 1 else LANE_COMBS
        shape = shapes[max(uses for uses in shapes if uses <= self._uses)]
        if self._comb is None or self._comb.shape != shape:
            self._comb = _Comb(self._key, _base(self._key), self._bits, *shape)
        return self._comb


@lru_cache(maxsize=4)
def _combs(key: PublicKey, bits: int) -> _Combs:
    return _Combs(key, bits)


@lru_cache(maxsize=4)
def _base(key: PublicKey) -> mpz:
    # Hashing n gives all parties one base, so that a ciphertext and its re-randomiser share a subgroup.
    digest = hashlib.shake_256(b"paillier fixed base" + key.to_bytes()).digest(key.bits // 8 + 32)
    root = mpz(int.from_bytes(digest, "big"))
    return powers([Power(-root * root % key.n, key.n, key.n)])[0]
