"""From a study and one site's table to that site's analyses, ready to run."""

import hmac
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from operator import add
from typing import Any

from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.site.scaling import declared_scaling
from privlogit.data import Model
from privlogit.data.cohort import Cohort
from privlogit.data.loading.own_site import load_together
from privlogit.data.readers import ReadOptions
from privlogit.data.rows.digest import values_digest
from privlogit.data.rows.spool import Budget
from privlogit.data.scan.source import open_source
from privlogit.network import Refusal
from privlogit.protocol.contents import WORD_BYTES
from privlogit.protocol.disclosure import study_disclosures
from privlogit.protocol.tasks import DescriptionPlan
from privlogit.results.outcome import Declined
from privlogit.results.study_result import StudyResult
from privlogit.site.analyses import DescriptionAnalysis, ModelAnalysis, SiteAnalysis, require_rows
from privlogit.site.checkpoint import ONLY_FIT, Checkpoint
from privlogit.site.ledger import Ledger
from privlogit.study.definition import Study


@dataclass(frozen=True)
class SiteChoices:
    """What a site settles for itself. `guards` are min_rows, min_rows_per_term and max_rounds, or None."""

    guards: tuple[int | None, float | None, int | None] = (None, None, None)
    read_options: ReadOptions = field(default_factory=ReadOptions)
    budget: Budget = field(default_factory=Budget)
    scheduler: Any = None


@contextmanager
def prepare(
    study: Study,
    data: Any,
    choices: SiteChoices,
    site: str | None = None,
    *,
    label: str | None = None,
    part: tuple[int, int] | None = None,
    checkpoint: Checkpoint | None = None,
    secret: bytes = b"",
) -> Iterator[dict[str, SiteAnalysis]]:
    """Read the table once, and raise whatever is wrong with it. `secret` keys the hashes of its rows."""
    guards = {name: each.guards.tightened(*choices.guards) for name, each in study.analyses.items()}
    reading, plans = study.reading, study.agenda.plans
    options = choices.read_options.adding(reading.missing_in, reading.rename, reading.ranges)
    source = replace(open_source(data, options, label), part=part)
    models = {name: each.model for name, each in study.analyses.items()}
    loaded = load_together(source, models, choices.budget, choices.scheduler, site)
    with ExitStack() as stack:
        for rows in loaded.values():
            stack.enter_context(rows)
        analyses: dict[str, SiteAnalysis] = {}
        for name, each in study.analyses.items():
            model, plan, rows = each.model, plans[name], loaded[name]
            if isinstance(model, Cohort) and isinstance(plan, DescriptionPlan):
                analyses[name] = DescriptionAnalysis(rows, model, plan, guards[name])
            elif isinstance(model, Model) and isinstance(plan, Plan):
                analyses[name] = ModelAnalysis(
                    rows,
                    model,
                    plan,
                    leader=site == min(study.sites),
                    guards=guards[name],
                    declared=declared_scaling(model.terms, each.centres, each.scales),
                    checkpoint=checkpoint,
                    label=name if study.listed else ONLY_FIT,
                    secret=secret,
                )
            if not study.listed:
                require_rows(analyses[name])
            if rows.rows:
                analyses[name].check_ranges()
        yield analyses


def own_doubts(study: Study, analyses: Mapping[str, SiteAnalysis]) -> list[str]:
    """For the site's own eyes, before it joins. What several analyses share is said once."""
    doubts = []
    for name, analysis in analyses.items():
        doubts += analysis.doubts()
        try:
            require_rows(analysis)
        except Refusal as refusal:
            doubts.append(f"this site will decline {name}, and the others will go on: {refusal}")
    return list(dict.fromkeys(doubts))


def stamps(study: Study, analyses: Mapping[str, SiteAnalysis], secret: bytes) -> dict[str, str]:
    """For each analysis, a keyed hash of its settings, its sites and this site's rows."""
    found = {}
    for name, analysis in analyses.items():
        rows = analysis.rows
        values = rows.reduce(values_digest, add) % 2**64 if rows.rows else 0
        settings = study.analyses[name].settings()
        facts = [settings, sorted(study.sites), rows.digest.hex(), rows.dropped, values]
        digest = hmac.digest(secret, json.dumps(facts, sort_keys=True).encode(), "sha256")
        found[name] = digest[:WORD_BYTES].hex()
    return found


def study_result(study: Study, ledger: Ledger) -> StudyResult:
    """The outcomes together, with their tables and their report written to the ledger's folder."""
    outcomes = ledger.outcomes
    for name, declined in ledger.declined.items():
        if name not in ledger.finished and isinstance(model := study.analyses[name].model, Model):
            outcomes[name] = replace(declined, formula=model.formula)
    result = StudyResult(
        name=study.name,
        sites=sorted(study.sites),
        outcomes=outcomes,
        disclosures=study_disclosures(study.agenda),
        guards=study.first.guards,
        warnings=study.cautions,
        rehearsal=ledger.rehearsal,
    )
    ledger.publish(result)
    return result


def result_warnings(study: Study, result: StudyResult) -> Iterator[str]:
    for name, outcome in result.items():
        own = [f"there is no result, since {outcome.reason}"] if isinstance(outcome, Declined) else []
        yield from (study.heading(name) + warning for warning in (*own, *outcome.warnings))
