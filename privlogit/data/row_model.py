"""What the loaders need to know of an analysis, to turn a table into its rows."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from privlogit.data.rows.block import Slab
from privlogit.data.scan.tally import Tally
from privlogit.formula.schema import Schema


class RowModel(Protocol):
    """A regression's `Model` is one. `terms` name the columns of a block's `x`."""

    @property
    def schema(self) -> Schema: ...

    @property
    def terms(self) -> Sequence[str]: ...

    def slabs(
        self, tally: Tally, values: Sequence[np.ndarray], label: str, site: str | None
    ) -> Iterator[Slab]:
        """A batch's rows, as the analysis keeps them."""
