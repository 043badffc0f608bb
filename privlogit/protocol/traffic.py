"""The traffic of a typical fit, estimated without the engine, which a site need not have.

A site's part follows from the table of messages. The servers' part is a cubic in the number of terms for
each stage of the fit. `python -m bench.traffic` fits the cubics to the engine's count, in traffic.json.
"""

import json
from importlib import resources
from typing import NamedTuple

from gc_engine import share_size
from privlogit.analyses.fit.plan import Plan
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.layouts import sum_layouts
from privlogit.protocol.messages import Message, Notice, Opening, Relayed, Sum, script_of
from privlogit.protocol.tasks import DescriptionPlan, DifferencePlan, ValidationPlan, validation_of

Prices = dict[
    str, dict[str, list[float]]
]  # by route and stage: the bytes for 1, terms, terms**2 and terms**3

# Between the servers in the other tasks, for each bit of a sum. Most of it is for what follows the sum.
_BYTES_A_BIT = {
    Sum.RISK_HISTOGRAMS: 135,
    Sum.RISKS: 135,
    Sum.HISTOGRAMS: 400,
    Sum.TOTALS: 400,
    Sum.SQUARE_TOTALS: 400,
}
_BYTES_A_COUNTED_BIT = 1300
_ONLY_IN_TROUBLE = (Sum.RESTART, Sum.OVERLAP, Opening.JUMP, Opening.FAINT, Opening.SEPARATED)


class Traffic(NamedTuple):
    rounds: int
    factorisations: int
    server_bytes: int  # between the two servers
    site_bytes: int  # to and from each site


def study_traffic(agenda: Agenda) -> Traffic:
    parts = [] if agenda.differences is None else [_task_traffic(agenda.differences)]
    for plan in agenda.plans.values():
        if not isinstance(plan, Plan):
            parts.append(_task_traffic(plan))
            continue
        parts.append(estimate_traffic(plan))
        parts += [estimate_traffic(plan.fold(0))] * (plan.options.folds or 0) * len(plan.options.penalties)
        parts += [_task_traffic(validation_of(plan))] * plan.options.validate
    return Traffic(*map(sum, zip(*parts, strict=True)))


def _task_traffic(plan: DifferencePlan | DescriptionPlan | ValidationPlan) -> Traffic:
    layouts = sum_layouts(plan)
    server = site = 0
    for message in script_of(plan):
        if isinstance(message, Sum):
            layout = layouts[message]
            server += layout.size * layout.slot_bits * _BYTES_A_BIT.get(message, _BYTES_A_COUNTED_BIT)
            site += layout.byte_size
    return Traffic(0, 0, server, site)


def estimate_traffic(plan: Plan) -> Traffic:
    prices = json.loads(resources.files(__package__).joinpath("traffic.json").read_bytes())
    return Traffic(typical_rounds(plan), _factorisations(plan), server_bytes(plan, prices), _site_bytes(plan))


def typical_rounds(plan: Plan) -> int:
    if plan.shape.quadratic:
        return 2
    return (20 if plan.options.as_published else 12) if plan.reuses_factor else 6


def stages(plan: Plan) -> dict[str, float]:
    """How often the servers go through each stage. A new stage needs only a line here, and a new fit."""
    options, rounds, factorisations = plan.options, typical_rounds(plan), _factorisations(plan)
    if options.as_published:
        return {
            "published start": 1,
            "published factorisation": factorisations,
            "published inverse": plan.lends_inverse,
            "published local round" if plan.lends_inverse else "published round": rounds,
        }
    local = plan.lends_inverse and not plan.shape.quadratic
    tested = sum(len(columns) ** 2 for columns in plan.joint_tests) / plan.terms**2
    return {
        "start": 1,
        "factorisation": factorisations,
        "inverse": local,
        "local round" if local else "round": rounds,
        "quasi-Newton update": rounds * (plan.reuses_factor and not plan.shape.quadratic),
        "blur": rounds * options.blurred,
        "variances": options.opens_variances and not options.robust,
        "sandwich": options.robust,
        "covariance": options.covariance or (bool(plan.joint_tests) and not options.robust),
        "joint tests": tested,
    }


def server_bytes(plan: Plan, prices: Prices) -> int:
    cubics = prices[plan.options.route]
    return round(
        sum(
            times * price * plan.terms**power
            for stage, times in stages(plan).items()
            for power, price in enumerate(cubics[stage])
        )
    )


def _factorisations(plan: Plan) -> int:
    if plan.shape.quadratic:
        return 1
    for_steps = (1 if plan.options.as_published else 2) if plan.reuses_factor else typical_rounds(plan)
    return for_steps + (plan.options.opens_variances and not plan.shape.canonical)


def _site_bytes(plan: Plan) -> int:
    rounds = typical_rounds(plan)
    sizes: list[tuple[Message, int]] = [
        *((message, layout.byte_size) for message, layout in sum_layouts(plan).items()),
        *((message, 2 * share_size(*form)) for message, form in Opening.formats(plan).items()),
        *(
            (message, 2 * plan.sites * message.form(plan))
            for message in (Relayed.INFORMATION, Relayed.CLAIMS)
        ),
        *((message, message.form(plan) or 0) for message in (Notice.PUBLIC_KEY, Notice.INVERSE)),
    ]
    repeats: dict[Message, int] = {
        **dict.fromkeys(_ONLY_IN_TROUBLE, 0),
        **dict.fromkeys((Sum.LOCAL_STEP, Opening.STEP), rounds),
        Sum.SCORE: rounds + 1,
        Sum.CURVATURE: _factorisations(plan) - (plan.options.opens_variances and not plan.shape.canonical),
    }
    return sum(size * repeats.get(message, 1) for message, size in sizes)
