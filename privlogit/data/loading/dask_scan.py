"""A site's rows read and designed on a Dask cluster, from which only tallies come back."""

import functools
import operator
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeVar

import numpy as np

from privlogit.data.loading.pieces import Piece, design
from privlogit.data.readers import ReadOptions
from privlogit.data.row_model import RowModel
from privlogit.data.rows.block import Slab
from privlogit.data.rows.dask_store import DaskCluster, DaskStore
from privlogit.data.rows.store import Store
from privlogit.data.scan.scanner import Batch, Probe, Scanner
from privlogit.data.scan.source import Source, open_source
from privlogit.data.scan.tally import Tally, merged
from privlogit.errors import InputError
from privlogit.formula.schema import Schema

T = TypeVar("T")


class _Part(NamedTuple):
    """A future of batches, how many complete rows they hold, and the tally that their codes refer to.

    `start` is the position in the whole table from which the batches count their own.
    """

    batches: Any
    rows: int
    tally: Tally
    start: int = 0


class DaskScan:
    """Workers read a Dask DataFrame or a Parquet path themselves. Other data is parsed here, and sent."""

    def __init__(
        self, source: Source, schema: Schema, cluster: DaskCluster, probes: Sequence[Probe] = ()
    ) -> None:
        self.source = source
        self._schema, self._probes = schema, probes
        self._cluster = cluster
        self._parts: list[_Part] = []
        self._cancelled = False
        self.tally = Tally()

    def read(self) -> None:
        from privlogit.data.readers.parquet import ParquetTable

        source = self.source
        if isinstance(source.header, ParquetTable):
            self._read_partitions([(piece, source.label) for piece in source.header.pieces()])
        elif source.partitioned is not None:
            self._read_partitions(source.partitions(Scanner(self._schema, self._probes).columns))
        else:
            self._send()

    def _send(self) -> None:
        scanner = Scanner(self._schema, self._probes)
        self.tally = scanner.tally
        for batch in scanner.batches(self.source):
            if self._cancelled:
                return
            batches = self._cluster.send([batch])
            self._parts.append(_Part(batches, int(np.count_nonzero(batch.kept)), self.tally))

    def _read_partitions(self, partitions: list[tuple[Any, str]]) -> None:
        from dask import delayed

        scan = functools.partial(
            _scan, schema=self._schema, probes=self._probes, read_options=self.source.read_options
        )
        tasks = [delayed(scan)(*partition) for partition in partitions]
        scans = self._cluster.start(tasks)
        tallies = self._cluster.gather(self._cluster.submit(operator.itemgetter(0), scans))
        for tally in tallies:
            if isinstance(tally, InputError):
                raise tally
        batches = self._cluster.submit(operator.itemgetter(1), scans)
        start = 0
        for future, tally in zip(batches, tallies, strict=True):
            self._parts.append(_Part(future, tally.rows, tally, start))
            start += tally.scanned
        self.tally = merged(tallies)

    def visit(self, function: Callable[[Batch], T]) -> list[T]:
        futures = self._cluster.submit(_visit, [part.batches for part in self._parts], visit=function)
        return [result for results in self._cluster.gather(futures) for result in results]

    def stores(self, model: RowModel, pieces: Sequence[Piece]) -> Sequence[tuple[Store, int]]:
        """A store for each piece, with its digest."""
        cluster = self._cluster
        work = functools.partial(_design, model=model, label=self.source.label)
        designs: list[list[Any]] = [[] for _ in pieces]
        done = 0
        for batches, rows, tally, start in self._parts:
            for piece, futures in zip(pieces, designs, strict=True):
                if piece.groups is not None or -piece.size < piece.first - done < rows:
                    futures += cluster.submit(
                        work, [batches], tally=tally, piece=piece, start=start, done=done
                    )
            done += rows
        digests = [
            sum(cluster.gather(cluster.submit(operator.itemgetter(1), futures))) for futures in designs
        ]
        stores = [DaskStore(cluster, cluster.submit(operator.itemgetter(0), futures)) for futures in designs]
        return list(zip(stores, digests, strict=True))

    def cancel(self) -> None:
        self._cancelled = True

    def close(self) -> None:
        self._parts = []


def cluster_for(stack: ExitStack, scheduler: Any, sources: Sequence[Source]) -> DaskCluster | None:
    if scheduler is None and "distributed" in sys.modules and any(s.partitioned is not None for s in sources):
        try:
            scheduler = sys.modules["distributed"].default_client()
        except ValueError:
            return None
    if scheduler is None:
        return None
    cluster = DaskCluster(scheduler)
    stack.callback(cluster.release)
    return cluster


def _scan(
    frame: Any, label: str, schema: Schema, probes: Sequence[Probe], read_options: ReadOptions | None
) -> tuple[Tally | InputError, list[Batch]]:
    """Bad data is returned rather than raised, which keeps cells out of the workers' logs."""
    scanner = Scanner(schema, probes)
    try:
        batches = list(scanner.batches(open_source(frame, read_options, label)))
    except InputError as error:
        return error, []
    return scanner.tally, batches


def _visit(batches: list[Batch], visit: Callable[[Batch], T]) -> list[T]:
    return [visit(batch) for batch in batches]


def _design(
    batches: list[Batch], model: RowModel, tally: Tally, piece: Piece, label: str, start: int, done: int
) -> tuple[list[Slab], int]:
    designed: list[tuple[Slab, int]] = []
    for batch in batches:
        rows = piece.rows(model.schema, batch, done)
        designed += design(model, tally, batch._replace(start=start + batch.start), rows, label, piece.site)
        done += len(batch.values[0])
    return [slab for slab, _ in designed], sum(digest for _, digest in designed)
