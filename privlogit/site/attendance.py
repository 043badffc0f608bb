"""A site on the network: it encrypts what the aggregator asks for, and joins the servers' shares."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Protocol

import numpy as np

from gc_engine import PeerError, combine_shares, share_size
from gc_engine.paillier import EncryptedArray, EncryptedMatrix, Layout, encrypt
from gc_engine.transport import safe_excerpt
from privlogit.analyses.fit.plan import Ending, Plan
from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.fit.site.verification import verify
from privlogit.errors import Abandoned
from privlogit.network import AGGREGATOR, KEYHOLDER, Dispute, Network
from privlogit.network.public_key import receive_public_key
from privlogit.network.roster import SERVERS
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.contents import REASON_BYTES, REPORT, Report, inverse_layout
from privlogit.protocol.layouts import sum_layouts
from privlogit.protocol.messages import Notice, Opening, Relayed, Sum, script_of
from privlogit.protocol.tasks import Task
from privlogit.site.peers import Peers

_STAGES = {
    Sum.COUNTS: "pooling counts and scales",
    Sum.CURVATURE: "factoring the Hessian",
    Sum.INTERCEPT_ROW: "finding the variances",
    Sum.DIFFERENCES: "comparing the analyses' rows",
    Sum.CELLS: "counting",
    Sum.HISTOGRAMS: "finding quartiles",
    Sum.RISK_HISTOGRAMS: "validating",
}
# Each of these openings ends a stage before the fit, in which only these other messages may come.
_PRELUDE = {
    Opening.COUNTS: (Sum.COUNTS.request,),
    Opening.WEIGHTS: (),
    Opening.GUARDS: (Sum.GUARDS.request,),
    Opening.SPREADS: (Sum.MOMENTS.request,),
    Opening.CENTRES: (),
}
_IN_FIT = (Notice.INVERSE, Notice.SHORTEN, Notice.ENDING)
_REQUESTS = {message.request: message for message in Sum}
_OPENINGS = {message.value: message for message in Opening}
_ANY_SIZE = range(1 << 31)


class Part(Protocol):
    """A site's side of a task, in the clear."""

    @property
    def plan(self) -> Task: ...

    def contribute(self, message: Sum) -> Any: ...

    def learn(self, message: Opening, values: np.ndarray, /) -> None: ...


