"""Full-size randomisers r**n, computed ahead by a background thread."""

import secrets
import threading

from gmpy2 import mpz

from gc_engine.paillier.keys import PublicKey, power


class Randomisers:
    """Hands out each randomiser once. The thread lives only while it has work, and runs without the GIL."""

    def __init__(self, key: PublicKey) -> None:
        self._key = key
        self._changed = threading.Condition()
        self._ready: list[mpz] = []
        self._wanted = 0  # not yet started
        self._started = 0  # in the thread's hands
        self._thread: threading.Thread | None = None

    def prepare(self, count: int) -> None:
        """Bring the stock up to `count`, in the background."""
        with self._changed:
            self._wanted = max(self._wanted, count - len(self._ready) - self._started)
            if self._wanted and self._thread is None:
                self._thread = threading.Thread(target=self._fill, name="paillier randomisers", daemon=True)
                self._thread.start()

    def take(self) -> mpz:
        """A fresh randomiser. When the stock is empty the caller shares the thread's remaining work."""
        with self._changed:
            self._changed.wait_for(lambda: self._ready or self._wanted or not self._started)
            if self._ready:
                return self._ready.pop()
            self._wanted = max(self._wanted - 1, 0)
        return self._compute()

    def close(self) -> None:
        """Drop the stock, and wait for the one exponentiation that may be under way."""
        with self._changed:
            self._wanted = 0
            self._changed.wait_for(lambda: self._thread is None)
            self._ready.clear()

    def _compute(self) -> mpz:
        return power(mpz(1 + secrets.randbelow(int(self._key.n) - 1)), self._key.n, self._key.n_square)

    def _fill(self) -> None:
        made: list[mpz] = []
        try:
            while self._hand_in(made):
                made = [self._compute()]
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
