"""The binomial's log and identity links, under which coefficients can give a risk outside 0 to 1.

The likelihood exists only where every row's risk is valid. A search that is confined to that region can stick
at its boundary, as R's does, although the maximum lies inside. So the log-likelihood is continued past the
boundary as a concave function, and that function is maximised. If its maximum is inside, it is the
likelihood's. If not, then by concavity the likelihood has no maximum inside, and the fit has no estimate.

Where a row's own outcome becomes impossible, the continuation falls so steeply that a step across is cut.
"""

from typing import NamedTuple

import numpy as np

EDGE = 2.0**-20  # a risk this near the boundary is on it
_RETURN = 0.1  # how far inside the boundary a Newton step aims to bring a row that is past it
_LEAST_BEND = 2.0**-8  # an event's log risk is straight in eta, and this keeps the steering Hessian regular


class Chance(NamedTuple):
    """The log of one outcome's probability, the size of its slope in eta, and its curvature for steering."""

    log: np.ndarray
    slope: np.ndarray
    bend: np.ndarray


def chances(link: str, eta: np.ndarray) -> tuple[Chance, Chance]:
    """Give the chance of the event, and that of the other outcome."""
    if link == "identity":
        return _chance_of(eta), _chance_of(1 - eta)
    event = Chance(eta, np.ones(len(eta)), _LEAST_BEND * np.exp(np.minimum(eta, 0)))
    inside = np.minimum(eta, -EDGE)
    risk, rest = np.exp(inside), -np.expm1(inside)
    other = Chance(np.log(rest), risk / rest, risk / rest**2)
    return _past_certain(event, eta), _past_impossible(other, eta - inside)


def information(link: str, eta: np.ndarray) -> np.ndarray:
    """Give the expected information. Past the boundary, where there is none, give the steering curvature."""
    event, other = chances(link, eta)
    return np.where(outside(link, eta), event.bend + other.bend, event.slope * other.slope)


def outside(link: str, eta: np.ndarray) -> np.ndarray:
    """Mark the rows whose risk is on the boundary or past it."""
    if link == "identity":
        return (eta < EDGE) | (eta > 1 - EDGE)
    return eta > -EDGE


def _chance_of(probability: np.ndarray) -> Chance:
    inside = np.maximum(probability, EDGE)
    chance = Chance(np.log(inside), 1 / inside, 1 / inside**2)
    return _past_impossible(_past_certain(chance, probability - 1), inside - probability)


def _past_certain(chance: Chance, distance: np.ndarray) -> Chance:
    """Subtract half the square of any positive distance, so that the continuation has a maximum."""
    excess = np.maximum(distance, 0)
    return Chance(chance.log - excess**2 / 2, chance.slope - excess, chance.bend + (excess > 0))


def _past_impossible(chance: Chance, distance: np.ndarray) -> Chance:
    """Follow the tangent at the edge for this distance, which is zero for a row inside."""
    bend = np.where(distance > 0, chance.slope / (distance + _RETURN), chance.bend)
    return Chance(chance.log - chance.slope * distance, chance.slope, bend)
