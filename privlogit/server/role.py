"""The two servers' role. The keyholder garbles and holds the Paillier key; the aggregator evaluates."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

from gc_engine import PeerError, SecretArray, Session, SharedArray
from gc_engine.backends import Evaluator, Garbler
from gc_engine.paillier import Bridge, EncryptedArray, Layout, PublicKey, SecretKey, generate_key
from privlogit.network import AGGREGATOR, KEYHOLDER, Network
from privlogit.network.public_key import receive_public_key
from privlogit.network.relay import relay
from privlogit.protocol.messages import REPORT, Notice, Opening, Relayed, Report, Sum, inverse_layout
from privlogit.protocol.plan import Ending, Plan
from privlogit.server.consortium import Consortium
from privlogit.server.regression import run_regression


def warm_up(role: str, key_bits: int) -> SecretKey | None:
    """What a server can do before anyone has joined: the keyholder makes this run's key."""
    return generate_key(key_bits) if role == KEYHOLDER else None


def run_server(
    network: Network,
    fields: dict[str, Any],
    secret_key: SecretKey | None,
    progress: Callable[[str], None] = lambda stage: None,
) -> str:
    """Play one server in the fit that the plan's `fields` describe, and say how it ended."""
    plan = Plan.from_dict(fields)
    key: SecretKey | PublicKey
    if secret_key is None:
        key = receive_public_key(network, plan)
    else:
        key = secret_key
        for peer in (AGGREGATOR, *network.sites):
            network.send(peer, Notice.PUBLIC_KEY, key.public.to_bytes())
    backend = Evaluator(network.bulk) if secret_key is None else Garbler(network.bulk)
    session = Session(backend, plan.options.product_route, on_open=network.audit.opened)
    with Bridge(session, key) as bridge:
        sites = RemoteSites(session, plan, progress, network, bridge)
        if network.name == AGGREGATOR:
            relay(network, plan, Relayed.SITE_KEY)
        ending = run_regression(sites)
    backend.finish()
    _await_verification(network, plan, ending)
    report = Report(
        ending=list(Ending).index(ending),
        factorisations=sites.factorisations,
        and_gates=backend.and_gates,
        bytes=network.bytes_sent + network.bytes_received - network.bulk.bytes_received,
        round_trips=network.bulk.round_trips,
    )
    for site in network.sites:
        network.send(site, Notice.FINISH, REPORT.pack(*report))
    return ending


def _await_verification(network: Network, plan: Plan, ending: Ending) -> None:
    if network.name == AGGREGATOR:
        for site in network.sites:
            network.send(site, Notice.ENDING, bytes([list(Ending).index(ending)]))
        for message in (Relayed.INFORMATION, Relayed.CLAIMS):
            relay(network, plan, message)
    for site in network.sites:
        network.receive(site, {Notice.ACCEPTED: 0})


class RemoteSites(Consortium):
    """Ciphertexts go to the aggregator alone, which also gives the sites their orders."""

    def __init__(
        self, session: Session, plan: Plan, progress: Callable[[str], None], network: Network, bridge: Bridge
    ) -> None:
        super().__init__(session, plan, progress)
        self._network, self._bridge = network, bridge
        self._aggregates = network.name == AGGREGATOR

    def pool(self, message: Sum) -> SecretArray:
        return self._bridge.to_secret(self.layouts[message], self._encrypted_sum(message))

    def pool_shares(self, message: Sum) -> SharedArray:
        return self._bridge.to_shared(self.layouts[message], self._encrypted_sum(message))

    def _encrypted_sum(self, message: Sum) -> EncryptedArray | None:
        """While the sites work, the servers make whatever triples have been ordered."""
        layout = self.layouts[message]
        self._send(message.request)
        if self._aggregates:
            self._bridge.prepare(layout.ciphertexts + self._ciphertexts_ahead())
        self.session.make_triples()
        if not self._aggregates:
            return None
        return reduce(add, (self._receive(site, message, layout) for site in self._network.sites))

    def lend_inverse(self, inverse: SecretArray) -> None:
        if (matrix := self._bridge.to_matrix(inverse_layout(self.plan), inverse)) is not None:
            self._send(Notice.INVERSE, matrix.to_bytes())

    def _send_shares(self, message: Opening, value: SecretArray) -> None:
        share = self.session.share(value, message)
        for site in self._network.sites:
            self._network.send(site, message, share)

    def _send(self, kind: str, payload: bytes = b"") -> None:
        if self._aggregates:
            for site in self._network.sites:
                self._network.send(site, kind, payload)

    def _receive(self, site: str, name: str, layout: Layout) -> EncryptedArray:
        _, payload = self._network.receive(site, {name: layout.byte_size})
        try:
            array = EncryptedArray.from_bytes(self._bridge.key, layout, payload)
            if array.addends != 1:
                raise ValueError("it claims to be a sum")
        except ValueError as error:
            raise PeerError(f"{site} sent an invalid '{name}' message: {error}", site) from None
        return array

    def _ciphertexts_ahead(self) -> int:
        """Randomisers worth making while the sites work: the next round's, and a Hessian's if one is due."""
        due = [Sum.SCORE, Sum.LOCAL_STEP]
        if not self.plan.reuses_factor or self.factorisations < (1 if self.plan.options.as_published else 2):
            due.append(Sum.CURVATURE)
        return sum(self.layouts[message].ciphertexts for message in due if message in self.layouts)
