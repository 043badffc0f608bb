"""The servers' half of cross-validation. The folds' losses stay secret."""

from collections.abc import Sequence

from gc_engine import SecretArray


def least_loss(losses: SecretArray) -> SecretArray:
    """The position of the least loss. A tie goes to the first, which is the largest penalty."""
    return losses.argmin()


def is_penalised(best: SecretArray, penalties: Sequence[float]) -> SecretArray:
    return best != penalties.index(0)
