"""A script run in one thread with no cryptography, for tests.

The servers' half runs on the engine's cleartext back end, and addends are rounded and added just as their
ciphertexts would be. So every figure is the one that a real study gives, to the last bit.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from circuits import to_integers
from gc_engine import SecretArray, SharedArray
from gc_engine.backends import Cleartext
from privlogit.protocol.messages import ADDED_UP, AmongSites, Instruction, Loan, Opening, Sum
from privlogit.run.addends import addend_integers
from privlogit.run.on_secrets import GuardedSession, RunOnSecrets
from privlogit.run.script import Arguments, LedStep, Task


class AtSites:
    """One value for each site, in place of the one that a real site's script would hold."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.at_sites = list(values)

    def __getattr__(self, name: str) -> "AtSites":
        return AtSites([getattr(value, name) for value in self.at_sites])

    def __getitem__(self, key: Any) -> "AtSites":
        return AtSites([value[key] for value in self.at_sites])


class CleartextRun(RunOnSecrets):
    """Plays every party. `opened` has all that the sites were shown, in order."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, GuardedSession(Cleartext()))
        self.opened: list[tuple[Opening, np.ndarray]] = []
        self._followers: list[Any] = []
        self._addends: list[Any] = []
        self._lent: dict[Sum, tuple[Loan, np.ndarray]] = {}

    def results(self, sites: Sequence[Any]) -> list[Any]:
        """Run the task with each site's half of it, and give each site's result."""
        result = self.perform(AtSites(sites))
        return [_at_site(result, at) for at in range(len(sites))]

    def pool(self, message: Sum, addend: Callable[[*Arguments], Any], *arguments: *Arguments) -> Any:
        self._addends = self.local(addend, *arguments).at_sites
        return self.request(message)

    def open(self, message: Opening, value: Any, places: Any = None) -> Any:
        self.show(message, value, places)
        return AtSites([self.opened[-1][1].copy() for _ in range(self.setup.sites)])

    def local(self, function: Callable[[*Arguments], Any], *arguments: *Arguments) -> Any:
        return AtSites([_at_site(function, at)(*_at_site(arguments, at)) for at in range(self.setup.sites)])

    def add_up(
        self,
        message: AmongSites,
        addends: Callable[[*Arguments], Any],
        *arguments: *Arguments,
        hidden_bits: int = 0,
    ) -> Any:
        self._require_listed(message)
        by_site = [addend_integers(own, ADDED_UP) for own in self.local(addends, *arguments).at_sites]
        return [sum(values) >> hidden_bits for values in zip(*by_site, strict=True)]

    def lead(self, step: LedStep, follower: Any, leader: Callable[..., str], *arguments: Any) -> Any:
        self._followers = follower.at_sites
        try:
            return super().lead(step, follower, leader, *arguments)
        finally:
            self._followers = []

    def _pool(self, message: Sum) -> SecretArray:
        layout, addends = self.layout(message), self._addends
        if self._followers:
            addends = [follower.contribute(message) for follower in self._followers]
        if message in self._lent:
            loan, matrix = self._lent[message]
            total = matrix @ sum(to_integers(addend, loan.form(self.plan).vector_dtype) for addend in addends)
        else:
            total = sum(addend_integers(addend, layout.dtype) for addend in addends)
        values = [Fraction(item, 1 << layout.dtype.fraction) for item in total]
        return self.session.input("garbler", values, layout.sum_dtype, shape=layout.shape)

    def _pool_as_shares(self, message: Sum) -> SharedArray:
        self.session.make_triples()
        return SharedArray.from_secret(self._pool(message))

    def _send_shares(self, message: Opening, value: SecretArray) -> None:
        values = self.session.reveal(value, exact=message.exact, name=message.name)
        self.opened.append((message, values))
        for follower in self._followers:
            follower.learn(message, values.copy())

    def _send_instruction(self, message: Instruction) -> None:
        for follower in self._followers:
            follower.obey(message)

    def _send_matrix(self, message: Loan, matrix: SecretArray) -> None:
        with self.session.opening(message.name):
            values = self.session.reveal(matrix, exact=True, name=message.name)
        self._lent[message.product] = message, to_integers(values, matrix.dtype)

    def _send_ending(self, position: int) -> None:
        """The sites get the ending from `lead` itself."""


def _at_site(value: Any, at: int) -> Any:
    """What one site holds of a value, which may be a list or a tuple that the script has put together."""
    if isinstance(value, AtSites):
        return value.at_sites[at]
    if isinstance(value, list | tuple):
        items = [_at_site(item, at) for item in value]
        return value._make(items) if hasattr(value, "_make") else type(value)(items)
    return value
