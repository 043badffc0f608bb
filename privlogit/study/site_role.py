"""A site's role in a study: it finds which analyses are still to run, and runs or declines each in turn."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from privlogit.analyses.base import SiteHalf
from privlogit.errors import Abandoned, InputError, PooledFault
from privlogit.network import Network, Refusal
from privlogit.network.roster import SERVERS
from privlogit.protocol.messages import Notice
from privlogit.results.outcome import Cost, Outcome
from privlogit.results.version import installed_version
from privlogit.run import wire
from privlogit.run.at_site import SiteRun
from privlogit.run.script import Task
from privlogit.run.site_link import SiteLink
from privlogit.study.catching_up import catch_up
from privlogit.study.definition import Study
from privlogit.study.site_guards import StudyGuards
from privlogit.study.site_results import Finished, SiteResults

_PRIVATE_FAULT = "the rows have a fault, whose details stay with the site"


class Site:
    """`run` leaves the outcomes in `results`, and is called again after a lost link.

    `halves` are this site's halves of the analyses. `warn` is for what only this site may read.
    """

    def __init__(
        self,
        study: Study,
        halves: Mapping[str, SiteHalf],
        results: SiteResults,
        progress: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self.results = results
        self._study, self._halves, self._progress, self._warn = study, halves, progress, warn
        self._guards = StudyGuards(study, halves, results)

    def run(self, network: Network) -> None:
        plan = self._study.plan
        try:
            link = SiteLink(network, plan.setup.key_bits)
            rows_hashes = catch_up(link, plan, self.results)
            due = [name for name in plan.tasks if name not in self.results.finished]
            if due and plan.columns is not None:
                plan.columns.at_site(lambda task: SiteRun(task, link, self._progress), self._halves.values())
            if due and plan.comparison is not None:
                SiteRun(plan.comparison, link, self._progress).perform(self._guards.differences)
            for name in due:
                self._run_or_decline(name, link, rows_hashes[name])
        finally:
            self._progress("")

    def _run_or_decline(self, name: str, link: SiteLink, rows_hashes: Mapping[str, str]) -> None:
        try:
            outcome = self._run_analysis(name, link)
        except Abandoned as reason:
            self.results.decline(name, str(reason))
        else:
            self.results.keep(name, Finished(outcome, rows_hashes, self._halves[name].own_warnings))

    def _screen(self, name: str, link: SiteLink) -> list[str]:
        """Run any screening of the analysis, and give its warnings. It raises `Abandoned` if declined."""
        task, half = self._study.plan.screenings.get(name), self._halves[name]
        if task is None:
            return []
        half.rows.restore()  # a fit that a lost link cut short has rescaled them
        with self._running(name, task, link) as run:
            return run.perform(half)

    def _run_analysis(self, name: str, link: SiteLink) -> Outcome:
        network, started = link.network, time.perf_counter()
        cautions = self._screen(name, link)
        with self._running(name, self._study.plan.tasks[name], link) as run:
            cautions = [*cautions, *self._guards.check(name)]
            with self._halves[name].attempt() as site:
                outcome: Outcome = run.perform(site)
        keyholder, aggregator = (
            wire.Work(*wire.WORK.unpack(network.receive(server, {Notice.COST: wire.WORK.size})[1]))
            for server in SERVERS
        )
        seconds, moved = time.perf_counter() - started, keyholder.bytes + aggregator.bytes
        return replace(
            outcome,
            warnings=[*outcome.warnings, *cautions],
            sites=list(network.sites),
            cost=Cost(seconds, aggregator.and_gates, moved, aggregator.round_trips),
            version=installed_version(),
        )

    @contextmanager
    def _running(self, name: str, task: Task, link: SiteLink) -> Iterator[SiteRun]:
        """A run of one of an analysis's tasks. A refusal or a fault in the rows makes this site decline."""
        heading = self._study.plan.heading(name)
        run = SiteRun(task, link, lambda stage: self._progress(heading + stage))
        self._halves[name].rows.watch = link.network.check  # a long pass must not outlast a peer's failure
        try:
            yield run
        except InputError as error:
            if self._study.is_one_call:
                raise
            try:
                run.decline(self._reason_to_give(name, error))
            except Abandoned:
                if isinstance(error, PooledFault):  # every site has found it, and the servers are not told
                    raise Abandoned(str(error)) from None
                raise
        finally:
            if run.saw_iterates:
                self.results.note_iterates(name)

    def _reason_to_give(self, name: str, error: InputError) -> str:
        """What the other parties are told. This site is warned of whatever more the error says."""
        reason = error.reason if isinstance(error, Refusal) else _PRIVATE_FAULT
        if not isinstance(error, PooledFault) and str(error) != reason:
            self._warn(self._study.plan.heading(name) + str(error))
        return reason
