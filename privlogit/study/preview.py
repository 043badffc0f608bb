"""What `privlogit check` tells a site before it joins."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from privlogit.data import Model
from privlogit.data.profile.codes import written
from privlogit.data.rows import SiteRows
from privlogit.files.plain_text import printable
from privlogit.protocol.disclosure import LIMITS, Disclosure, disclosures
from privlogit.protocol.guards import Guards
from privlogit.protocol.traffic import Traffic, estimate_traffic
from privlogit.results.report.number_text import byte_size
from privlogit.site.doubts import Doubts
from privlogit.site.member import Member
from privlogit.site.scaling import declared_scaling
from privlogit.study.columns import ColumnFacts, column_facts, count_clusters, outcome_range
from privlogit.study.definition import Study

_WIDTH = 100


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
        traffic = self.traffic
        lines = [
            f"Study: {self.name}",
            f"Sites ({len(self.sites)}): {', '.join(self.sites)}",
            f"Formula: {self.formula}",
            f"Family: {self.family}, with the {self.link} link",
            *([] if self.event is None else [f"Event: {self.event}"]),
            *self.notes,
            *([f"Subset: {self.subset}"] if self.subset else []),
            f"Terms ({len(self.terms)}): {', '.join(self.terms)}",
            f"Guards: {self.guards}",
            f"Expected traffic, for a typical fit of {traffic.rounds} rounds: "
            f"{byte_size(traffic.site_bytes)} at each site, "
            f"and {byte_size(traffic.server_bytes)} between the servers",
            "",
            "Your data. These figures stay at this site:",
            f"  Rows: {self.rows} kept, {self.dropped} dropped as incomplete",
            f"  {self._outcome()}",
            *([] if self.clusters is None else [f"  Clusters: {self.clusters}"]),
            *(f"  - {column}: {facts}" for column, facts in self.columns.items()),
            "",
            "The keyholder and the aggregator will each learn:",
            *self._learned("servers"),
            "Every site will learn:",
            *self._learned("sites"),
            *LIMITS,
        ]
        return "\n".join(
            textwrap.fill(printable(line), _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
            for line in lines
        )

    def _outcome(self) -> str:
        if self.outcome_range is not None:
            return f"Outcome: {' to '.join(map(written, self.outcome_range))}"
        if self.weight is None:
            return f"Events: {self.events}"
        return f"Events: {self.event_weight:.10g} of {self.weight:.10g} by weight"

    def _learned(self, recipients: str) -> list[str]:
        return [f"  - {row.description}" for row in self.disclosures if row.recipients == recipients]


def _notes(model: Model, robust: bool) -> Iterator[str]:
    """What the formula leaves unsaid."""
    schema = model.schema
    if schema.time is not None:
        yield f"Baseline hazard: each site{', and each stratum in it,' * bool(schema.strata)} has its own"
    if schema.cluster is not None:
        yield f"Standard errors: robust, clustered by {schema.cluster.name}; a cluster lies within one site"
    elif robust:
        yield "Standard errors: robust"


def preview(study: Study, rows: SiteRows, guards: Guards) -> Preview:
    model, plan = study.model, study.plan
    member = Member(rows, model, plan, leader=False)
    member.check_ranges()
    doubts = Doubts(member, declared_scaling(model.terms, study.centres, study.scales))
    warnings = [*study.cautions, *model.warnings, *doubts.before_fit()]
    if guards.max_rounds < study.options.round_limit:
        warnings.append(f"this site will end the study for all if it passes {guards.max_rounds} rounds")
    return Preview(
        name=study.name,
        formula=model.formula,
        family=model.family.name,
        link=model.family.link,
        event=None if model.event is None else str(model.event),
        notes=list(_notes(model, study.options.robust)),
        outcome_range=outcome_range(rows) if model.event is None else None,
        clusters=None if model.schema.cluster is None else count_clusters(rows),
        sites=tuple(study.roster.sites),
        terms=model.terms,
        rows=rows.rows,
        dropped=rows.dropped,
        guards=guards,
        traffic=estimate_traffic(plan),
        disclosures=disclosures(plan),
        warnings=warnings,
        columns=column_facts(model, rows.profiles),
        subset=model.spec.subset,
        events=round(member.counts.events),
        event_weight=member.counts.total if model.has_weights else None,
        weight=member.counts.weight if model.has_weights else None,
    )
