"""All that the servers are told of a study, and what the parties say when they meet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from privlogit.protocol import disclosure
from privlogit.protocol.disclosure import Disclosure
from privlogit.protocol.messages import AmongSites
from privlogit.protocol.setup import Setup
from privlogit.run.script import Task, Traffic
from privlogit.run.trace import Trace, total_traffic
from privlogit.study.column_agreement import ColumnAgreement

ROWS_HASH_BYTES = 16
FINISHED = AmongSites(
    "finished analyses",
    lambda plan: 1 + len(plan.tasks) * (1 + 2 * ROWS_HASH_BYTES),
    "which results each site has saved, whether its rows have changed since, and whether it asks for a trial",
)
SAVED_RESULT = AmongSites(
    "saved result",
    lambda task: task.result_bytes,
    "a result that the sites were shown before, for one that has lost it",
)
_OF_EVERY_STUDY = (
    *disclosure.OF_MEETING,
    Disclosure("analyses to run", "servers", "which analyses are still to run, and whether this is a trial"),
    disclosure.among_sites(FINISHED),
    disclosure.among_sites(SAVED_RESULT),
)


class RowsHash(NamedTuple):
    """A site's keyed hash of an analysis and its rows. Results of 0.2.0 hold the one `by_position`."""

    in_any_order: str
    by_position: str


class SavedBy(IntEnum):
    """Which sites hold an analysis's result when the parties meet. Only one that none holds is run."""

    NONE = 0
    SOME = 1  # who pass it on to the others
    ALL = 2

    @classmethod
    def of(cls, holders: int, sites: int) -> "SavedBy":
        if holders == 0:
            return cls.NONE
        return cls.ALL if holders == sites else cls.SOME


@dataclass(frozen=True)
class StudyPlan:
    """Each analysis's task by its name, in the order of running. The `guard` over them all runs first.

    An analysis that has one of the `screenings` runs only once it has passed that. Before all of them,
    the sites compare the units and labels of their `columns`, unless one machine has read all the tables.
    """

    tasks: Mapping[str, Task]
    guard: Task | None = None
    screenings: Mapping[str, Task] = field(default_factory=dict)
    columns: ColumnAgreement | None = None

    @property
    def setup(self) -> Setup:
        """The first task's setup. The others have the same sites and the same key."""
        return next(iter(self.tasks.values())).setup

    def heading(self, name: str) -> str:
        """What goes before a message about one analysis, to tell it from any others."""
        return f"{name}: " if len(self.tasks) > 1 else ""

    def disclosures(self) -> dict[Disclosure, list[str]]:
        """Each disclosure once, with the analyses that make it: none, if it is made once for all of them."""
        found: dict[Disclosure, list[str]] = {row: [] for row in _OF_EVERY_STUDY}
        if self.columns is not None:
            found |= {row: [] for task in self.columns.tasks for row in Trace(task).disclosures}
        if self.guard is not None:
            found |= {row: [] for row in Trace(self.guard).disclosures}
        for name, task in self.tasks.items():
            steps = filter(None, [self.screenings.get(name), task])
            for row in dict.fromkeys(row for step in steps for row in Trace(step).disclosures):
                found.setdefault(row, []).append(name)
        return found

    def traffic(self) -> Traffic:
        tasks = [*self.tasks.values(), *self.screenings.values(), *filter(None, [self.guard])]
        if self.columns is not None:
            tasks.append(self.columns.tasks[0])
        return total_traffic(Trace(task).traffic for task in tasks)
