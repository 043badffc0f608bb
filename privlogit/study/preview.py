"""What `privlogit check` tells a site before it joins."""

import textwrap
from dataclasses import dataclass

from privlogit.data.profile.codes import written
from privlogit.files.plain_text import counted, printable
from privlogit.guard.limits import Guards
from privlogit.protocol.disclosure import LIMITS, Disclosure
from privlogit.protocol.traffic import Traffic
from privlogit.report.number_text import byte_size
from privlogit.study.columns import ColumnFacts

_WIDTH = 100
_OWN_DATA = "Your data. These figures stay at this site:"


@dataclass(frozen=True, repr=False)
class Preview:
    """Print it, or read its fields. `event_weight` and `weight` are None in a study without weights.

    An outcome that is a number has an `outcome_range`, and no `event`.
    """

    name: str
    formula: str
    event: str | None
    sites: tuple[str, ...]
    terms: tuple[str, ...]
    rows: int
    dropped: int
    guards: Guards
    traffic: Traffic
    disclosures: list[Disclosure]
    warnings: list[str]
    columns: dict[str, ColumnFacts]
    subset: str | None
    events: int
    event_weight: float | None
    weight: float | None
    family: str
    link: str
    notes: list[str]
    outcome_range: tuple[float, float] | None
    clusters: int | None

    def __repr__(self) -> str:
        return _page(self, self.lines(), [(row, []) for row in self.disclosures])

    def lines(self) -> list[str]:
        return [
            f"Formula: {self.formula}",
            f"Family: {self.family}, with the {self.link} link",
            *([] if self.event is None else [f"Event: {self.event}"]),
            *self.notes,
            *([f"Subset: {self.subset}"] if self.subset else []),
            f"Terms ({len(self.terms)}): {', '.join(self.terms)}",
            _OWN_DATA,
            f"  Rows: {self.rows} kept, {self.dropped} dropped as incomplete",
            *([f"  {self._outcome()}"] if self.rows else []),
            *([] if self.clusters is None else [f"  Clusters: {self.clusters}"]),
            *(f"  - {column}: {facts}" for column, facts in self.columns.items()),
        ]

    def _outcome(self) -> str:
        if self.outcome_range is not None:
            return f"Outcome: {' to '.join(map(written, self.outcome_range))}"
        if self.weight is None:
            return f"Events: {self.events}"
        return f"Events: {self.event_weight:.10g} of {self.weight:.10g} by weight"


@dataclass(frozen=True)
class DescriptionPreview:
    counted: tuple[str, ...]
    summarised: tuple[str, ...]
    by: str | None
    subset: str | None
    rows: int
    dropped: int
    columns: dict[str, ColumnFacts]

    def lines(self) -> list[str]:
        named = {
            "Counted": self.counted,
            "Summarised": self.summarised,
            "By": [self.by],
            "Subset": [self.subset],
        }
        return [
            *(f"{label}: {', '.join(map(str, names))}" for label, names in named.items() if any(names)),
            _OWN_DATA,
            f"  Rows: {self.rows} kept" + f", {self.dropped} dropped as incomplete" * bool(self.dropped),
            *(f"  - {column}: {facts}" for column, facts in self.columns.items()),
        ]


@dataclass(frozen=True, repr=False)
class StudyPreview:
    """Of a study that lists its analyses. Each disclosure comes with those that make it, or none for all."""

    name: str
    sites: tuple[str, ...]
    analyses: dict[str, Preview | DescriptionPreview]
    guards: Guards
    traffic: Traffic
    disclosures: dict[Disclosure, list[str]]
    warnings: list[str]

    def __repr__(self) -> str:
        lines = [
            line for name, each in self.analyses.items() for line in ("", f"Analysis: {name}", *each.lines())
        ]
        every = list(self.analyses)
        rows = [(row, [] if len(names) == len(every) else names) for row, names in self.disclosures.items()]
        return _page(self, lines, rows)


def _page(
    study: Preview | StudyPreview, analyses: list[str], disclosed: list[tuple[Disclosure, list[str]]]
) -> str:
    def learned(recipients: str) -> list[str]:
        lines, heading = [], list[str]()
        for row, names in sorted(disclosed, key=lambda each: (bool(each[1]), -len(each[1]), each[1])):
            if row.recipients == recipients:
                lines += [f"  In {', '.join(names)}:"] * (names != heading) + [f"  - {row.description}"]
                heading = names
        return lines

    guards, traffic = study.guards, study.traffic
    between = (
        f". An analysis is {'declined' if guards.refuse else 'warned of'} if its rows differ from another's "
        f"by fewer than {guards.min_differing_rows}. Counts under {guards.min_cell} are suppressed"
    )
    lines = [
        f"Study: {study.name}",
        f"Sites ({len(study.sites)}): {', '.join(study.sites)}",
        f"Guards: {guards}{between * isinstance(study, StudyPreview)}",
        f"Expected traffic, for a typical {counted(traffic.rounds, 'round')}: "
        f"{byte_size(traffic.site_bytes)} at each site, "
        f"and {byte_size(traffic.server_bytes)} between the servers",
        *analyses,
        "",
        "The keyholder and the aggregator will each learn:",
        *learned("servers"),
        "Every site will learn:",
        *learned("sites"),
        *LIMITS,
    ]
    return "\n".join(
        textwrap.fill(printable(line), _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        for line in lines
    )
