"""All that the servers are told of a study: the plan of each analysis, in the order in which they run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from enum import IntEnum
from typing import Any

from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan
from privlogit.protocol.tasks import DescriptionPlan, DifferencePlan


class Standing(IntEnum):
    """Of an analysis, when the parties meet."""

    DUE = 0
    SAVED_BY_SOME = 1  # who pass it on to the other sites
    SAVED = 2

    @classmethod
    def of(cls, holders: int, sites: int) -> "Standing":
        return cls.DUE if not holders else cls.SAVED if holders == sites else cls.SAVED_BY_SOME


@dataclass(frozen=True)
class Agenda:
    """If the analyses are `listed`, a site can decline one and go on, and those finished are left out."""

    plans: Mapping[str, Plan | DescriptionPlan]
    listed: bool = False
    differences: DifferencePlan | None = None

    @property
    def first(self) -> Plan | DescriptionPlan:
        """Which speaks for all on the sites and the key."""
        return next(iter(self.plans.values()))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Agenda":
        plans = {
            name: Plan.from_dict(plan) if "terms" in plan else DescriptionPlan(**_with_options(plan))
            for name, plan in fields["plans"].items()
        }
        differences = fields["differences"] and DifferencePlan(**_with_options(fields["differences"]))
        return cls(plans, fields["listed"], differences)


def _with_options(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"options": Options(**fields["options"])}
