"""The script by which the sites find a study's small groups, before anything else is opened."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from circuits import Bool, UInt
from privlogit.guard.groups.sets import Block, Test
from privlogit.protocol.messages import Bit, Message, Opening, Sum, Vector
from privlogit.run.script import LedStep, Run, ServersHalf, Traffic

if TYPE_CHECKING:
    from privlogit.guard.groups import servers
    from privlogit.guard.groups.site import SiteGuard
else:
    servers = ServersHalf("privlogit.guard.groups.servers")

MOST_PASSES = 6  # in which patients are left out
MOST_PERCENT = 5  # of the rows may be left out for small groups,
ROWS_TO_SPARE = 10  # or so many rows if that is more
# The sites learn between which two of these the number of patients who are left out lies.
BOUNDS = (1, *(step * 10**power for power in range(1, 8) for step in (1, 2, 5)))
FAR = 100  # the distance of a difference that has enough patients
FLAGS = 4  # of each analysis in the verdict: too costly, unsettled, too near an earlier result, and a cause
SETTLED = "settled"
_TYPICAL_PASSES = 3
_BYTES_A_DIGIT = 500


@dataclass(frozen=True)
class GroupsPlan:
    """The `blocks` of groups to test, the group `enclosing` each, and the number of analyses.

    A guard that does not `refuse` only warns, and takes one pass.
    """

    blocks: Sequence[Block]
    enclosing: Sequence[int]
    analyses: int
    refuse: bool

    @property
    def groups(self) -> int:
        return sum(block.groups for block in self.blocks)

    @property
    def last_groups(self) -> int:
        """The number whose bits come with the verdict. They follow all the others."""
        return sum(block.groups for block in self.blocks if block.test is Test.DECLINE_LAST)

    @property
    def digits(self) -> int:
        return sum(block.groups * block.least for block in self.blocks)


class Tallies(NamedTuple):
    """What each site adds up after a pass. The fields of `PerAnalysis` follow, one after another."""

    is_leaving: int  # whether it would leave someone out now
    needs_another: int  # whether it knows of another reason for one more pass
    rows_lost: int  # to small groups
    patients_lost: int  # to small groups and to its memory
    rows: int


class PerAnalysis(NamedTuple):
    """Each field has a number for each analysis.

    A small difference from an earlier result that leaving out cannot mend is `changed` if it is from the same
    definition, and the analysis is declined. It is `near` if it is from a like one, such as another cut-off.
    Then the analysis is declined unless the sites' least `distance`s from any such add up to twice `FAR`, so
    that the difference is large enough outside any one of them.
    """

    costly: Sequence[int]  # the rows lost to its groups
    unsettled: Sequence[int]  # it still has small groups after the last pass
    changed: Sequence[int]
    near: Sequence[int]
    distance: Sequence[int]
    causes: Sequence[int]  # it causes patients to be left out; zero, but in a trial or without `refuse`


COUNTS = Sum("group counts", lambda plan: Vector(Bool(), plan.digits), stage="looking for small groups")
SMALL = Opening(
    "small groups",
    lambda plan: Vector(Bool(), plan.groups - plan.last_groups),
    "for each group of patients that the study could isolate, whether it is small",
)
TALLIES = Sum(
    "patients left out",
    lambda plan: Vector(UInt(32), len(Tallies._fields) + len(PerAnalysis._fields) * plan.analyses),
)
VERDICT = Opening(
    "guard's verdict",
    lambda plan: Vector(Bool(), 2 + len(BOUNDS) + FLAGS * plan.analyses + plan.last_groups),
    "whether any site leaves patients out, roughly how many in all (under 10, under 20, under 50...), and "
    "which analyses the guard declines, and for what; in a trial, also which analyses cause patients to "
    "be left out",
)
ANOTHER_PASS = Bit("another pass", "the guard looks for small groups again")


def _traffic(plan: GroupsPlan) -> Traffic:
    digits = _TYPICAL_PASSES * plan.digits
    return Traffic(server_bytes=digits * _BYTES_A_DIGIT, site_bytes=digits)


def _messages(plan: GroupsPlan) -> list[Message]:
    """With no groups, the passes are only for the sites' memories."""
    of_groups: list[Message] = [COUNTS, SMALL] if plan.groups else []
    return [*of_groups, TALLIES, VERDICT, ANOTHER_PASS]


PASSES = LedStep(_messages, [SETTLED], _traffic)


def guard_study(run: Run, plan: GroupsPlan, site: SiteGuard) -> None:
    run.lead(PASSES, site, servers.lead_passes, plan)
    run.local(site.require_settled)
