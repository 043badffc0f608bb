"""What each analysis of a study came to: all that a study's reports read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from privlogit.analyses.description.figures import CohortFigures
from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.guard.limits import Guards
from privlogit.protocol.disclosure import Disclosure
from privlogit.results.outcome import Declined, Outcome

Finding = Outcome | Declined


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """`outcomes` are in the study file's order.

    `disclosures` lists what may have been opened, each with the analyses that it applies to: none, if it
    is opened once for the whole study. A `rehearsal` ran on one machine, and so protected nothing.
    """

    name: str
    sites: Sequence[str]
    outcomes: Mapping[str, Finding]
    disclosures: Mapping[Disclosure, Sequence[str]]
    guards: Guards
    warnings: Sequence[str] = ()
    rehearsal: bool = False

    @property
    def complete(self) -> bool:
        """Whether every analysis gave all that was asked of it."""
        return all(isinstance(each, Outcome) and each.complete for each in self.outcomes.values())


def models_of(study: Findings) -> dict[str, Estimates]:
    return {name: each for name, each in study.outcomes.items() if isinstance(each, Estimates)}


def cohorts_of(study: Findings) -> dict[str, CohortFigures]:
    return {name: each for name, each in study.outcomes.items() if isinstance(each, CohortFigures)}
