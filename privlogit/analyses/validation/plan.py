"""What every party knows of a validation: its public plan, and its messages."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from circuits import Fixed, Int
from privlogit.protocol.messages import Arrives, Digits, Opening, Sum, Vector

Number = TypeVar("Number")

RISK_BINS = 4096  # for the AUC
RISK_CELLS = 100  # which are gathered into the calibration table's bands
BANDS = 10
RISK_TOTAL = Fixed(54, 20)  # a sum over rows whose weights average one
RISK = Fixed(50, 48)


@dataclass(frozen=True)
class ValidationPlan:
    """Each band of the calibration table has at least `min_cell` events, and as many other rows."""

    sites: int
    has_weights: bool
    min_cell: int

    @property
    def share_type(self) -> Fixed:
        """The type of a share of the rows. All the sites' rounding together moves one by under 2**-15."""
        fraction = 14 + self.sites.bit_length()
        return Fixed(fraction + 2, fraction)


class Risks(NamedTuple, Generic[Number]):
    """The sums over rows of similar predicted risk."""

    rows: Number
    events: Number  # rows with any event
    others: Number  # rows with anything else
    weight: Number
    observed: Number
    predicted: Number


# The share of the events in each bin of risk, and then the share of the other rows below each bin's middle.
RISK_HISTOGRAMS = Sum(
    "risk histograms",
    lambda plan: Vector(plan.share_type, 2 * RISK_BINS),
    Arrives.NARROWED,
    stage="validating",
    bytes_a_bit=135,
)
# The `Risks` of each cell, and then the squared error of all the rows.
RISKS = Sum(
    "risks",
    lambda plan: Vector(RISK_TOTAL, len(Risks._fields) * RISK_CELLS + 1),
    Arrives.NARROWED,
    bytes_a_bit=135,
)

AUC = Opening("auc", lambda plan: Vector(RISK, 1), "the area under the ROC curve", Digits.BRIEF)
BRIER = Opening("brier score", lambda plan: Vector(RISK, 1), "the Brier score")
BAND_COUNTS = Opening(
    "band counts",
    lambda plan: Vector(Int(64), 2 * BANDS),
    "the rows and events in up to ten bands of predicted risk, merged until no count is small",
)
BAND_RISKS = Opening(
    "band risks",
    lambda plan: Vector(RISK, 2 * BANDS),
    "each band's mean predicted and observed risk",
    Digits.BRIEF,
)
