"""The servers' half of choosing a penalty. The losses stay secret."""

from collections.abc import Sequence

from gc_engine import SecretArray


def least_loss(losses: SecretArray) -> SecretArray:
    """The position of the least loss. A tie goes to the first, which is the largest penalty."""
    return losses.argmin()


def is_penalised(best: SecretArray, penalties: Sequence[float]) -> SecretArray:
    return best != penalties.index(0)
