"""The limits below which a site does not take part, since small data and long fits disclose the most."""

from dataclasses import dataclass, replace

from privlogit.files.fields import Fields
from privlogit.files.plain_text import counted

MOST_LEVEL_ROWS = 100  # the secret test takes this many slots for each level


@dataclass(frozen=True)
class Guards:
    """A site can tighten the first three. The sites test the next two together, in secret.

    Without `refuse`, those two only warn, as does `min_differing_rows`, which holds between analyses.
    Counts under `min_cell` are suppressed. A study goes on after a lost link at most `max_restarts` times.
    """

    min_rows: int = 10
    min_rows_per_term: float = 3.0
    max_rounds: int = 100
    min_other_rows_per_term: float = 10.0
    min_level_rows: int = 5
    refuse: bool = True
    min_differing_rows: int = 5
    min_cell: int = 5
    max_restarts: int = 15

    def __post_init__(self) -> None:
        values = Fields(vars(self), "guards.")
        values.count("min_rows", 1)
        values.number("min_rows_per_term", 0)
        values.count("max_rounds", 1)
        values.number("min_other_rows_per_term", 0)
        for name in ("min_level_rows", "min_differing_rows", "min_cell"):
            if values.count(name) > MOST_LEVEL_ROWS:
                values.refuse(name, f"at most {MOST_LEVEL_ROWS}")
        values.count("max_restarts")
        values.flag("refuse")

    def __str__(self) -> str:
        return (
            f"at least {counted(self.min_rows, 'row')} at each site and {self.min_rows_per_term:g} pooled "
            f"{'row' if self.min_rows_per_term == 1 else 'rows'} a term; "
            f"at most {counted(self.max_rounds, 'round')} and {counted(self.max_restarts, 'restart')}. "
            f"The sites {'refuse' if self.refuse else 'are only warned'} if the "
            f"rows outside any one of them are under {self.min_other_rows_per_term:g} a term, or hold a "
            f"level fewer than {counted(self.min_level_rows, 'time')}"
        )

    def tightened(
        self,
        min_rows: int | None = None,
        min_rows_per_term: float | None = None,
        max_rounds: int | None = None,
    ) -> "Guards":
        """The stricter of these guards and a site's own, one by one. Nothing is ever loosened."""
        own = Guards(
            self.min_rows if min_rows is None else min_rows,
            self.min_rows_per_term if min_rows_per_term is None else min_rows_per_term,
            self.max_rounds if max_rounds is None else max_rounds,
        )
        return replace(
            self,
            min_rows=max(self.min_rows, own.min_rows),
            min_rows_per_term=max(self.min_rows_per_term, own.min_rows_per_term),
            max_rounds=min(self.max_rounds, own.max_rounds),
        )
