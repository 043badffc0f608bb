"""One site's rows under a study's settled models, from one pass over its table."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from privlogit.data.loading.dask_scan import DaskScan, cluster_for
from privlogit.data.loading.memory import require_memory
from privlogit.data.loading.pieces import Piece, design
from privlogit.data.loading.typed_columns import check_table
from privlogit.data.row_model import RowModel
from privlogit.data.rows import SiteRows
from privlogit.data.rows.dask_store import DaskCluster
from privlogit.data.rows.spool import Budget
from privlogit.data.rows.store import LocalStore, Store
from privlogit.data.scan import binomial
from privlogit.data.scan.cautions import site_cautions
from privlogit.data.scan.checks import check_site, no_rows_error
from privlogit.data.scan.meanings import meanings
from privlogit.data.scan.scanner import Batch, Probe, Scanner, scan_together
from privlogit.data.scan.source import Source
from privlogit.data.scan.tally import Tally


def load_together(
    source: Source,
    models: Mapping[str, RowModel],
    budget: Budget,
    scheduler: Any,
    site: str | None,
    probes: Mapping[str, Sequence[Probe]],
) -> dict[str, SiteRows]:
    """Read one site's rows for each of several models, of which some may be left with no rows.

    Rows past the `budget` go to a temporary file. With a `scheduler` (an address or a `distributed.Client`),
    or a Dask DataFrame and a current client, they stay on that cluster instead. `site` is the site's name,
    for a formula with site(). Without it, the rows count as the first site's. Each model's rows say which of
    the table's were `kept`, and hold the `notes` of that model's `probes`.
    """
    source.header.check_unmatched([column for model in models.values() for column in model.schema.columns])
    check_table(source.header, [model.schema for model in models.values()])
    loaded: dict[str, SiteRows] = {}
    with ExitStack() as stack, ExitStack() as on_failure:
        cluster = cluster_for(stack, scheduler, [source])
        loaders = [_Loader(model, source, budget, site, probes[name]) for name, model in models.items()]
        for loader in loaders:
            on_failure.callback(loader.close)
        if cluster is None:
            for batches in scan_together([loader.scanner for loader in loaders], source):
                for loader, batch in zip(loaders, batches, strict=True):
                    loader.take(batch)
        for name, loader in zip(models, loaders, strict=True):
            loaded[name] = loader.finish() if cluster is None else loader.read_on(cluster)
        on_failure.pop_all()
    for rows in loaded.values():
        rows.warnings += source.header.warnings
    return loaded


class _Loader:
    """With the terms known, each chunk goes straight to its blocks."""

    def __init__(
        self, model: RowModel, source: Source, budget: Budget, site: str | None, probes: Sequence[Probe]
    ) -> None:
        self.scanner = Scanner(model.schema, probes)
        self._model, self._source, self._budget, self._site = model, source, budget, site
        self._local = LocalStore(budget)
        self._store: Store = self._local
        self._digest = 0
        self._probes = probes
        self._batches: list[Batch] = []  # without their values

    def take(self, batch: Batch) -> None:
        label, tally = self._source.label, self.scanner.tally
        for slab, part in design(self._model, tally, batch, slice(None), label, self._site):
            self._local.append(slab)
            self._digest += part
        self._batches.append(_without_values(batch))

    def finish(self) -> SiteRows:
        self._check(self.scanner.tally, on_cluster=False)
        return self._rows(self.scanner.tally)

    def read_on(self, cluster: DaskCluster) -> SiteRows:
        scan = DaskScan(self._source, self._model.schema, cluster, self._probes)
        scan.read()
        self._check(scan.tally, on_cluster=True)
        [(self._store, self._digest)] = scan.stores(self._model, [Piece(self._site, scan.tally.rows)])
        self._batches = scan.visit(_without_values)
        return self._rows(scan.tally)

    def close(self) -> None:
        self._store.close()

    def _check(self, tally: Tally, on_cluster: bool) -> None:
        schema, label = self._model.schema, self._source.label
        check_site(schema, label, tally, may_be_empty=True)
        if tally.rows and schema.outcome is not None:
            binomial.check_values(schema, tally.vocabularies[schema.outcome])
        require_memory(self._model, label, tally.rows, self._budget, on_cluster)

    def _rows(self, tally: Tally) -> SiteRows:
        schema, label = self._model.schema, self._source.label
        if not tally.rows:
            self._keep_empty_block(tally)
        rows = SiteRows(label, self._store, tally.rows, tally.dropped, tally.final_profiles(), self._digest)
        rows.table_rows, rows.medians = tally.scanned, tally.medians()
        rows.meanings = meanings(schema, tally)
        rows.ranged = self._source.header.ranged(schema.columns)
        rows.kept = np.concatenate([np.empty(0, bool), *(batch.kept for batch in self._batches)])
        rows.incomplete = np.concatenate([np.empty(0, bool), *(batch.dropped for batch in self._batches)])
        rows.notes = {
            probe: [each.notes[at] for each in self._batches] for at, probe in enumerate(self._probes)
        }
        if tally.rows:
            rows.warnings += site_cautions(schema, [tally])
        else:
            rows.emptiness = no_rows_error(schema, label, tally)
        return rows

    def _keep_empty_block(self, tally: Tally) -> None:
        """Give every pass one block to visit, so that its sums come out as zeros of the right shape."""
        self._store.close()
        self._store = store = LocalStore(self._budget)
        schema = self._model.schema
        values = [np.empty(0, np.int32 if each in schema.levels else float) for each in schema.variables]
        for slab in self._model.slabs(tally, values, self._source.label, self._site):
            store.append(slab)


def _without_values(batch: Batch) -> Batch:
    return batch._replace(values=[])
