"""The servers' half of the guard over a study. They learn only how many passes it takes."""

import numpy as np

from gc_engine import SecretArray, concatenate, stack
from privlogit.guard.groups import script
from privlogit.guard.groups.script import GroupsPlan, PerAnalysis, Tallies
from privlogit.guard.groups.sets import Test
from privlogit.guard.servers import are_few, has_few_in_all, has_few_outside
from privlogit.run.on_secrets import RunOnSecrets


def lead_passes(run: RunOnSecrets, plan: GroupsPlan) -> str:
    while True:
        small, first_groups = run.session.zeros((0,), "bool"), plan.groups - plan.last_groups
        if plan.groups:
            small = _are_small(run.request(script.COUNTS), plan)
            run.show(script.SMALL, small[:first_groups])
        verdict, again = _verdict(run.request(script.TALLIES), small[first_groups:], plan.refuse)
        run.show(script.VERDICT, verdict)
        if not run.open_to_servers(script.ANOTHER_PASS, again):
            return script.SETTLED


def _are_small(digits: SecretArray, plan: GroupsPlan) -> SecretArray:
    found, start = [], 0
    for test, least, groups in plan.blocks:
        counts = digits[start : start + groups * least].reshape(groups, least)
        start += groups * least
        if test is Test.LEAVE_OUT:
            found.append(has_few_outside(counts, least))
        elif test is Test.DECLINE_LAST:
            found.append(has_few_in_all(counts, least))
        elif test is Test.HIDDEN:
            found.append(are_few(counts, least) | (counts[:, 0] == 0))
        else:
            found.append(are_few(counts, least))
    small = concatenate(found)
    return small | small[np.array(plan.enclosing)]


def _verdict(pooled: SecretArray, last: SecretArray, refuse: bool) -> tuple[SecretArray, SecretArray]:
    """What the sites are shown, and whether there is another pass."""
    fields = len(Tallies._fields)
    is_leaving, needs_another, rows_lost, patients_lost, rows = (pooled[at] for at in range(fields))
    by_analysis = pooled[fields:].reshape(len(PerAnalysis._fields), -1)
    losses, unsettled, changed, near, distance, causes = (
        by_analysis[at] for at in range(len(PerAnalysis._fields))
    )
    leaving = is_leaving != 0
    remembered = ((changed != 0) | ((near != 0) & (distance < 2 * script.FAR))) & ~leaving
    is_changing = leaving | (needs_another != 0)
    last = last & ~is_changing
    again = is_changing | remembered.any() | (last.any() & refuse)
    is_too_costly = (rows_lost > script.ROWS_TO_SPARE) & (rows_lost > rows // (100 // script.MOST_PERCENT))
    parts = [
        stack([leaving, again]),
        (patients_lost >= np.array(script.BOUNDS)) & ~again,
        is_too_costly & (losses != 0) & (losses >= losses.max() // 2),
        unsettled != 0,
        remembered,
        (causes != 0) & ~again,
        last,
    ]
    return concatenate(parts), again
