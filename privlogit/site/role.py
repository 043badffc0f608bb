"""A site's role in a whole study: which analyses are still to run, and each of those in turn."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace

from privlogit.errors import Abandoned, InputError, PooledFault
from privlogit.network import Dispute, Network, Refusal
from privlogit.network.roster import SERVERS
from privlogit.protocol.agenda import Agenda, Standing
from privlogit.protocol.contents import STANDING_WORDS, WORD_BYTES, saved_words
from privlogit.protocol.messages import Notice, Relayed
from privlogit.site.analyses import ModelAnalysis, SiteAnalysis, require_rows
from privlogit.site.attendance import Attendance
from privlogit.site.ledger import Entry, Ledger
from privlogit.site.subtraction import Differences, exposed_cells

_PRIVATE_FAULT = "the rows have a fault, whose details stay with the site"
_CELLS_REMEDY = ". Merge the rare levels, or leave one of the two out"
_ROWS_REMEDY = (
    ". Missing values are the usual cause: give these analyses one subset that leaves such rows out. If all "
    "the sites accept the risk, lower the guard"
)


class Site:
    """`run` leaves the outcomes in the `ledger`, and is called again after a lost link.

    `warn` is for what only this site may read.
    """

    def __init__(
        self,
        agenda: Agenda,
        analyses: Mapping[str, SiteAnalysis],
        ledger: Ledger,
        progress: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self.ledger = ledger
        self._agenda, self._analyses, self._progress, self._warn = agenda, analyses, progress, warn
        self._differences = None
        if agenda.differences is not None:
            models = {name: analyses[name].model for name in agenda.plans}
            self._differences = Differences(agenda.differences, models, {n: analyses[n].rows for n in models})

    def run(self, network: Network) -> None:
        try:
            self._run(network)
        finally:
            self._progress("")

    def _run(self, network: Network) -> None:
        agenda, attendance = self._agenda, Attendance(network, self._agenda, self._progress)
        if not agenda.listed:
            [(name, analysis)] = self._analyses.items()
            self.ledger.keep(name, Entry(analysis.run(attendance), {}))
            return
        stamps = self._compare_ledgers(attendance)
        due = [name for name in agenda.plans if name not in self.ledger.finished]
        if due and self._differences is not None:
            attendance.perform(self._differences)
        for name in due:
            attendance.begin(f"{name}: ")
            steps = attendance.steps
            try:
                self._attempt(attendance, name, stamps[name])
            finally:
                if attendance.steps > steps:
                    self.ledger.note_iterates(name)

    def _attempt(self, attendance: Attendance, name: str, stamps: Mapping[str, str]) -> None:
        """Run one analysis, or decline it."""
        analysis, shared_cause = self._analyses[name], None
        try:
            try:
                require_rows(analysis)
                cautions = self._check_subtraction(name)
                outcome = analysis.run(attendance)
            except InputError as error:
                reason = error.reason if isinstance(error, Refusal) else _PRIVATE_FAULT
                if isinstance(error, PooledFault):
                    shared_cause = str(error)
                elif str(error) != reason:
                    self._warn(f"{name}: {error}")
                attendance.decline(reason)
        except Abandoned as word:
            self.ledger.decline(name, shared_cause or str(word))
        else:
            outcome = replace(outcome, warnings=[*outcome.warnings, *cautions])
            self.ledger.keep(name, Entry(outcome, stamps, analysis.own_warnings))

    def _check_subtraction(self, name: str) -> list[str]:
        """Refuse, or give the warnings. Every site comes to the same verdict."""
        analysis, outcomes = self._analyses[name], self.ledger.outcomes
        causes, remedy = list[str](), _ROWS_REMEDY
        if self._differences is not None:
            causes += self._differences.objections(name, self.ledger.opened, outcomes)
        if not causes and isinstance(analysis, ModelAnalysis):
            causes, remedy = list(exposed_cells(analysis.model, outcomes)), _CELLS_REMEDY
        if causes and analysis.guards is not None and analysis.guards.refuse:
            raise Refusal(causes[0] + remedy)
        return [f"A site may be able to work out other sites' rows, since {cause}." for cause in causes[:1]]

    def _compare_ledgers(self, attendance: Attendance) -> dict[str, dict[str, str]]:
        """Tell the servers what is finished, and get what this site has lost. It gives all sites' stamps."""
        ledger, names = self.ledger, list(self._agenda.plans)
        saved = sum(1 << at for at, name in enumerate(names) if name in ledger.finished)
        words = [saved.to_bytes(WORD_BYTES), *(bytes.fromhex(ledger.stamps[name]) for name in names)]
        letters = attendance.peers.swap(Relayed.STANDING, b"".join(words).ljust(STANDING_WORDS * WORD_BYTES))
        stamps, holders = {}, {}
        for at, name in enumerate(names):
            word = slice((at + 1) * WORD_BYTES, (at + 2) * WORD_BYTES)
            stamps[name] = {site: letter[word].hex() for site, letter in letters.items()}
            holders[name] = [
                s for s, letter in letters.items() if int.from_bytes(letter[:WORD_BYTES]) >> at & 1
            ]
        standings = [Standing.of(len(holders[name]), len(letters)) for name in names]
        for server in SERVERS:
            attendance.network.send(server, Notice.AGENDA, bytes(standings))
        for name, standing in zip(names, standings, strict=True):
            if name in ledger.finished:
                _require_same_rows(name, ledger.finished[name], stamps[name])
            if standing is Standing.SAVED_BY_SOME:
                self._pass_on(attendance, name, holders[name], stamps[name])
        return stamps

    def _pass_on(self, attendance: Attendance, name: str, holders: list[str], stamps: dict[str, str]) -> None:
        """To run it again would show the sites fresh noise, which they could average away."""
        plan = attendance.peers.plan = self._agenda.plans[name]
        letter, lacking = b"", [site for site in stamps if site not in holders]
        if attendance.network.name == holders[0]:
            letter = self.ledger.finished[name].packed().ljust(saved_words(plan) * WORD_BYTES)
        received = attendance.peers.swap(Relayed.SAVED, letter, lacking)[holders[0]]
        if name in self.ledger.finished:
            return
        try:
            entry = Entry.unpack(received, holders[0])
        except (ValueError, zlib.error):
            entry = None
        if entry is None or entry.stamps != stamps:
            raise Dispute(f"{holders[0]} passed on something other than the result of {name}")
        self.ledger.keep(name, entry)


def _require_same_rows(name: str, entry: Entry, stamps: Mapping[str, str]) -> None:
    if changed := [site for site in stamps if entry.stamps.get(site) != stamps[site]]:
        raise Refusal(
            f"{name} was finished earlier, and the rows of {', '.join(changed)} have changed since",
            ". Two results from nearly the same rows reveal those that differ. If all agree to run it "
            "again even so, every site moves its result away",
        )
