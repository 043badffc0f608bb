"""Who learns what, as `privlogit check` and the report print it."""

from dataclasses import replace
from typing import NamedTuple

from privlogit.analyses.fit.plan import Plan
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.fixed_point import BRIEF_BITS, SIGNIFICANT_BITS
from privlogit.protocol.messages import Bit, Digits, Notice, Opening, Relayed
from privlogit.protocol.tasks import ChoicePlan, DescriptionPlan, Task, validation_of

LIMITS = (
    "That is all that is opened, if every party follows the protocol and the two servers do not collude. "
    "Together they would also learn the pooled sums, but no one site's.",
    "What is opened can still tell of rows: like any published fit, the result gives away a small enough "
    "table. The manual's page on security says how small, and what a party that cheats can do.",
)
_ONCE = ("sizes", "stops", Relayed.SITE_KEY)
_DIGITS = {
    Digits.SIGNIFICANT: f"to {SIGNIFICANT_BITS} significant bits",
    Digits.BRIEF: f"to {BRIEF_BITS} significant bits",
    Digits.SPREAD: f"to {SIGNIFICANT_BITS} bits of the standard deviation",
    Digits.TOTAL: "to about 0.001",
    Digits.ABSOLUTE: "to about 0.001",
    Digits.NOISY: "with secret noise",
}


class Disclosure(NamedTuple):
    name: str
    recipients: str
    description: str


def disclosures(plan: Plan | DescriptionPlan) -> list[Disclosure]:
    """Everything that an analysis with this plan may open, and to whom."""
    rows = [
        Disclosure("sizes", "servers", "the study file: the numbers of terms and sites, but not of rows"),
        Disclosure(
            "stops", "servers", "that a site has stopped, and the name of any guard that it stopped on"
        ),
    ]
    if isinstance(plan, DescriptionPlan):
        return [*rows, *_openings(plan), _relayed(Relayed.SITE_KEY)]
    options = plan.options
    plan = replace(plan, guarded_levels=1).penalised(min(options.penalties))  # which may open the most
    bits = [bit.sentence for bit in Bit.formats(plan)]
    rows.insert(
        1,
        Disclosure(
            "control bits",
            Bit.learners,
            f"yes-or-no answers that steer the loop ({', '.join(bits)}), and so the number of rounds; "
            "the sites see their effect",
        ),
    )
    rows += _openings(plan) + [
        _relayed(each) for each in (Relayed.SITE_KEY, Relayed.INFORMATION, Relayed.CLAIMS)
    ]
    if options.folds:
        rows.append(_folds(options.folds, len(options.penalties)))
    if options.l2_choices:
        choice = ChoicePlan(plan.sites, options)
        rows += _openings(choice)
        rows += [
            Disclosure(bit.value, bit.learners, f"whether {bit.sentence}") for bit in Bit.formats(choice)
        ]
    if options.validate:
        rows.append(
            Disclosure("risk scale", "sites", "the predictions' mean and spread, as coarsely as a column's")
        )
        rows += [
            row
            for row in _openings(validation_of(plan))
            if row.name not in (Opening.SPREADS, Opening.CENTRES)
        ]
    return rows


def study_disclosures(agenda: Agenda) -> dict[Disclosure, list[str]]:
    """Each disclosure once, with the analyses that make it: none, if it is made once for all of them."""
    found: dict[Disclosure, list[str]] = {}
    for name, plan in agenda.plans.items():
        for row in disclosures(plan):
            found.setdefault(row, []).extend([] if row.name in _ONCE else [name])
    if agenda.differences is not None:
        found |= {row: [] for row in _openings(agenda.differences)}
    if agenda.listed:
        found[Disclosure("agenda", "servers", Notice.AGENDA.sentence)] = []
        found[_relayed(Relayed.STANDING)] = []
    return found


def _openings(plan: Task) -> list[Disclosure]:
    rows = []
    for message, form in Opening.formats(plan).items():
        digits = _DIGITS[message.digits] if plan.options.blurred else "with all its digits"
        sentence = f"{message.sentence} ({digits})" if form.dtype.fraction else message.sentence
        rows.append(Disclosure(message.value, message.learners, sentence))
    return rows


def _relayed(message: Relayed) -> Disclosure:
    return Disclosure(message.value, message.learners, message.sentence)


def _folds(folds: int, penalties: int) -> Disclosure:
    return Disclosure(
        "folds",
        "sites",
        f"the counts, scales and iterates of {folds * penalties} more fits, each without one of {folds} "
        "folds; beside the whole fit, they give each fold's rows, events and gradient",
    )
