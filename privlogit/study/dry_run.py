"""What a study would do with one site's rows, found without joining it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from privlogit.analyses.fit.options import Options
from privlogit.data import Model
from privlogit.files.plain_text import counted
from privlogit.network.validity import date_faults
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.disclosure import disclosures, study_disclosures
from privlogit.protocol.traffic import study_traffic
from privlogit.site.analyses import DescriptionAnalysis, ModelAnalysis, SiteAnalysis
from privlogit.study.columns import column_facts, outcome_range
from privlogit.study.definition import Study
from privlogit.study.preparation import own_doubts
from privlogit.study.preview import DescriptionPreview, Preview, StudyPreview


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
        limit = counted(guards.max_rounds, "round")
        warnings.append(f"this site will end the {ended} for all if it passes {limit}")
    return Preview(
        name=study.name,
        formula=model.formula,
        family=model.family.name,
        link=model.family.link,
        event=None if model.event is None else str(model.event),
        notes=[*_notes(model, plan.options.robust), *_method_notes(plan.options)],
        outcome_range=outcome_range(rows) if counts and model.event is None else None,
        clusters=round(counts.clusters) if counts and model.schema.cluster is not None else None,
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
