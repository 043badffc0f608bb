"""The two servers' role. The keyholder garbles and holds the Paillier key; the aggregator evaluates."""

from collections.abc import Callable
from typing import Any, TypeVar

from gc_engine import PeerError, Session
from gc_engine.backends import Evaluator, Garbler
from gc_engine.paillier import Bridge, PublicKey, SecretKey, generate_key
from privlogit.analyses.description.servers import describe
from privlogit.analyses.fit.plan import Ending, Plan
from privlogit.analyses.fit.servers.consortium import AnyTask
from privlogit.analyses.fit.servers.fitting import run_regression
from privlogit.analyses.validation.servers import choose_penalty, validate
from privlogit.errors import Abandoned
from privlogit.network import AGGREGATOR, KEYHOLDER, Network
from privlogit.network.public_key import receive_public_key
from privlogit.network.relay import relay
from privlogit.protocol.agenda import Agenda, Standing
from privlogit.protocol.contents import REPORT, Report
from privlogit.protocol.messages import Notice, Relayed
from privlogit.protocol.tasks import ChoicePlan, DescriptionPlan, validation_of
from privlogit.server.guards import check_differences
from privlogit.server.remote import Remote, RemoteFit

T = TypeVar("T")


def warm_up(role: str, key_bits: int) -> SecretKey | None:
    """What a server can do before anyone has joined: the keyholder makes this run's key."""
    return generate_key(key_bits) if role == KEYHOLDER else None


def run_server(
    network: Network,
    fields: dict[str, Any],
    secret_key: SecretKey | None,
    progress: Callable[[str], None] = lambda stage: None,
) -> str:
    """Play one server in the study that the agenda's `fields` describe.

    It gives "converged", or else how each analysis ended that did not.
    """
    agenda = Agenda.from_dict(fields)
    key: SecretKey | PublicKey
    if secret_key is None:
        key = receive_public_key(network, agenda.first)
    else:
        key = secret_key
        for peer in (AGGREGATOR, *network.sites):
            network.send(peer, Notice.PUBLIC_KEY, key.public.to_bytes())
    backend = Evaluator(network.bulk) if secret_key is None else Garbler(network.bulk)
    session = Session(backend, agenda.first.options.product_route, on_open=network.audit.opened)
    with Bridge(session, key, fresh=True) as bridge:
        server = _Server(network, agenda, session, bridge, progress)
        endings = {name: server.analyse(name) for name in server.begin()}
    if not agenda.listed:
        return next(iter(endings.values()))
    troubles = [f"{name}: {ending}" for name, ending in endings.items() if ending != Ending.CONVERGED]
    return "; ".join(troubles) or Ending.CONVERGED


class _Server:
    """It goes through the tasks of each analysis in the order that `site/analyses.py` does."""

    def __init__(
        self,
        network: Network,
        agenda: Agenda,
        session: Session,
        bridge: Bridge,
        progress: Callable[[str], None],
    ) -> None:
        self._network, self._agenda, self._session, self._bridge = network, agenda, session, bridge
        self._progress, self._heading = progress, ""
        self._reported = 0, 0, 0

    def begin(self) -> list[str]:
        """What comes before the analyses. It gives those that are still to run."""
        agenda = self._agenda
        self._relay(agenda.first, Relayed.SITE_KEY)
        if not agenda.listed:
            return list(agenda.plans)
        self._relay(agenda.first, Relayed.STANDING)
        standings = self._hear_standings()
        for plan, standing in zip(agenda.plans.values(), standings, strict=True):
            if standing == Standing.SAVED_BY_SOME:
                self._relay(plan, Relayed.SAVED)
        due = [name for name, each in zip(agenda.plans, standings, strict=True) if each == Standing.DUE]
        if due and agenda.differences is not None:
            self._perform(check_differences, agenda.differences)
        return due

    def analyse(self, name: str) -> str:
        plan, ending, factorisations = self._agenda.plans[name], Ending.CONVERGED, 0
        self._heading = f"{name}: " * self._agenda.listed
        try:
            if isinstance(plan, DescriptionPlan):
                self._perform(describe, plan)
            else:
                ending, factorisations = self._fit_model(plan)
        except Abandoned as word:
            self._spent()
            return str(word)
        report = Report(list(Ending).index(ending), factorisations, *self._spent())
        for site in self._network.sites:
            self._network.send(site, Notice.FINISH, REPORT.pack(*report))
        return ending

    def _fit_model(self, plan: Plan) -> tuple[Ending, int]:
        options = plan.options
        for l2 in options.penalties:
            for _ in range(options.folds or 0):
                self._fit(plan.fold(l2))
        if options.l2_choices:
            plan = plan.penalised(self._perform(choose_penalty, ChoicePlan(plan.sites, options)))
        outcome = self._fit(plan)
        if options.validate:
            self._perform(validate, validation_of(plan))
        return outcome

    def _fit(self, plan: Plan) -> tuple[Ending, int]:
        sites = RemoteFit(self._session, plan, self._say, self._network, self._bridge, self._agenda.listed)
        self._session.products = plan.options.product_route
        ending = run_regression(sites)
        self._await_verification(sites, ending, Relayed.INFORMATION, Relayed.CLAIMS)
        return ending, sites.factorisations

    def _perform(self, task: Callable[[Remote[AnyTask]], T], plan: AnyTask) -> T:
        sites = Remote(self._session, plan, self._say, self._network, self._bridge, self._agenda.listed)
        self._session.products = plan.options.product_route
        self._say("pooling")
        outcome = task(sites)
        self._await_verification(sites, Ending.CONVERGED, Relayed.AGREEMENT)
        return outcome

    def _await_verification(self, sites: Remote[Any], ending: Ending, *letters: Relayed) -> None:
        network = self._network
        self._session.backend.finish()
        sites.call_roll()
        if network.name == AGGREGATOR:
            for site in network.sites:
                network.send(site, Notice.ENDING, bytes([list(Ending).index(ending)]))
        for message in letters:
            self._relay(sites.plan, message)
        for site in network.sites:
            network.receive(site, {Notice.ACCEPTED: 0})

    def _hear_standings(self) -> bytes:
        network, size = self._network, len(self._agenda.plans)
        said = {site: network.receive(site, {Notice.AGENDA: size})[1] for site in network.sites}
        for site, standings in said.items():
            if standings != said[network.sites[0]] or max(standings) >= len(Standing):
                raise PeerError(f"{site} differs from the other sites on which analyses are finished", site)
        return standings

    def _relay(self, plan: Any, message: Relayed) -> None:
        if self._network.name == AGGREGATOR:
            relay(self._network, plan, message)

    def _spent(self) -> list[int]:
        """The gates, bytes and round trips since the last call."""
        network, before = self._network, self._reported
        moved = network.bytes_sent + network.bytes_received - network.bulk.bytes_received
        self._reported = self._session.backend.and_gates, moved, network.bulk.round_trips
        return [now - then for now, then in zip(self._reported, before, strict=True)]

    def _say(self, stage: str) -> None:
        self._progress(self._heading + stage)
