"""A regression's screening, as every party runs it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.regression.screening.plan import (
    ANY_SUSPECT,
    DIGITS,
    PATIENTS,
    POOLED_PATIENTS,
    TRIPPED,
    CombinationPlan,
    ScreeningPlan,
    combination_messages,
)
from privlogit.guard.limits import Guards
from privlogit.run.script import LedStep, Run, ServersHalf, Task, Traffic

if TYPE_CHECKING:
    from privlogit.analyses.regression.screening import servers
    from privlogit.analyses.regression.screening.combinations import SiteCombinations
    from privlogit.analyses.regression.site.site_regression import SiteRegression
else:
    servers = ServersHalf("privlogit.analyses.regression.screening.servers")

# Its typical traffic is none, since usually no site has a suspect.
COMBINATIONS = LedStep(combination_messages, ["tested"], lambda plan: Traffic())


def screen(run: Run, plan: ScreeningPlan, half: SiteRegression) -> list[str]:
    """Refuse the regression at every site alike, or give the warnings for its result."""
    site = run.local(half.begin_screening)
    patients = run.secret(servers.unless_few, run.pool(PATIENTS, site.patients), plan.fewest_patients)
    run.local(site.take_patients, run.open(POOLED_PATIENTS, patients))

    found = run.secret(servers.read_digits, plan, run.pool(DIGITS, site.digits, plan))
    run.local(site.take_tripped, run.open(TRIPPED, found.tripped))

    if plan.combinations is not None:
        any_suspect = run.open_to_servers(ANY_SUSPECT, found.any_suspect)
        run.include(_test_combinations, plan.combinations, site.combinations, any_suspect)
    return run.local(site.conclude)


def screening_task(fit: Plan, guards: Guards, quantities: int) -> Task:
    return Task(screen, ScreeningPlan.of(fit, guards, quantities), fit.setup)


def _test_combinations(run: Run, plan: CombinationPlan, site: SiteCombinations, any_suspect: bool) -> None:
    run.lead(COMBINATIONS, site, servers.find_lone_term, any_suspect)
