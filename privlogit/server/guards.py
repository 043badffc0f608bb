"""The guards that are tested in secret. The sites learn only whether each has tripped.

A site can subtract its own rows, so a count must also be large enough outside the site with most. Each site
sends its count in unary, cut off at the guard. The pooled digits add up to the pooled count, and as many are
not zero as the largest site holds.
"""

from gc_engine import SecretArray, stack
from privlogit.analyses.description.suppression import is_small
from privlogit.analyses.fit.servers.consortium import Consortium, Sites
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import DifferencePlan


def check_guards(sites: Consortium) -> None:
    plan, flags = sites.plan, sites.pool(Sum.GUARDS)
    rare = sites.session.zeros((), "bool")
    if plan.min_level_rows:
        rare = _are_few(flags[1:].reshape(plan.guarded_levels, plan.min_level_rows)).any()
    sites.open_to_sites(Opening.GUARDS, stack([flags[0] != 0, rare]))


def check_differences(sites: Sites[DifferencePlan]) -> None:
    digits = sites.pool(Sum.DIFFERENCES).reshape(sites.plan.contrasts, sites.plan.least)
    sites.open_to_sites(Opening.NEAR_ROWS, _are_few(digits))


def rows_outside(digits: SecretArray) -> SecretArray:
    """Those outside the site with most. It is exact below the guard, and otherwise no less than the guard."""
    return digits.sum(axis=-1) - _most_at_one_site(digits)


def _most_at_one_site(digits: SecretArray) -> SecretArray:
    return (digits != 0).sum(axis=-1)


def _are_few(digits: SecretArray) -> SecretArray:
    least, rows = digits.shape[-1], digits.sum(axis=-1)
    return is_small(rows, least) | is_small(rows - _most_at_one_site(digits), least)
