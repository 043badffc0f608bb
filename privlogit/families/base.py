"""What a family says of its outcome, its likelihood and its effects. The servers never see one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import ClassVar, Self

import numpy as np


class Response(Enum):
    """How the left of the formula is read."""

    BINARY = auto()  # two classes, a proportion, or cbind()
    NUMBER = auto()
    SURVIVAL = auto()  # Surv(time, status), whose status is two classes


@dataclass(frozen=True)
class Family:
    """A fit maximises minus half the deviance, less any penalty. `eta` is the linear predictor.

    The methods on rows take arrays, and leave the prior weights to the caller.
    """

    link: str
    unit: float = 1.0  # a typical row's information, by which sums are divided besides the weight

    name: ClassVar[str]
    title: ClassVar[str]
    default_link: ClassVar[str | None]
    effects: ClassVar[Mapping[str, str | None]]  # for each link, what exp(coefficient) is called, if anything
    response: ClassVar[Response] = Response.NUMBER
    support: ClassVar[str] = "a number"  # what every outcome must be
    total_name: ClassVar[str | None] = None  # what the sum of the outcomes is called, if it is of interest
    mean_name: ClassVar[str] = "mean"
    estimates_dispersion: ClassVar[bool] = False  # by Pearson's statistic, and then t takes the place of z
    has_likelihood: ClassVar[bool] = True
    canonical_link: ClassVar[str | None] = None  # under which observed and expected information are equal
    quadratic: ClassVar[bool] = False  # one Newton step is exact, and the outcome is scaled as a column is
    informed_by_total: ClassVar[bool] = False  # information grows with the sum of the outcomes, not the rows
    no_maximum: ClassVar[str] = "some rows are fitted perfectly"  # what separation looks like

    @property
    def effect(self) -> str | None:
        return self.effects[self.link]

    @property
    def difference(self) -> str | None:
        """What a coefficient itself is called, if it is an effect with a name."""
        return None

    @property
    def has_boundary(self) -> bool:
        """Whether some coefficients give a mean that the outcome cannot have."""
        return False

    @property
    def bounded(self) -> bool:
        """Whether a row's score is at most one, and its information a quarter, at any coefficients."""
        return False

    @property
    def heading(self) -> str:
        return self.title

    @property
    def prediction_names(self) -> tuple[str, str]:
        """Of the mean, and of eta."""
        return self.mean_name, f"log_{self.mean_name}" if self.link == "log" else "linear_predictor"

    def impossible(self, y: np.ndarray) -> np.ndarray:
        """Which outcomes are outside `support`."""
        return np.zeros(len(y), bool)

    def doubt(self, y: np.ndarray) -> tuple[np.ndarray, str] | None:
        """Outcomes that can be fitted but deserve a warning, and its text."""
        return None

    def totals(self, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        """What the start is found from: the sum of the outcomes, and of what they leave of their range."""
        return float(weights @ y), 0.0

    def degenerate(self, total: float, rest: float) -> str | None:
        """Why pooled `totals` leave nothing to fit, if they do."""
        return None

    def measured(self, weight: float, total: float) -> Self:
        """This family with its `unit`."""
        return replace(self, unit=total / weight) if self.informed_by_total else self

    def start(self, weight: float, total: float, rest: float) -> float:
        """The intercept of the null model without an offset."""
        raise NotImplementedError

    def mean(self, eta: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def outside(self, eta: np.ndarray) -> np.ndarray:
        """Mark the rows whose mean is on the boundary of what the outcome can have, or past it."""
        return np.zeros(len(eta), bool)

    def fit(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score, and minus half its deviance, of which the score is the slope."""
        raise NotImplementedError

    def information(self, eta: np.ndarray) -> np.ndarray:
        """The expected information, from which R takes standard errors."""
        raise NotImplementedError

    def curvature(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The observed information, which steers."""
        return self.information(eta)

    def side(self, y: np.ndarray) -> np.ndarray:
        """1 or -1 for an outcome that is fitted perfectly only as eta goes to that infinity, and else 0."""
        return np.zeros(len(y))

    def position(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Eta on a scale along which a row's information changes by a factor of e at most for each unit."""
        return eta

    def target(self, y: np.ndarray) -> np.ndarray:
        """The position that fits each outcome of side 0 perfectly."""
        raise NotImplementedError

    def constant(self, y: np.ndarray, weights: np.ndarray, trials: np.ndarray | None) -> float:
        """The sum over the rows that `loglik` needs besides the deviance."""
        return 0.0

    def loglik(self, deviance: float, constant: float, rows: float, weight: float) -> float:
        """R's `logLik`."""
        return constant - deviance / 2


class LogLinkFamily(Family):
    def start(self, weight: float, total: float, rest: float) -> float:
        return math.log(total / weight)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)
