"""What a trial of a study tells its sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from privlogit.report.blocks import Note, warning_notes
from privlogit.report.summary import Summary


@dataclass(frozen=True, repr=False)
class Trial:
    """What the guard would do to a study. No analysis has run.

    `declined` has the reason for each analysis that would be. Fewer than `left_out_under` patients would be
    left out, or none if that is 0, and `causes` are the analyses whose small groups they are in.
    """

    name: str
    analyses: Sequence[str]
    declined: Mapping[str, str]
    left_out_under: int
    causes: Sequence[str]
    warnings: Sequence[str] = ()

    @property
    def complete(self) -> bool:
        """Whether every analysis would run."""
        return not self.declined

    def summary(self) -> Summary:
        passing = len(self.analyses) - len(self.declined)
        lines = [f"Analyses that the guard would let run: {passing} of {len(self.analyses)}. None has run."]
        lines += [f"{name} would be declined: {reason}" for name, reason in self.declined.items()]
        if not self.left_out_under:
            lines.append("No patient would be left out.")
        else:
            lines.append(f"Fewer than {self.left_out_under:,} patients would be left out of the whole study.")
            if self.causes:
                lines.append(f"Their small groups are in: {', '.join(self.causes)}.")
            else:
                lines.append("The cause is an earlier study, whose results are too near these.")
        return Summary.of([*map(Note, lines), *warning_notes(self.warnings)], f"Trial of {self.name}")

    def __repr__(self) -> str:
        return str(self.summary())
