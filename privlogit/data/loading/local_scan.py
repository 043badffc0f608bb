"""A site's rows read in this process."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from privlogit.data.loading.pieces import Piece, design
from privlogit.data.row_model import RowModel
from privlogit.data.rows.spool import Budget, Record, Spool
from privlogit.data.rows.store import LocalStore, Store
from privlogit.data.scan.scanner import Batch, Scanner
from privlogit.data.scan.source import Source
from privlogit.formula.schema import Schema

T = TypeVar("T")


class LocalScan:
    """Holds the scanned values until every site has been seen, so that no table is read twice.

    Numeric columns of frames are held as they come, so the design is their only copy.
    """

    def __init__(self, source: Source, schema: Schema, budget: Budget) -> None:
        self.source = source
        self._budget = budget
        self._scanner = Scanner(schema)
        self._spool = Spool(budget)
        self._cancelled = False
        self.tally = self._scanner.tally

    def read(self) -> None:
        for batch in self._scanner.batches(self.source):
            if self._cancelled:
                return
            if batch.kept.any():
                values = batch.values if self.source.header.in_memory else _packed(batch.values)
                self._spool.append([np.array([batch.start]), batch.kept, *values])

    def visit(self, function: Callable[[Batch], T]) -> list[T]:
        return [function(_batch(record)) for record in self._spool]

    def stores(self, model: RowModel, pieces: Sequence[Piece]) -> Sequence[tuple[Store, int]]:
        """A store for each piece, with its digest."""
        stores, digests = [LocalStore(self._budget) for _ in pieces], [0] * len(pieces)
        done = 0
        for batch in map(_batch, self._spool.drain()):
            if self._cancelled:
                break
            for at, piece in enumerate(pieces):
                rows = piece.rows(model.schema, batch, done)
                for slab, digest in design(model, self.tally, batch, rows, self.source.label, piece.site):
                    stores[at].append(slab)
                    digests[at] += digest
            done += len(batch.values[0])
        return list(zip(stores, digests, strict=True))

    def cancel(self) -> None:
        """Ask the thread that is working on this scan to give up."""
        self._cancelled = True

    def close(self) -> None:
        self._spool.close()


def _batch(record: Record) -> Batch:
    start, kept, *values = (array for array in record if array is not None)
    return Batch(int(start[0]), kept, values)


def _packed(values: list[np.ndarray]) -> list[np.ndarray]:
    """The numbers in one allocation of just their size. Arrow's buffers can take twice what they hold."""
    numbers = iter(np.array([array for array in values if array.dtype == np.float64]))
    return [next(numbers) if array.dtype == np.float64 else array for array in values]
