"""What every party knows of a description: its public plan, and its messages."""

from collections.abc import Sequence
from dataclasses import dataclass

from circuits import Bool, Fixed, Int, UInt
from privlogit.guard.counting import CODES
from privlogit.protocol.messages import Digits, Opening, Sum, Vector

HIDDEN = -1  # stands for a suppressed count
QUARTILE_BINS = 448

ROWS = UInt(32)  # at one site
TOTAL = Fixed(160, 64)  # of a column's values, which are below 2**62
SQUARE_TOTAL = Fixed(288, 128)
AVERAGE = Fixed(128, 64)
AVERAGE_SQUARE = Fixed(256, 128)


@dataclass(frozen=True)
class DescriptionPlan:
    """`levels` has the number of levels of each counted column. Without `by`, there is one group.

    Counts under `min_cell` are suppressed. In a study, a group must also have `min_cell` rows outside any one
    site, or none.
    """

    groups: int
    levels: Sequence[int]
    summarised: int
    min_cell: int
    in_study: bool
    blurred: bool

    @property
    def shown_groups(self) -> int:
        """The groups that the table shows. If there are several, all the rows together come last."""
        return self.groups + 1 if self.groups > 1 else 1

    @property
    def counted_lines(self) -> int:
        """How many counts a site makes in each group.

        They are its rows and each level. Then, for each summarised column, come the rows that have a value,
        and those whose value differs from each of `CODES`.
        """
        return 1 + sum(self.levels) + self.summarised * (1 + len(CODES))

    @property
    def shown_lines(self) -> int:
        """How many counts a group shows: its rows, each level, and each column's missing values."""
        return 1 + sum(self.levels) + len(self.levels) + self.summarised

    @property
    def guards_groups(self) -> bool:
        """Whether the groups' rows are also counted outside the site with most."""
        return self.in_study and self.min_cell > 1


CELLS = Sum("cells", lambda plan: Vector(ROWS, 1 + plan.groups * plan.counted_lines), stage="counting")
GROUP_ROWS = Sum(
    "group rows", lambda plan: Vector(Bool(), (1 + plan.summarised) * plan.groups * plan.min_cell)
)
TOTALS = Sum("totals", lambda plan: Vector(TOTAL, plan.summarised * plan.groups), bytes_a_bit=400)
SQUARE_TOTALS = Sum(
    "square totals", lambda plan: Vector(SQUARE_TOTAL, plan.summarised * plan.groups), bytes_a_bit=400
)
HISTOGRAMS = Sum(
    "histograms",
    lambda plan: Vector(ROWS, plan.shown_groups * QUARTILE_BINS),
    stage="finding quartiles",
    bytes_a_bit=400,
)

CELL_COUNTS = Opening(
    "cell counts",
    lambda plan: Vector(Int(64), 1 + plan.shown_groups * plan.shown_lines),
    "the rows, missing values and counts of levels, overall and by group, unless they are suppressed",
)
SUMMARIES_SHOWN = Opening(
    "summaries shown",
    lambda plan: Vector(Bool(), plan.summarised * plan.shown_groups),
    "which means, deviations and quartiles are suppressed",
)
AVERAGES = Opening(
    "averages",
    lambda plan: Vector(AVERAGE, plan.summarised * plan.shown_groups),
    "the mean of each summarised column, overall and by group",
    Digits.SPREAD,
)
DEVIATIONS = Opening(
    "deviations",
    lambda plan: Vector(AVERAGE, plan.summarised * plan.shown_groups),
    "each standard deviation",
    Digits.SPREAD,
)
QUARTILES = Opening(
    "quartiles",
    lambda plan: Vector(Int(16), plan.shown_groups * 3),
    "the three quartiles, to 1% of the standard deviation; no minimum or maximum",
)
