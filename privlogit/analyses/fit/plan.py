"""The public facts of a fit: all that a server knows about it beforehand."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

from privlogit.analyses.fit.options import Options
from privlogit.protocol.fixed_point import EXACT, PUBLISHED, QUADRATIC, UNBOUNDED, Formats, narrowed

PUBLISHED_TOLERANCE = 1e-6  # the relative change of the log-likelihood at which the paper stops


@dataclass(frozen=True)
class Shape:
    """All that the servers need to know of a family. `Family` says what each means."""

    bounded: bool = True
    canonical: bool = True
    quadratic: bool = False
    dispersion: bool = False
    informed_by_total: bool = False
    baseline: bool = False  # it stands for the intercept, so the columns can be centred without one


@dataclass(frozen=True)
class Plan:
    terms: int
    sites: int
    options: Options
    has_intercept: bool
    has_offset: bool
    declared_scales: bool = False
    has_weights: bool = False
    guarded_levels: int = 0  # none outside a study
    min_level_rows: int = 0
    shape: Shape = Shape()
    joint_tests: Sequence[Sequence[int]] = ()  # the columns of each tested term that has several
    min_cell: int = 5  # of a calibration table
    is_fold: bool = False  # a fit to all but one fold, of which the sites need only the coefficients

    @cached_property
    def formats(self) -> Formats:
        if not self.shape.bounded:
            return QUADRATIC if self.shape.quadratic else UNBOUNDED
        formats = PUBLISHED if self.options.as_published else EXACT
        return formats if self.declared_scales else narrowed(formats)

    @property
    def triangle(self) -> int:
        return self.terms * (self.terms + 1) // 2

    @property
    def finds_centres(self) -> bool:
        return (self.has_intercept or self.shape.baseline) and self.scaled_columns > 0

    @property
    def can_diverge(self) -> bool:
        """Whether the fit looks for terms with no finite estimate."""
        return not (self.options.as_published or self.shape.quadratic)

    @property
    def reuses_factor(self) -> bool:
        return self.options.protocol != "newton"

    @property
    def lends_inverse(self) -> bool:
        return self.options.protocol == "local"

    @property
    def pools_gradient(self) -> bool:
        """In the paper's Algorithm 3, a site's gradient leaves it only multiplied by the inverse."""
        return not (self.lends_inverse and self.options.as_published)

    @property
    def scales_offset(self) -> bool:
        """Its centre then seeds the intercept."""
        return self.has_offset and self.has_intercept and not self.declared_scales

    @property
    def scaled_columns(self) -> int:
        """The terms unless their scales are declared, then the offset, then a quadratic fit's outcome."""
        return self.terms * (not self.declared_scales) + self.scales_offset + self.shape.quadratic

    def penalised(self, l2: float) -> "Plan":
        return replace(self, options=replace(self.options, l2=l2))

    def fold(self, l2: float) -> "Plan":
        options = replace(
            self.options, l2=l2, standard_errors=False, covariance=False, term_tests=False, se="model"
        )
        return replace(self, options=options, joint_tests=(), is_fold=True)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Plan":
        return cls(**{**fields, "options": Options(**fields["options"]), "shape": Shape(**fields["shape"])})


class Ending(StrEnum):
    """Why the iteration stopped."""

    CONVERGED = "converged"
    COMPLETE_SEPARATION = "complete separation"
    SEPARATION = "separation"
    ALIASED = "aliased"
    SINGULAR = "singular"
    OVERFLOW = "overflow"
    ROUND_LIMIT = "round limit"
