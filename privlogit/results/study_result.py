"""All that a study of several analyses gives a site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from privlogit.protocol.disclosure import Disclosure
from privlogit.protocol.guards import Guards
from privlogit.results.description import Description
from privlogit.results.result import Result


@dataclass(frozen=True)
class Declined:
    """An analysis that a site would not or could not finish. The others went on."""

    reason: str
    warnings: Sequence[str] = ()


Outcome = Result | Description | Declined


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Mapping[str, Outcome]):
    """Each analysis's outcome by its name, in the study file's order.

    `disclosures` lists what may have been opened, each with the analyses that it applies to: none, if it
    is opened once for the whole study. A `rehearsal` ran on one machine, and so protected nothing.
    """

    name: str
    sites: Sequence[str]
    outcomes: Mapping[str, Outcome]
    disclosures: Mapping[Disclosure, Sequence[str]]
    guards: Guards
    warnings: Sequence[str] = ()
    rehearsal: bool = False

    def __getitem__(self, name: str) -> Outcome:
        return self.outcomes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def __repr__(self) -> str:
        return f"<StudyResult of {self.name!r}: {', '.join(self)}>"

    @property
    def complete(self) -> bool:
        """Whether every analysis gave all that was asked of it."""
        return all(
            outcome.complete if isinstance(outcome, Result) else isinstance(outcome, Description)
            for outcome in self.values()
        )
