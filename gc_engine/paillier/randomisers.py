"""Randomisers, computed ahead, in batches, by a background thread."""

import threading

from gmpy2 import mpz

from gc_engine.paillier.encryption import flooding_randomiser, random_root
from gc_engine.paillier.keys import PublicKey
from gc_engine.paillier.powers import Power, batch_size, powers


class Randomisers:
    """Hands out each randomiser once. The thread lives only while it has work.

    They are full-size, r**n, which takes no GIL; or else those of `flooding_randomiser` for this `weight`.
    """

    def __init__(self, key: PublicKey, weight: int | None = None) -> None:
        self._key, self._weight = key, weight
        self._batch = batch_size() if weight is None else 1
        self._changed = threading.Condition()
        self._ready: list[mpz] = []
        self._wanted = 0  # batches not yet started
        self._started = 0  # batches in the thread's hands
        self._thread: threading.Thread | None = None

    def prepare(self, count: int) -> None:
        """Bring the stock up to `count`, in the background."""
        with self._changed:
            self._wanted = max(self._wanted, -((len(self._ready) - count) // self._batch) - self._started)
            if self._wanted and self._thread is None:
                self._wanted, self._started = self._wanted - 1, 1
                self._thread = threading.Thread(target=self._fill, name="paillier randomisers", daemon=True)
                self._thread.start()

    def take(self) -> mpz:
        """A fresh randomiser. When the stock is empty the caller shares the thread's remaining work."""
        with self._changed:
            self._changed.wait_for(lambda: self._ready or self._wanted or not self._started)
            if self._ready:
                return self._ready.pop()
            self._wanted = max(self._wanted - 1, 0)
        first, *others = self._compute()
        with self._changed:
            self._ready += others
        return first

    def close(self) -> None:
        """Drop the stock, and wait for the one batch that may be under way."""
        with self._changed:
            self._wanted = 0
            self._changed.wait_for(lambda: self._thread is None)
            self._ready.clear()

    def _compute(self) -> list[mpz]:
        if self._weight is not None:
            return [flooding_randomiser(self._key, self._weight)]
        n = self._key.n
        return powers([Power(random_root(self._key), n, n) for _ in range(self._batch)])

    def _fill(self) -> None:
        try:
            while self._hand_in(self._compute()):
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
