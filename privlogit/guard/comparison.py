"""The script that finds, before anything else is opened, which analyses differ by only a few rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, product
from typing import TYPE_CHECKING, NamedTuple

from circuits import Bool
from privlogit.protocol.messages import Opening, Sum, Vector
from privlogit.run.script import Run, ServersHalf

if TYPE_CHECKING:
    from privlogit.guard import servers
    from privlogit.guard.subtraction import Differences
else:
    servers = ServersHalf("privlogit.guard.servers")


class Rows(NamedTuple):
    """The rows of an analysis, or of the group at one position in it."""

    analysis: str
    group: int | None = None


@dataclass(frozen=True)
class ComparisonPlan:
    """How many subtractions there are to test, and the fewest rows that one may leave, if it leaves any."""

    subtractions: int
    least: int


DIFFERENCES = Sum(
    "row differences",
    lambda plan: Vector(Bool(), plan.subtractions * plan.least),
    stage="comparing the analyses' rows",
)
NEAR_ROWS = Opening(
    "near rows",
    lambda plan: Vector(Bool(), plan.subtractions),
    "which analyses, or groups in them, differ by only a few rows",
)


def subtractions(groups: Mapping[str, int]) -> list[tuple[Rows, ...]]:
    """Any two analyses or groups, and any three analyses. In each, the others are subtracted from the first.

    `groups` has the number of groups in each analysis.
    """
    sets = [[Rows(name), *(Rows(name, at) for at in range(count))] for name, count in groups.items()]
    pairs = [pair for first, second in combinations(sets, 2) for pair in product(first, second)]
    threes = combinations(map(Rows, groups), 3)
    return [*pairs, *(three[turn:] + three[:turn] for three in threes for turn in range(3))]


def compare_rows(run: Run, plan: ComparisonPlan, site: Differences) -> None:
    digits = run.pool(DIFFERENCES, site.rows_left, plan.least)
    near = run.open(NEAR_ROWS, run.secret(servers.are_few, digits, plan.least))
    run.local(site.note_near, near)
