"""From a scanned batch to the slabs of one site, which may be one of several that share a table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from privlogit.data.row_model import RowModel
from privlogit.data.rows.block import Slab
from privlogit.data.rows.digest import slab_digest
from privlogit.data.scan.groups import group_codes
from privlogit.data.scan.scanner import Batch
from privlogit.data.scan.tally import Tally
from privlogit.data.scan.values import Rows
from privlogit.formula.schema import Schema


@dataclass(frozen=True)
class Piece:
    """A site's share of a table's complete rows: `size` rows from `first`, or else all those of some groups.

    `groups` are in order: the clusters if the model has any, or else strata. `site` is the site's name.
    """

    site: str | None
    size: int
    first: int = 0
    groups: np.ndarray | None = None

    def rows(self, schema: Schema, batch: Batch, done: int) -> Rows:
        """Among those of a batch that comes after `done` complete rows."""
        if self.groups is None:
            return slice(max(self.first - done, 0), max(self.first + self.size - done, 0))
        strata, cluster = group_codes(schema, dict(zip(schema.variables, batch.values, strict=True)))
        codes = strata if cluster is None else cluster
        assert codes is not None
        return np.flatnonzero(self.groups.take(np.searchsorted(self.groups, codes), mode="clip") == codes)


def design(
    model: RowModel, tally: Tally, batch: Batch, rows: Rows, label: str, site: str | None
) -> Iterator[tuple[Slab, int]]:
    """Each slab of these rows, with its part of the site's digest."""
    positions = np.flatnonzero(batch.kept)[rows]
    if not len(positions):
        return
    positions += batch.start + 1
    values = [array[rows] for array in batch.values]
    for slab in model.slabs(tally, values, label, site):
        yield slab, slab_digest(slab, positions[: slab.y.size])
        positions = positions[slab.y.size :]
