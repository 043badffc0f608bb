"""What is said about a whole study, as plain strings."""

from privlogit.analyses.description.figures import CohortFigures
from privlogit.report.number_text import listed
from privlogit.results.findings import Declined, Finding, Findings

REHEARSAL = (
    "This is a rehearsal. One machine played every party on rows that it held, so nothing was kept from it, "
    "and these are not the study's results."
)


def title(study: Findings) -> str:
    return f"{'Rehearsal of the study' if study.rehearsal else 'Study'} {study.name}"


def header_lines(study: Findings) -> list[str]:
    return [*([REHEARSAL] if study.rehearsal else []), f"Sites: {', '.join(study.sites)}"]


def shortfall(outcome: Finding) -> str:
    """How an analysis fell short, if it did."""
    if isinstance(outcome, Declined):
        return f"declined: {outcome.reason}"
    if isinstance(outcome, CohortFigures) or outcome.complete:
        return ""
    if outcome.separated:
        return f"no finite estimate for {', '.join(outcome.separated)}, because of separation"
    what = "could not be validated" if outcome.converged else "did not converge"
    return f"{what} ({'; '.join(outcome.warnings)})" if outcome.warnings else what


def warnings(study: Findings) -> list[str]:
    """Each once, with the analyses that drew it."""
    drawn: dict[str, list[str]] = {warning: [] for warning in study.warnings}
    for name, outcome in study.outcomes.items():
        for warning in outcome.warnings:
            drawn.setdefault(warning, []).append(name)
    return [f"{listed(names)}: {warning}" if names else warning for warning, names in drawn.items()]


def closing_lines(study: Findings) -> list[str]:
    short = [f"[{name}] {why}" for name, outcome in study.outcomes.items() if (why := shortfall(outcome))]
    total = len(study.outcomes)
    unsaid = [
        f"[{name}] warning: {warning}"
        for name, outcome in study.outcomes.items()
        if isinstance(outcome, Declined)
        for warning in outcome.warnings
    ]
    noun = "analysis" if total == 1 else "analyses"
    return [f"Complete: {total - len(short)} of {total} {noun}", *short, *unsaid]
