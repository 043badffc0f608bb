"""The public facts of each task other than a fit. Such a task is a fixed script of sums and openings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan

CODES = (0, 1, 2)  # a numeric column is a factor in all but name if nearly every row holds one of these
QUARTILE_BINS = 448
RISK_BINS = 4096  # for the AUC
RISK_CELLS = 100  # which are gathered into the calibration table's bands
BANDS = 10


@dataclass(frozen=True)
class DifferencePlan:
    """Whether any of so many `contrasts` between analyses leaves fewer than `least` rows, but some."""

    sites: int
    options: Options
    contrasts: int
    least: int


@dataclass(frozen=True)
class DescriptionPlan:
    """`levels` has the number of levels of each counted column. Without `by`, there is one group.

    In a study, a group must also have `min_cell` rows outside any one site, or none.
    """

    sites: int
    options: Options
    groups: int
    levels: Sequence[int]
    summarised: int
    min_cell: int
    in_study: bool

    @property
    def panels(self) -> int:
        """The groups, and then all rows together, if that is another thing."""
        return self.groups + (self.groups > 1)

    @property
    def counted_lines(self) -> int:
        """What the sites count in each group: rows, each level, and the numbers that are there or no code."""
        return 1 + sum(self.levels) + self.summarised * (1 + len(CODES))

    @property
    def shown_lines(self) -> int:
        """What is shown of each panel: rows, each level, and each column's missing values."""
        return 1 + sum(self.levels) + len(self.levels) + self.summarised

    @property
    def guarded_lines(self) -> int:
        """The rows, and each summarised column's."""
        return (1 + self.summarised) * (self.in_study and self.min_cell > 1)


@dataclass(frozen=True)
class ChoicePlan:
    """Which of `options.l2_choices` has the least loss over the folds."""

    sites: int
    options: Options


@dataclass(frozen=True)
class ValidationPlan:
    """The predictions are one column, whose scale is found as a fit's are."""

    sites: int
    options: Options
    has_weights: bool
    min_cell: int

    scaled_columns: ClassVar[int] = 1
    finds_centres: ClassVar[bool] = True


Task = Plan | DifferencePlan | DescriptionPlan | ChoicePlan | ValidationPlan


def validation_of(plan: Plan) -> ValidationPlan:
    return ValidationPlan(plan.sites, plan.options, plan.has_weights, plan.min_cell)
