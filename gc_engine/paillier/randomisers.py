"""Randomisers, computed ahead, in batches, by a background thread."""

import os
import secrets
import threading
import weakref
from collections import Counter

from gmpy2 import mpz

from gc_engine.paillier.fixed_base import random_powers
from gc_engine.paillier.keys import PublicKey
from gc_engine.paillier.powers import Power, batch_size, powers

MOST_AHEAD = 256  # made on a guess, so that little is wasted if it is wrong
_RECURRING = 3  # a count that has come so often is expected again


class Randomisers:
    """Hands out each randomiser once. The thread lives only while it has work.

    They are full-size, r**n; or else powers of the fixed base, with exponents of `bits` bits.
    """

    def __init__(self, key: PublicKey, bits: int | None = None) -> None:
        self._key, self._bits = key, bits
        self._batch = batch_size()
        self._begin_empty()
        _stocks.add(self)

    def _begin_empty(self) -> None:
        self._changed = threading.Condition()
        self._asked = threading.Event()
        self._ready: list[mpz] = []
        self._wanted = 0  # batches not yet started
        self._started = 0  # batches in the thread's hands
        self._thread: threading.Thread | None = None
        self._seen = Counter[int]()

    def prepare(self, count: int, pause: float = 0) -> None:
        """Bring the stock up to `count`, in the background, after `pause` seconds or the next request."""
        with self._changed:
            self._wanted = max(self._wanted, -((len(self._ready) - count) // self._batch) - self._started)
            if self._wanted and self._thread is None:
                self._asked.clear()
                thread = threading.Thread(None, self._fill, "paillier randomisers", (pause,), daemon=True)
                thread.start()
                self._thread, self._wanted, self._started = thread, self._wanted - 1, 1

    def anticipate(self, count: int, pause: float = 0) -> None:
        """Note that `count` were used together. If that recurs, as in the rounds of a fit, prepare it."""
        self._seen[count] += 1
        if self._seen[count] >= _RECURRING:
            self.prepare(min(count, MOST_AHEAD), pause)

    def take(self) -> mpz:
        """A fresh randomiser. When the stock is empty the caller shares the thread's remaining work."""
        with self._changed:
            self._asked.set()
            self._changed.wait_for(lambda: self._ready or self._wanted or not self._started)
            if self._ready:
                return self._ready.pop()
            self._wanted = max(self._wanted - 1, 0)
        return self._make(1)[0]

    def take_all(self, count: int) -> list[mpz]:
        """So many fresh randomisers. The caller makes what the stock lacks, in one go."""
        with self._changed:
            self._asked.set()
            self._changed.wait_for(lambda: len(self._ready) >= count or not self._started)
            taken, self._ready = self._ready[:count], self._ready[count:]
        return taken if len(taken) == count else taken + self._make(count - len(taken))

    def close(self) -> None:
        """Drop the stock, and wait for the one batch that may be under way."""
        with self._changed:
            self._wanted = 0
            self._asked.set()
            self._changed.wait_for(lambda: self._thread is None)
            self._ready.clear()

    def _make(self, count: int) -> list[mpz]:
        """What is left of the last batch goes into the stock."""
        made = self._compute(count + -count % self._batch)
        with self._changed:
            self._ready += made[count:]
        return made[:count]

    def _compute(self, count: int) -> list[mpz]:
        if self._bits is not None:
            return random_powers(self._key, self._bits, count)
        n = self._key.n
        return powers([Power(random_root(self._key), n, n) for _ in range(count)])

    def _fill(self, pause: float) -> None:
        try:
            self._asked.wait(pause)
            while self._hand_in(self._compute(self._batch)):
                pass
        except BaseException:
            with self._changed:
                self._wanted = 0
                self._hand_in([])
            raise

    def _hand_in(self, made: list[mpz]) -> bool:
        """Stock what the thread made, and give it the next job if there is one."""
        with self._changed:
            self._ready += made
            self._started = min(self._wanted, 1)
            self._wanted -= self._started
            if not self._started:
                self._thread = None
            self._changed.notify_all()
            return bool(self._started)


def random_root(key: PublicKey) -> mpz:
    return mpz(1 + secrets.randbelow(int(key.n) - 1))


def _empty_all() -> None:
    """A child process must not use what its parent also holds."""
    for stock in _stocks:
        stock._begin_empty()


_stocks = weakref.WeakSet[Randomisers]()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_empty_all)
