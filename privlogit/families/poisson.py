"""Counts, with the log link."""

import math
from typing import ClassVar

import numpy as np

from privlogit.families.base import LogLinkFamily


class Poisson(LogLinkFamily):
    name = "poisson"
    title = "Poisson regression"
    default_link = canonical_link = "log"
    effects: ClassVar = {"log": "rate ratio"}
    support = "a count, zero or more"
    total_name: ClassVar[str | None] = "events"
    mean_name = "count"
    informed_by_total = True
    no_maximum = "some rows with no events are fitted a rate of zero"

    def impossible(self, y: np.ndarray) -> np.ndarray:
        return y < 0

    def doubt(self, y: np.ndarray) -> tuple[np.ndarray, str] | None:
        advice = "is not a whole number, so it is no Poisson count: use quasipoisson, or an offset for a rate"
        return (np.abs(y - np.rint(y)) > 1e-7 * np.maximum(y, 1), advice) if self.has_likelihood else None

    def degenerate(self, total: float, rest: float) -> str | None:
        return None if total > 0 else "every count is zero at all the sites"

    def fit(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By the log of mean over count, since a large count would cancel in the usual form."""
        size = np.where(y > 0, y, 1)
        excess = eta - np.log(size)
        residual = np.where(y > 0, -size * np.expm1(excess), -np.exp(eta))
        return residual, residual + y * excess

    def information(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def side(self, y: np.ndarray) -> np.ndarray:
        return -1.0 * (y == 0)

    def position(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return eta - math.log(self.unit)

    def target(self, y: np.ndarray) -> np.ndarray:
        return np.log(y / self.unit)

    def constant(self, y: np.ndarray, weights: np.ndarray, trials: np.ndarray | None) -> float:
        from scipy.special import gammaln, xlogy

        large = np.maximum(y, 1e4)  # where Stirling's series has more digits
        series = -np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
        return float(weights @ np.where(y > 1e4, series, xlogy(y, y) - y - gammaln(y + 1)))


class QuasiPoisson(Poisson):
    name = "quasipoisson"
    title = "Quasi-Poisson regression"
    support = "zero or more"
    total_name = None
    mean_name = "mean"
    estimates_dispersion = True
    has_likelihood = False
