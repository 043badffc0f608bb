"""The two servers' role. The keyholder garbles and holds the Paillier key; the aggregator evaluates."""

from collections.abc import Callable

from gc_engine import PeerError
from gc_engine.backends import Evaluator, Garbler
from gc_engine.paillier import Bridge, PublicKey, SecretKey, generate_key
from privlogit.errors import Abandoned
from privlogit.network import AGGREGATOR, KEYHOLDER, Network
from privlogit.protocol.messages import Notice
from privlogit.run import wire
from privlogit.run.at_server import ServerRun
from privlogit.run.on_secrets import GuardedSession
from privlogit.run.script import ServersHalf, Task
from privlogit.run.server_link import ServerLink
from privlogit.study.plan import FINISHED, SAVED_RESULT, SavedBy, StudyPlan

CONVERGED = "converged"
TRIED = "tried"


def warm_up(role: str, key_bits: int) -> SecretKey | None:
    """Before anyone has joined, import the servers' code, and at the keyholder make this run's key."""
    ServersHalf.import_all()
    return generate_key(key_bits) if role == KEYHOLDER else None


def run_server(
    network: Network,
    plan: StudyPlan,
    secret_key: SecretKey | None,
    progress: Callable[[str], None] = lambda stage: None,
) -> str:
    """Play one server through one meeting. It gives "converged", "tried", or how analyses failed."""
    key: SecretKey | PublicKey
    if secret_key is None:
        key = wire.receive_public_key(network, plan.setup.key_bits)
    else:
        key = secret_key
        for peer in (AGGREGATOR, *network.sites):
            network.send(peer, Notice.PUBLIC_KEY, key.public.to_bytes())
    backend = Evaluator(network.bulk) if secret_key is None else Garbler(network.bulk)
    session = GuardedSession(backend, network.audit.opened)
    with Bridge(session, key, fresh=True) as bridge:
        return _Server(ServerLink(network), plan, session, bridge, progress).run()


class _Server:
    def __init__(
        self,
        link: ServerLink,
        plan: StudyPlan,
        session: GuardedSession,
        bridge: Bridge,
        progress: Callable[[str], None],
    ) -> None:
        self._link, self._plan, self._session, self._bridge = link, plan, session, bridge
        self._progress = progress
        self._work_so_far = wire.Work()

    def run(self) -> str:
        """Run the analyses that no site has finished, and say how they ended."""
        self._link.relay_site_keys()
        due, trial = self._pass_on_saved_results()
        if due and self._plan.columns is not None:
            self._plan.columns.at_server(self._new_run)
        if due and self._plan.guard is not None:
            self._perform(self._plan.guard, "")
        failures = {name: self._analyse(name, trial) for name in due}
        said = [
            self._plan.heading(name) + failure for name, failure in failures.items() if failure is not None
        ]
        return "; ".join(said) or (TRIED if trial else CONVERGED)

    def _pass_on_saved_results(self) -> tuple[list[str], bool]:
        """Relay the results that only some sites hold.

        It gives the analyses that none has finished, and whether the sites ask only for a trial of them.
        """
        network, tasks = self._link.network, self._plan.tasks
        self._link.relay(FINISHED, FINISHED.form(self._plan))
        said = {site: network.receive(site, {Notice.TO_RUN: 1 + len(tasks)})[1] for site in network.sites}
        for site, states in said.items():
            if states != said[network.sites[0]] or max(states) >= len(SavedBy):
                raise PeerError(f"{site} differs from the other sites on which analyses are finished", site)
        trial, *saved = said[network.sites[0]]
        saved_by = dict(zip(tasks, saved, strict=True))
        for name, task in tasks.items():
            if saved_by[name] == SavedBy.SOME:
                self._link.relay(SAVED_RESULT, SAVED_RESULT.form(task))
        return [name for name in tasks if saved_by[name] == SavedBy.NONE], bool(trial)

    def _screen(self, name: str) -> None:
        """Run any screening of the analysis. It raises `Abandoned` if the sites decline."""
        if name in self._plan.screenings:
            self._perform(self._plan.screenings[name], self._plan.heading(name))

    def _analyse(self, name: str, trial: bool) -> str | None:
        try:
            self._screen(name)
            if trial:
                return None
            failure = self._perform(self._plan.tasks[name], self._plan.heading(name))
        except Abandoned as reason:
            self._take_work()
            return str(reason)
        self._session.backend.finish()
        self._link.send_from_both(Notice.COST, wire.WORK.pack(*self._take_work()))
        return failure

    def _new_run(self, task: Task, heading: str = "") -> ServerRun:
        return ServerRun(
            task, self._link, self._session, self._bridge, lambda stage: self._progress(heading + stage)
        )

    def _perform(self, task: Task, heading: str) -> str | None:
        run = self._new_run(task, heading)
        run.perform()
        return run.failure

    def _take_work(self) -> wire.Work:
        """What this server has done since the last call."""
        network, before = self._link.network, self._work_so_far
        moved = network.bytes_sent + network.bytes_received - network.bulk.bytes_received
        self._work_so_far = wire.Work(self._session.backend.and_gates, moved, network.bulk.round_trips)
        return wire.Work(*(now - then for now, then in zip(self._work_so_far, before, strict=True)))
