"""A script as a site runs it."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from gc_engine import PeerError, combine_shares, share_size
from gc_engine.paillier import EncryptedMatrix, encrypt_raw
from privlogit.network import AGGREGATOR, KEYHOLDER, Dispute
from privlogit.protocol.messages import (
    ADDED_UP,
    AmongSites,
    Bit,
    Digits,
    Instruction,
    Loan,
    Message,
    Notice,
    Opening,
    Sum,
    request_for,
)
from privlogit.run.addends import addend_integers
from privlogit.run.script import TOKEN, Arguments, Follower, LedStep, Run, Task
from privlogit.run.site_link import SiteLink
from privlogit.run.trace import Trace


class SiteRun(Run):
    """A site accepts only the message that its script has come to, so the servers can ask for nothing else.

    `saw_iterates` says whether it has been shown a step of an iteration, which tells of the pooled rows even
    if no result follows.
    """

    def __init__(self, task: Task, link: SiteLink, progress: Callable[[str], None]) -> None:
        super().__init__(task, Trace(task).messages, progress)
        self.saw_iterates = False
        self._link = link

    def pool(self, message: Sum, addend: Callable[[*Arguments], Any], *arguments: *Arguments) -> Any:
        self._require_listed(message)
        self._link.await_request(message)
        self.say(message.stage)
        self._send_encrypted(message, addend(*arguments))
        return TOKEN

    def secret(self, function: Callable[[*Arguments], Any], *arguments: *Arguments) -> Any:
        return TOKEN

    def open(self, message: Opening, value: Any, places: Any = None) -> np.ndarray:
        self._require_listed(message)
        _, share = self._link.receive({message.name: share_size(*message.form(self.plan))})
        return self._join_shares(message, share)

    def open_to_servers(self, message: Bit, value: Any) -> Any:
        return TOKEN

    def local(self, function: Callable[[*Arguments], Any], *arguments: *Arguments) -> Any:
        return function(*arguments)

    def add_up(
        self,
        message: AmongSites,
        addends: Callable[[*Arguments], Any],
        *arguments: *Arguments,
        hidden_bits: int = 0,
    ) -> list[int]:
        self._require_listed(message)
        integers = addend_integers(addends(*arguments), ADDED_UP)
        return self._link.add_up(message, integers.tolist(), hidden_bits)

    def lead(self, step: LedStep, follower: Follower, leader: Callable[..., str], *arguments: Any) -> Any:
        messages = step.messages(self.plan)
        products = {message.product for message in messages if isinstance(message, Loan)}
        by_kind: dict[str, Message] = {}
        sizes: dict[str, int] = {}
        for message in messages:
            if not isinstance(message, Bit):
                kind, size = self._on_wire(message)
                by_kind[kind] = message
                if message not in products:  # which cannot be asked for until their matrix has come
                    sizes[kind] = size
        lent: dict[Sum, EncryptedMatrix] = {}
        while True:
            kind, payload = self._link.receive({**sizes, Notice.ENDING: 1})
            if kind == Notice.ENDING:
                return self._read_ending(step, payload)
            message = by_kind[kind]
            self._require_listed(message)
            if isinstance(message, Loan):
                lent[message.product] = self._read_matrix(message, payload)
                sizes[request_for(message.product)] = 0
            elif isinstance(message, Sum):
                self._contribute(message, follower, lent.get(message))
            elif isinstance(message, Opening):
                follower.learn(message, self._join_shares(message, payload))
                self.say(follower.stage())
            elif isinstance(message, Instruction):
                follower.obey(message)
                self.say(follower.stage())

    def decline(self, reason: str) -> NoReturn:
        """Give up the task, and tell all the parties why. It raises `Abandoned` once all have stopped."""
        self._link.decline(reason, self._listed)

    def _on_wire(self, message: Message) -> tuple[str, int]:
        """The kind and the size of what the aggregator sends."""
        if isinstance(message, Sum):
            return request_for(message), 0
        if isinstance(message, Opening):
            return message.name, share_size(*message.form(self.plan))
        if isinstance(message, Loan):
            return message.name, message.form(self.plan).byte_size
        return message.name, 0

    def _contribute(self, message: Sum, follower: Follower, matrix: EncryptedMatrix | None) -> None:
        self.say(message.stage)
        if matrix is None:
            self._send_encrypted(message, follower.contribute(message))
        else:
            self._link.answer(message, matrix @ follower.contribute(message))

    def _send_encrypted(self, message: Sum, addend: Any) -> None:
        layout = self.layout(message)
        integers = addend_integers(addend, layout.dtype)
        self._link.answer(message, encrypt_raw(self._link.key, layout, integers))

    def _join_shares(self, message: Opening, share: bytes) -> np.ndarray:
        """The value, from the aggregator's `share` and the keyholder's."""
        if message.digits is Digits.NOISY:
            self.saw_iterates = True
        dtype, size = message.form(self.plan)
        other = self._link.receive_from_keyholder(message.name, len(share))
        self._link.network.audit.opened(message.name, "sites", (size,))
        try:
            return combine_shares(share, other, dtype, size, exact=message.exact)
        except (ValueError, OverflowError) as error:
            raise PeerError(f"the servers sent invalid shares: {error}", KEYHOLDER) from None

    def _read_matrix(self, message: Loan, payload: bytes) -> EncryptedMatrix:
        try:
            return EncryptedMatrix.from_bytes(self._link.key, message.form(self.plan), payload)
        except ValueError as error:
            raise PeerError(f"the aggregator sent an invalid {message.name}: {error}", AGGREGATOR) from None

    def _read_ending(self, step: LedStep, payload: bytes) -> str:
        if payload[0] >= len(step.endings):
            raise PeerError("the aggregator reports an ending that does not exist", AGGREGATOR)
        if self._link.receive_from_keyholder(Notice.ENDING, 1) != payload:
            raise Dispute("the aggregator and the keyholder disagree on how the fit ended")
        return step.endings[payload[0]]
