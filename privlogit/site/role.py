"""A site on the network: it encrypts what the aggregator asks for, and joins the servers' shares."""

from collections.abc import Callable

import numpy as np

from gc_engine import PeerError, combine_shares, share_size
from gc_engine.paillier import EncryptedArray, EncryptedMatrix, encrypt
from privlogit.network import AGGREGATOR, KEYHOLDER, Dispute, Network
from privlogit.network.public_key import receive_public_key
from privlogit.network.roster import SERVERS
from privlogit.protocol.messages import REPORT, Notice, Opening, Report, Sum, inverse_layout, sum_layouts
from privlogit.protocol.plan import Ending
from privlogit.site.member import Member
from privlogit.site.peers import Peers
from privlogit.site.verification import verify

_STAGES = {
    Sum.COUNTS: "pooling counts and scales",
    Sum.CURVATURE: "factoring the Hessian",
    Sum.INTERCEPT_ROW: "finding the variances",
}
# Each of these openings ends a stage before the fit, in which only these other messages may come.
_PRELUDE = {
    Opening.COUNTS: (Sum.COUNTS.request,),
    Opening.WEIGHTS: (),
    Opening.GUARDS: (Sum.GUARDS.request,),
    Opening.SPREADS: (Sum.MEANS.request, Sum.SQUARES.request),
    Opening.CENTRES: (),
}
_IN_FIT = (Notice.INVERSE, Notice.SHORTEN, Notice.ENDING)


def run_site(network: Network, member: Member, progress: Callable[[str], None]) -> Report:
    """Take part until the servers finish, verify the fit, and give their report, with the bytes of both."""
    member.rows.watch = network.check  # so that a long pass does not outlast a peer's failure
    responder = _Responder(network, member, progress)
    while (received := network.receive(AGGREGATOR, responder.expected()))[0] != Notice.ENDING:
        responder.handle(*received)
    [position] = received[1]
    if position >= len(Ending):
        raise PeerError("the aggregator reports an ending that does not exist", AGGREGATOR)
    progress("verifying")
    verify(member, responder.peers, list(Ending)[position])
    for server in SERVERS:
        network.send(server, Notice.ACCEPTED, b"")
    first, second = (
        Report(*REPORT.unpack(network.receive(server, {Notice.FINISH: REPORT.size})[1])) for server in SERVERS
    )
    if not first.ending == second.ending == position:
        raise Dispute("the aggregator and the keyholder disagree on how the fit ended")
    return second._replace(bytes=first.bytes + second.bytes)


class _Responder:
    def __init__(self, network: Network, member: Member, progress: Callable[[str], None]) -> None:
        self._network, self._member, self._progress = network, member, progress
        plan = member.plan
        self._key = receive_public_key(network, plan)
        self.peers = Peers(network, plan, self._key.to_bytes())
        self._layouts = sum_layouts(plan)
        self._requests = {message.request: message for message in self._layouts}
        self._openings = {message.value: message for message in Opening.formats(plan)}
        self._inverse: EncryptedMatrix | None = None
        self._sizes: dict[str, int] = {
            **dict.fromkeys(self._requests.keys() - {Sum.LOCAL_STEP.request}, 0),
            **{kind: share_size(*message.form(plan)) for kind, message in self._openings.items()},
            **{kind: size for kind, size in Notice.formats(plan).items() if kind in _IN_FIT},
        }

    def expected(self) -> dict[str, int]:
        """The kinds and sizes of message that the plan allows at this point."""
        for opening, others in _PRELUDE.items():
            if opening in self._openings and opening not in self._member.opened:
                return {kind: self._sizes[kind] for kind in (opening, *others) if kind in self._sizes}
        return {kind: size for kind, size in self._sizes.items() if kind not in _PRELUDE}

    def handle(self, kind: str, payload: bytes) -> None:
        member = self._member
        self.peers.hear(kind, payload)
        if message := self._requests.get(kind):
            self._network.send(AGGREGATOR, message, self.peers.mask(self._addend(message)).to_bytes())
        elif opening := self._openings.get(kind):
            member.learn(opening, self._join_shares(opening, payload))
        elif kind == Notice.SHORTEN:
            member.shorten()
        else:
            self._inverse = self._read_inverse(payload)
            self._sizes[Sum.LOCAL_STEP.request] = 0
        if kind in (Opening.STEP, Opening.JUMP, Notice.SHORTEN):
            self._progress(f"round {len(member.history)}")

    def _addend(self, message: Sum) -> EncryptedArray:
        if message in _STAGES:
            self._progress(_STAGES[message])
        if message is Sum.LOCAL_STEP:
            assert self._inverse is not None
            return self._inverse @ self._member.contribute(message)
        return encrypt(self._key, self._layouts[message], self._member.contribute(message))

    def _join_shares(self, message: Opening, share: bytes) -> np.ndarray:
        dtype, size = message.form(self._member.plan)
        _, other = self._network.receive(KEYHOLDER, {message: len(share)})
        self.peers.hear(message, other)
        self._network.audit.opened(message, message.learners, (size,))
        try:
            return combine_shares(share, other, dtype, size, exact=message is Opening.WEIGHTS)
        except (ValueError, OverflowError) as error:
            raise PeerError(f"the servers sent invalid shares: {error}", KEYHOLDER) from None

    def _read_inverse(self, payload: bytes) -> EncryptedMatrix:
        try:
            return EncryptedMatrix.from_bytes(self._key, inverse_layout(self._member.plan), payload)
        except ValueError as error:
            raise PeerError(f"the aggregator sent an invalid inverse: {error}", AGGREGATOR) from None
