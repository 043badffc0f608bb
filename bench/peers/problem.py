"""The rows, the sites' clear arithmetic and the float64 answer. The peers' interpreter imports this too."""

import json
from typing import NamedTuple

import numpy as np

ROWS, SITES, STEPS = 6497, 3, 15
SIGNAL = 3.0  # the spread of the log odds: enough that the paper's rule does not stop within STEPS


class Site(NamedTuple):
    """Both sums are divided by the pooled row count, which keeps them in range of fixed point."""

    x: np.ndarray
    y: np.ndarray

    def curvature(self) -> np.ndarray:
        return self.x.T @ self.x / (4 * ROWS)

    def gradient(self, beta: np.ndarray) -> np.ndarray:
        return self.x.T @ (self.y - 1 / (1 + np.exp(-self.x @ beta))) / ROWS


class Run(NamedTuple):
    seconds: float
    whole_process: float
    beta: np.ndarray
    bytes: int = 0  # sent by all the parties, where they have a link to count on


def simulate(terms: int) -> list[Site]:
    """An intercept and correlated, standardised columns."""
    random = np.random.RandomState(terms)  # the one generator whose stream is the same in every NumPy
    columns = random.standard_normal((ROWS, terms - 1)) + 0.7 * random.standard_normal((ROWS, 1))
    x = np.column_stack([np.ones(ROWS), (columns - columns.mean(0)) / columns.std(0)])
    odds = x @ random.standard_normal(terms)
    y = (random.logistic(size=ROWS) < odds * SIGNAL / odds.std()).astype(float)
    return [Site(x[site::SITES].copy(), y[site::SITES].copy()) for site in range(SITES)]


def iterate(sites: list[Site], steps: int) -> np.ndarray:
    inverse = np.linalg.inv(sum(site.curvature() for site in sites))
    beta = np.zeros(len(inverse))
    for _ in range(steps):
        beta += inverse @ sum(site.gradient(beta) for site in sites)
    return beta


def report(seconds: float, beta: np.ndarray) -> None:
    """A contestant's last line of output."""
    print(json.dumps({"seconds": seconds, "beta": beta.tolist()}), flush=True)
