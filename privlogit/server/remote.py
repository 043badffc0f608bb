"""The sites on the network, as a server reaches them."""

from collections.abc import Callable
from functools import reduce
from operator import add

from gc_engine import PeerError, SecretArray, Session, SharedArray
from gc_engine.paillier import Bridge, EncryptedArray, Layout
from gc_engine.transport import safe_excerpt
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.servers.consortium import AnyTask, Consortium, Sites
from privlogit.errors import Abandoned
from privlogit.network import AGGREGATOR, KEYHOLDER, Network
from privlogit.protocol.contents import REASON_BYTES, inverse_layout
from privlogit.protocol.messages import Message, Notice, Opening, Sum


class Remote(Sites[AnyTask]):
    """Ciphertexts go to the aggregator alone, which also gives the sites their orders.

    If the analyses are `listed`, a site may answer any request by declining.
    """

    def __init__(
        self,
        session: Session,
        plan: AnyTask,
        progress: Callable[[str], None],
        network: Network,
        bridge: Bridge,
        listed: bool,
    ) -> None:
        super().__init__(session, plan, progress)
        self._network, self._bridge = network, bridge
        self._aggregates = network.name == AGGREGATOR
        self._declining: dict[str, range] = {Notice.DECLINED: range(REASON_BYTES + 1)} if listed else {}

    def pool(self, message: Sum) -> SecretArray:
        return self._bridge.to_secret(self.layouts[message], self._encrypted_sum(message))

    def pool_shares(self, message: Sum) -> SharedArray:
        return self._bridge.to_shared(self.layouts[message], self._encrypted_sum(message))

    def call_roll(self) -> None:
        """A last chance to decline, for a site that has had no request since it gave up."""
        if not self._aggregates:
            self._await_answers()
        elif self._declining:
            self._send(Notice.ROLL_CALL)
            self._gather(Notice.ROLL_CALL, 0)

    def _encrypted_sum(self, message: Sum) -> EncryptedArray | None:
        """While the sites work, the servers make whatever triples have been ordered, and randomisers."""
        layout = self.layouts[message]
        self._send(message.request)
        self._bridge.prepare(layout.ciphertexts)
        self.session.backend.set_up()
        self.session.make_triples()
        if not self._aggregates:
            self._await_answers()
            return None
        answers = self._gather(message, layout.byte_size)
        return reduce(add, (self._read(site, message, layout, payload) for site, payload in answers.items()))

    def _send_shares(self, message: Opening, value: SecretArray) -> None:
        share = self.session.share(value, message)
        for site in self._network.sites:
            self._network.send(site, message, share)

    def _send(self, kind: str, payload: bytes = b"") -> None:
        if self._aggregates:
            for site in self._network.sites:
                self._network.send(site, kind, payload)

    def _gather(self, message: Message, size: int) -> dict[str, bytes]:
        network = self._network
        answers = {site: network.receive(site, {message: size, **self._declining}) for site in network.sites}
        if reasons := {site: payload for site, (kind, payload) in answers.items() if kind != message}:
            word = _why_declined(reasons, len(answers))
            for peer in (KEYHOLDER, *network.sites):
                network.send(peer, Notice.DECLINED, word.encode()[:REASON_BYTES])
            raise Abandoned(word)
        if self._declining:
            network.send(KEYHOLDER, Notice.ROLL_CALL, b"")
        return {site: payload for site, (_, payload) in answers.items()}

    def _await_answers(self) -> None:
        if self._declining:
            kind, word = self._network.receive(AGGREGATOR, {Notice.ROLL_CALL: 0, **self._declining})
            if kind == Notice.DECLINED:
                raise Abandoned(safe_excerpt(word.decode(errors="replace"), REASON_BYTES))

    def _read(self, site: str, name: str, layout: Layout, payload: bytes) -> EncryptedArray:
        try:
            array = EncryptedArray.from_bytes(self._bridge.key, layout, payload)
            if array.addends != 1:
                raise ValueError("it claims to be a sum")
        except ValueError as error:
            raise PeerError(f"{site} sent an invalid '{name}' message: {error}", site) from None
        return array


class RemoteFit(Remote[Plan], Consortium):
    def lend_inverse(self, inverse: SecretArray) -> None:
        if (matrix := self._bridge.to_matrix(inverse_layout(self.plan), inverse)) is not None:
            self._send(Notice.INVERSE, matrix.to_bytes())


def _why_declined(reasons: dict[str, bytes], sites: int) -> str:
    """The first reason, and who gave it, unless all did."""
    first = next(iter(reasons.values()))
    givers = [site for site, reason in reasons.items() if reason == first]
    where = f"at {', '.join(givers[:3])}{' and others' * (len(givers) > 3)}, " * (len(givers) < sites)
    return where + safe_excerpt(first.decode(errors="replace"), REASON_BYTES)
