"""The model as a user asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Level = str | int | float | bool


@dataclass(frozen=True)
class ModelSpec:
    """A formula, or an outcome column with every other column as a predictor.

    `weights` and `offset` name columns. `levels` declares columns to be factors, the reference level first,
    and `event` is the outcome value whose probability is modelled.
    """

    formula: str | None = None
    outcome: str | None = None
    weights: str | None = None
    offset: str | None = None
    levels: Mapping[str, Sequence[Level]] = field(default_factory=dict)
    event: Level | None = None
