"""What `privlogit check` tells a site before it joins."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from privlogit.data import Model
from privlogit.data.profile.codes import written
from privlogit.files.plain_text import printable
from privlogit.network.validity import date_faults
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.disclosure import LIMITS, Disclosure, disclosures, study_disclosures
from privlogit.protocol.guards import Guards
from privlogit.protocol.options import Options
from privlogit.protocol.traffic import Traffic, study_traffic
from privlogit.results.report.number_text import byte_size
from privlogit.site.analyses import DescriptionAnalysis, ModelAnalysis, SiteAnalysis
from privlogit.study.columns import ColumnFacts, column_facts, count_clusters, outcome_range
from privlogit.study.definition import Study
from privlogit.study.preparation import own_doubts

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
        f"Expected traffic, for a typical {traffic.rounds} rounds: {byte_size(traffic.site_bytes)} at each "
        f"site, and {byte_size(traffic.server_bytes)} between the servers",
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


def _notes(model: Model, robust: bool) -> Iterator[str]:
    """What the formula leaves unsaid."""
    schema = model.schema
    if schema.time is not None:
        yield f"Baseline hazard: each site{', and each stratum in it,' * bool(schema.strata)} has its own"
    if schema.cluster is not None:
        yield f"Standard errors: robust, clustered by {schema.cluster.name}; a cluster lies within one site"
    elif robust:
        yield "Standard errors: robust"


def _method_notes(options: Options) -> Iterator[str]:
    if options.l2_choices:
        choices = ", ".join(f"{l2:g}" for l2 in sorted(options.l2_choices))
        yield f"Penalty: the best of {choices}, over {options.folds} folds"
    if options.validate:
        yield f"Validation: {f'over {options.folds} folds' if options.folds else 'on the fitted rows'}"


def preview(study: Study, analyses: Mapping[str, SiteAnalysis]) -> Preview | StudyPreview:
    warnings = [*date_faults(study.roster).values(), *study.cautions]
    previews: dict[str, Preview | DescriptionPreview] = {}
    for name, analysis in analyses.items():
        if isinstance(analysis, ModelAnalysis):
            previews[name] = of_model = _of_model(study, analysis)
            warnings += [study.heading(name) + warning for warning in of_model.warnings]
        else:
            previews[name] = _of_description(analysis)
    warnings += own_doubts(study, analyses)
    first = next(iter(previews.values()))
    if isinstance(first, Preview) and not study.listed:
        return replace(first, warnings=warnings)
    agenda, guards = study.agenda, next(iter(analyses.values())).guards
    assert guards is not None
    sites = tuple(study.sites)
    return StudyPreview(
        study.name, sites, previews, guards, study_traffic(agenda), study_disclosures(agenda), warnings
    )


def _of_description(analysis: DescriptionAnalysis) -> DescriptionPreview:
    cohort, rows = analysis.model, analysis.rows
    facts = column_facts(cohort.schema, rows.profiles)
    named = tuple(cohort.counted), tuple(cohort.summarised)
    return DescriptionPreview(*named, cohort.spec.by, cohort.spec.subset, rows.rows, rows.dropped, facts)


def _of_model(study: Study, analysis: ModelAnalysis) -> Preview:
    model, plan, rows, guards = analysis.model, analysis.plan, analysis.rows, analysis.guards
    assert guards is not None
    counts = analysis.member.counts if rows.rows else None
    warnings = list(model.warnings)
    if guards.max_rounds < plan.options.round_limit:
        ended = "analysis" if study.listed else "study"
        warnings.append(f"this site will end the {ended} for all if it passes {guards.max_rounds} rounds")
    return Preview(
        name=study.name,
        formula=model.formula,
        family=model.family.name,
        link=model.family.link,
        event=None if model.event is None else str(model.event),
        notes=[*_notes(model, plan.options.robust), *_method_notes(plan.options)],
        outcome_range=outcome_range(rows) if counts and model.event is None else None,
        clusters=count_clusters(rows) if counts and model.schema.cluster is not None else None,
        sites=tuple(study.sites),
        terms=model.terms,
        rows=rows.rows,
        dropped=rows.dropped,
        guards=guards,
        traffic=study_traffic(Agenda({"": plan})),
        disclosures=disclosures(plan),
        warnings=warnings,
        columns=column_facts(model.schema, rows.profiles),
        subset=model.spec.subset,
        events=round(counts.events) if counts else 0,
        event_weight=counts.total if counts and model.has_weights else None,
        weight=counts.weight if counts and model.has_weights else None,
    )
