"""How well a binary model predicts, and which penalty cross-validation chose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

NO_CHOICE = "with any penalty: the largest is used"  # ends the warning that cross-validation could not choose


class Band(NamedTuple):
    """Rows of like predicted risk. `predicted` and `observed` are means, weighted if the model is."""

    rows: int
    events: int
    predicted: float
    observed: float


@dataclass(frozen=True)
class Validation:
    """With `folds`, over all rows' out-of-fold predictions together; without, on the rows that were fitted.

    `bands` are about tenths of the rows, merged until each has enough events, and enough other rows.
    """

    auc: float
    brier: float
    folds: int | None
    bands: Sequence[Band]

    @property
    def calibration(self) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self.bands) + 1, name="band")
        return pd.DataFrame(self.bands, index, list(Band._fields))
