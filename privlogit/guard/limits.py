"""The limits below which a site does not take part, since small data and long fits disclose the most."""

from dataclasses import dataclass, replace
from typing import Annotated

from privlogit.files.declared import Count, checked, finite, whole
from privlogit.files.plain_text import counted

FewRows = Annotated[int, whole(0, 100)]  # a secret test takes this many slots for each count


@dataclass(frozen=True)
class Guards:
    """The limits of a study, as under [guards] in its file.

    A site can tighten the first three. The sites test the next two together, in secret, as they do
    `min_differing_rows`, which holds between analyses. Without `refuse`, those three only warn, and nobody is
    left out. A column with a count under `min_cell` is rounded. A study goes on after a lost link at most
    `max_restarts` times.
    """

    min_rows: Annotated[int, whole(1)] = 10
    min_rows_per_term: Annotated[float, finite(0)] = 3.0
    max_rounds: Annotated[int, whole(1)] = 100
    min_other_rows_per_term: Annotated[float, finite(0)] = 10.0
    min_level_rows: FewRows = 5
    refuse: bool = True
    min_differing_rows: FewRows = 5
    min_cell: FewRows = 5
    max_restarts: Count = 15

    def __str__(self) -> str:
        sentences = [
            f"at least {counted(self.min_rows, 'row')} at each site and {self.min_rows_per_term:g} pooled "
            f"{'row' if self.min_rows_per_term == 1 else 'rows'} a term; "
            f"at most {counted(self.max_rounds, 'round')} and {counted(self.max_restarts, 'restart')}",
            f"The sites {'refuse' if self.refuse else 'are only warned'} if the rows outside any one of them "
            f"are under {self.min_other_rows_per_term:g} a term",
        ]
        remedy = (
            "they are left out, or the analysis is declined" if self.refuse else "the sites are only warned"
        )
        if max(self.min_level_rows, self.min_differing_rows) > 1:
            sentences.append(
                f"Where fewer than {counted(self.min_level_rows, 'patient')} hold a level, or analyses "
                f"differ by fewer than {self.min_differing_rows}, {remedy}"
            )
        else:
            sentences.append("Nothing guards small groups of patients")
        sentences.append(f"A table with a count under {self.min_cell} is rounded")
        return ". ".join(sentences)

    def tightened(
        self,
        min_rows: int | None = None,
        min_rows_per_term: float | None = None,
        max_rounds: int | None = None,
    ) -> "Guards":
        """The stricter of these guards and a site's own, one by one. Nothing is ever loosened."""
        given = {"min_rows": min_rows, "min_rows_per_term": min_rows_per_term, "max_rounds": max_rounds}
        own = checked(
            Guards, vars(self) | {name: limit for name, limit in given.items() if limit is not None}
        )
        return replace(
            self,
            min_rows=max(self.min_rows, own.min_rows),
            min_rows_per_term=max(self.min_rows_per_term, own.min_rows_per_term),
            max_rounds=min(self.max_rounds, own.max_rounds),
        )
