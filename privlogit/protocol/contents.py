"""What the messages hold: the name of each entry, and the sizes and codes that both ends must agree on."""

import struct
from typing import Generic, NamedTuple, TypeVar

from gc_engine.paillier import MatrixLayout
from privlogit.analyses.fit.plan import Plan
from privlogit.protocol.limits import MAX_ANALYSES
from privlogit.protocol.tasks import DescriptionPlan

Number = TypeVar("Number")
Truth = TypeVar("Truth")


class Counts(NamedTuple, Generic[Number]):
    """The first `WHOLE_COUNTS` are whole numbers. The last three are those of the family."""

    rows: Number
    dropped: Number
    events: Number
    restarting: Number  # sites that hold coefficients from an interrupted run
    uneven: Number  # sites with weights that are not whole numbers
    clusters: Number
    fingerprint: Number  # the sum of each site's keyed hash of its rows
    weight: Number
    total: Number
    rest: Number
    constant: Number


class Alarms(NamedTuple, Generic[Truth]):
    """Whether any of a site's rows raises each alarm. They end a score."""

    overshot: Truth  # the step threw a row far to the wrong side, or a sum out of range
    moved: Truth  # a Newton step changed a row's weight enough to matter to the standard errors
    drifting: Truth  # a Newton step took a row's margin a half or more towards its outcome
    retreating: Truth  # or took one noticeably away from it, or drifted one that is not yet fitted
    misclassified: Truth  # the coefficients do not separate the outcomes


class Claims(NamedTuple, Generic[Number]):
    """What the sites verify besides the gradient."""

    rows: Number
    events: Number
    weight: Number
    loglik: Number
    pearson: Number
    ending: Number


class Risks(NamedTuple, Generic[Number]):
    """The sums over rows of like predicted risk."""

    rows: Number
    events: Number  # rows with any event
    others: Number  # rows with anything else
    weight: Number
    observed: Number
    predicted: Number


class Report(NamedTuple):
    """A server's last word on an analysis. `bytes` is what it sent, and what it got from the sites."""

    ending: int  # a position in `Ending`, which for a description is the first
    factorisations: int
    and_gates: int
    bytes: int
    round_trips: int


WHOLE_COUNTS = 7
ALARMS = len(Alarms._fields)
REPORT = struct.Struct("<5Q")
SHORTEN_BITS = 2  # a rejected step is cut to a quarter
MAGNIFY_BITS = 12  # a faint term's column is enlarged by 2**this
HIDDEN = -1  # stands for a suppressed count
WORD_BYTES = 16  # of each number that the sites add up among themselves
REASON_BYTES = 600  # of a site's reason for declining
STANDING_WORDS = 1 + MAX_ANALYSES


def saved_words(plan: Plan | DescriptionPlan) -> int:
    """Room for any result of this plan, packed."""
    if isinstance(plan, DescriptionPlan):
        return 4096 + 8 * plan.panels * plan.shown_lines
    return 4096 + 32 * plan.terms + plan.options.round_limit + 2 * plan.terms**2 * plan.options.covariance


def inverse_layout(plan: Plan) -> MatrixLayout:
    """The inverse Hessian of `local`, packed for every site to multiply by its gradient."""
    formats, shape = plan.formats, (plan.terms, plan.terms)
    return MatrixLayout(formats.inverse, shape, formats.score, plan.sites, plan.options.key_bits)
