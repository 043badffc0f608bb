"""The servers' half of cross-validation. The folds' losses stay secret."""

from collections.abc import Sequence

from gc_engine import SecretArray
from privlogit.guard.servers import rows_outside


def has_small_fold(digits: SecretArray, least: int) -> SecretArray:
    """Whether some fold has fewer than `least` patients outside the site with most."""
    return (rows_outside(digits.reshape(-1, least)) < least).any()


def least_loss(losses: SecretArray) -> SecretArray:
    """The position of the least loss. A tie goes to the first, which is the largest penalty."""
    return losses.argmin()


def is_penalised(best: SecretArray, penalties: Sequence[float]) -> SecretArray:
    return best != penalties.index(0)
