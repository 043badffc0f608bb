"""Events out of trials, with the logit, probit, complementary log-log, log or identity link."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from privlogit.families import risk_links
from privlogit.families.base import Family, Response

_FARTHEST = 600.0  # exp(eta) stays finite and above zero
_HEADINGS = {
    "logit": "Logistic",
    "probit": "Probit",
    "cloglog": "Complementary log-log",
    "log": "Log-binomial",
    "identity": "Identity-link binomial",
}


class _Tail(NamedTuple):
    """The log of one outcome's probability, and the size of its slope in eta."""

    log: np.ndarray
    slope: np.ndarray


class Binomial(Family):
    name = "binomial"
    title = "Binomial regression"
    default_link = canonical_link = "logit"
    effects: ClassVar = {
        "logit": "odds ratio",
        "probit": None,
        "cloglog": "hazard ratio",
        "log": "risk ratio",
        "identity": None,
    }
    response = Response.BINARY
    total_name = "events"
    no_maximum = "some rows' outcomes are predicted perfectly"

    @property
    def bounded(self) -> bool:
        return self.link == "logit" and not self.estimates_dispersion

    @property
    def has_boundary(self) -> bool:
        return self.link in ("log", "identity")

    @property
    def difference(self) -> str | None:
        return "risk difference" if self.link == "identity" else None

    @property
    def heading(self) -> str:
        return f"{_HEADINGS[self.link]} regression" if self.has_likelihood else self.title

    @property
    def prediction_names(self) -> tuple[str, str]:
        return "probability", {"logit": "log_odds", "log": "log_risk"}.get(self.link, "linear_predictor")

    def totals(self, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        return float(weights @ y), float(weights @ (1 - y))

    def degenerate(self, total: float, rest: float) -> str | None:
        return None if total > 0 and rest > 0 else "the outcome takes only one value over all the sites"

    def start(self, weight: float, total: float, rest: float) -> float:
        if self.link == "logit":
            return math.log(total / rest)
        if self.link == "cloglog":
            return math.log(math.log1p(total / rest))
        if self.link == "log":
            return -math.log1p(rest / total)
        if self.link == "identity":
            return total / (total + rest)
        from scipy.special import ndtri

        return math.copysign(ndtri(min(total, rest) / (total + rest)), total - rest)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        if self.has_boundary:
            return np.exp(eta) if self.link == "log" else eta
        return np.exp(self._tails(eta)[0].log)

    def outside(self, eta: np.ndarray) -> np.ndarray:
        return risk_links.outside(self.link, eta) if self.has_boundary else super().outside(eta)

    def fit(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sign = 2 * y - 1
        whole = np.abs(sign) == 1
        if self.link == "logit" and whole.all():  # the usual case needs only one tail
            margin = sign * eta
            odds = np.exp(-np.abs(margin))
            return sign * np.maximum(odds, margin <= 0) / (1 + odds), np.minimum(margin, 0) - np.log1p(odds)
        event, other = self._tails(eta)
        loglik = y * event.log + (1 - y) * other.log
        loglik[~whole] -= _saturated(y[~whole])
        return y * event.slope - (1 - y) * other.slope, loglik

    def information(self, eta: np.ndarray) -> np.ndarray:
        if self.link == "logit":
            odds = np.exp(-np.abs(eta))
            return odds / (1 + odds) ** 2
        if self.has_boundary:
            return risk_links.information(self.link, eta)
        event, other = self._tails(eta)
        return event.slope * other.slope

    def curvature(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        if self.link == "logit":
            return self.information(eta)
        if self.has_boundary:
            event, other = risk_links.chances(self.link, eta)
            return y * event.bend + (1 - y) * other.bend
        (_, up), (_, down) = self._tails(eta)
        bends = (up + eta, down - eta) if self.link == "probit" else (up + down - 1, 1)
        return np.maximum(y * up * bends[0] + (1 - y) * down * bends[1], 0)

    def side(self, y: np.ndarray) -> np.ndarray:
        if self.link == "identity":
            return np.zeros(len(y))
        side = np.trunc(2 * y - 1)
        return np.minimum(side, 0) if self.link == "log" else side

    def position(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The log odds, without the part that is infinite at a boundary which the row is free to cross."""
        if self.link == "logit":
            return eta
        event, other = self._tails(eta)
        if self.link == "log":
            return eta - np.where(y < 1, other.log, 0)
        if self.link == "identity":
            return np.where(y > 0, event.log, 0) - np.where(y < 1, other.log, 0)
        return event.log - other.log

    def target(self, y: np.ndarray) -> np.ndarray:
        return np.log(np.where(y > 0, y, 1) / np.where(y < 1, 1 - y, 1))

    def constant(self, y: np.ndarray, weights: np.ndarray, trials: np.ndarray | None) -> float:
        """As in R, the weights are the trials unless `cbind` gives them."""
        if not (rows := (y > 0) & (y < 1)).any():
            return 0.0
        from scipy.special import gammaln

        y, weights = y[rows], weights[rows]
        size = weights if trials is None else trials[rows]
        ways = gammaln(size + 1) - gammaln(size * y + 1) - gammaln(size * (1 - y) + 1)
        return float(weights @ (ways / size + _saturated(y)))

    def _tails(self, eta: np.ndarray) -> tuple[_Tail, _Tail]:
        """Those of the event, and of the other outcome."""
        if self.link == "logit":
            event, other = -np.logaddexp(0, -eta), -np.logaddexp(0, eta)
            return _Tail(event, np.exp(other)), _Tail(other, np.exp(event))
        if self.has_boundary:
            first, second = risk_links.chances(self.link, eta)
            return _Tail(first.log, first.slope), _Tail(second.log, second.slope)
        if self.link == "probit":
            from scipy.special import erfcx, log_ndtr

            up, down = (
                _Tail(log_ndtr(z), math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))) for z in (eta, -eta)
            )
            return up, down
        hazard = np.exp(eta.clip(-_FARTHEST, _FARTHEST))
        spared, struck = np.exp(-hazard), -np.expm1(-hazard)
        log = np.where(hazard > 1, np.log1p(-spared.clip(0, 0.5)), np.log(struck)) + np.minimum(
            eta + _FARTHEST, 0
        )
        return _Tail(log, hazard * spared / struck), _Tail(-hazard, hazard)


class QuasiBinomial(Binomial):
    name = "quasibinomial"
    title = "Quasi-binomial regression"
    estimates_dispersion = True
    has_likelihood = False


def _saturated(y: np.ndarray) -> np.ndarray:
    return y * np.log(y) + (1 - y) * np.log1p(-y)