class Attendance:
    """One connection, through all its tasks. `steps` counts the iterates that it has been shown."""

    def __init__(self, network: Network, agenda: Agenda, progress: Callable[[str], None]) -> None:
        self.network, self.progress = network, progress
        self._key = receive_public_key(network, agenda.first)
        self.peers = Peers(network, agenda.first, self._key.to_bytes())
        self.heading = ""
        self.steps = 0
        self._listed = agenda.listed
        self._owes_answer = self._finished = False

    def begin(self, heading: str) -> None:
        """Turn to the next analysis."""
        self.heading, self._finished = heading, False

    def fit(self, member: Member) -> Ending:
        """Take part until the servers stop, and verify the fit."""
        plan = self.peers.plan = member.plan
        sizes, layouts, inverse = _fit_messages(plan), sum_layouts(plan), None
        while True:
            kind, payload = self._receive(_expected(sizes, member))
            if kind == Notice.ENDING:
                break
            if kind == Notice.INVERSE:
                inverse, sizes[Sum.LOCAL_STEP.request] = self._read_inverse(plan, payload), 0
            elif kind == Notice.SHORTEN:
                member.shorten()
            elif inverse is not None and kind == Sum.LOCAL_STEP.request:
                self._answer(Sum.LOCAL_STEP, inverse @ member.contribute(Sum.LOCAL_STEP))
            else:
                self._handle(member, layouts, kind, payload)
            if kind in (Opening.STEP, Opening.JUMP, Notice.SHORTEN):
                self._say(f"round {len(member.history)}")
        if payload[0] >= len(Ending):
            raise PeerError("the aggregator reports an ending that does not exist", AGGREGATOR)
        self._say("verifying")
        verify(member, self.peers, ending := list(Ending)[payload[0]])
        self._accept()
        return ending

    def perform(self, part: Part) -> None:
        """Take part in any other task, and confirm that all the sites were told the same."""
        layouts = sum_layouts(part.plan)
        for message in script_of(part.plan):
            if isinstance(message, Sum):
                expected = {message.request: 0}
            else:
                expected = {message: share_size(*message.form(part.plan))}
            self._handle(part, layouts, *self._receive(expected))
        self._receive({Notice.ENDING: 1})
        self.peers.swap(Relayed.AGREEMENT, b"")
        self._accept()

    def finish(self, ending: Ending) -> Report:
        """The servers' report on the analysis, with the bytes of both."""
        first, second = (
            Report(*REPORT.unpack(self.network.receive(server, {Notice.FINISH: REPORT.size})[1]))
            for server in SERVERS
        )
        if not first.ending == second.ending == list(Ending).index(ending):
            raise Dispute("the aggregator and the keyholder disagree on how the fit ended")
        self._finished = True
        return second._replace(bytes=first.bytes + second.bytes)

    def decline(self, reason: str) -> NoReturn:
        """Let pass what the servers have sent until they next ask something, and answer with the reason."""
        if self._finished:  # the servers have gone on to the next analysis
            raise Abandoned(reason)
        anything = dict.fromkeys([*_REQUESTS, *_OPENINGS, Notice.INVERSE, Notice.SHORTEN], _ANY_SIZE)
        while not self._owes_answer:
            kind, _ = self._next(anything | {Notice.ROLL_CALL: _ANY_SIZE})
            if kind in _OPENINGS:
                self._other_share(kind, _ANY_SIZE)
        self._send(Notice.DECLINED, reason.encode()[:REASON_BYTES])
        while True:
            self._receive({})

    def _receive(self, expected: Mapping[str, int]) -> tuple[str, bytes]:
        """The aggregator's next order, other than a roll call."""
        between: dict[str, int | range] = {Notice.ROLL_CALL: 0, Notice.DECLINED: range(REASON_BYTES + 1)}
        while True:
            kind, payload = self._next({**expected, **between} if self._listed else expected)
            if kind == Notice.DECLINED:
                raise Abandoned(safe_excerpt(payload.decode(errors="replace"), REASON_BYTES))
            if kind != Notice.ROLL_CALL:
                return kind, payload
            self._send(Notice.ROLL_CALL, b"")

    def _next(self, expected: Mapping[str, int | range]) -> tuple[str, bytes]:
        kind, payload = self.network.receive(AGGREGATOR, expected)
        self.peers.hear(kind, payload)
        self.steps += kind == Opening.STEP
        self._owes_answer = kind in _REQUESTS or kind == Notice.ROLL_CALL
        return kind, payload

    def _handle(self, part: Part, layouts: Mapping[Sum, Layout], kind: str, payload: bytes) -> None:
        if message := _REQUESTS.get(kind):
            if message in _STAGES:
                self._say(_STAGES[message])
            self._answer(message, encrypt(self._key, layouts[message], part.contribute(message)))
            return
        opening = _OPENINGS[kind]
        (dtype, size), other = opening.form(part.plan), self._other_share(kind, len(payload))
        self.network.audit.opened(opening, opening.learners, (size,))
        try:
            values = combine_shares(payload, other, dtype, size, exact=opening is Opening.WEIGHTS)
        except (ValueError, OverflowError) as error:
            raise PeerError(f"the servers sent invalid shares: {error}", KEYHOLDER) from None
        part.learn(opening, values)

    def _other_share(self, kind: str, size: int | range) -> bytes:
        _, share = self.network.receive(KEYHOLDER, {kind: size})
        self.peers.hear(kind, share)
        return share

    def _answer(self, message: Sum, addend: EncryptedArray) -> None:
        self._send(message, self.peers.mask(addend).to_bytes())

    def _send(self, kind: str, payload: bytes) -> None:
        self._owes_answer = False
        self.network.send(AGGREGATOR, kind, payload)

    def _accept(self) -> None:
        for server in SERVERS:
            self.network.send(server, Notice.ACCEPTED, b"")

    def _read_inverse(self, plan: Plan, payload: bytes) -> EncryptedMatrix:
        try:
            return EncryptedMatrix.from_bytes(self._key, inverse_layout(plan), payload)
        except ValueError as error:
            raise PeerError(f"the aggregator sent an invalid inverse: {error}", AGGREGATOR) from None

    def _say(self, stage: str) -> None:
        self.progress(self.heading + stage)


def _fit_messages(plan: Plan) -> dict[str, int]:
    """The size of each that the aggregator may send. The local step waits for the inverse."""
    return {
        **{message.request: 0 for message in Sum.formats(plan) if message is not Sum.LOCAL_STEP},
        **{message: share_size(*form) for message, form in Opening.formats(plan).items()},
        **{kind: size for kind, size in Notice.formats(plan).items() if kind in _IN_FIT},
    }


def _expected(sizes: dict[str, int], member: Member) -> dict[str, int]:
    """The kinds and sizes of message that the plan allows at this point."""
    for opening, others in _PRELUDE.items():
        if opening in sizes and opening not in member.opened:
            return {kind: sizes[kind] for kind in (opening, *others) if kind in sizes}
    return {kind: size for kind, size in sizes.items() if kind not in _PRELUDE}
