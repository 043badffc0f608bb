"""What the calls that play every role share: the servers are processes, and the sites are threads."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from privlogit.api.progress import Progress
from privlogit.errors import InputError
from privlogit.local.launcher import Servers

if TYPE_CHECKING:
    from privlogit.analyses.base import Analysis
    from privlogit.data.rows import SiteRows
    from privlogit.study.definition import Study
    from privlogit.study.site_role import Site

DEFAULT_SITES = 3


def site_tables(data: Any, sites: int | None) -> tuple[list[Any], int | None]:
    """The tables, and the number of sites if that is given or one table is to be split."""
    tables = list(data) if isinstance(data, list | tuple) else [data]
    if data is None or not tables:
        raise InputError("no data: give a list with one table for each site")
    if sites is not None and sites in (0, 1):
        raise InputError(f"a fit needs at least 2 sites, not {sites}")
    return tables, DEFAULT_SITES if sites is None and len(tables) == 1 else sites


def run_study(servers: Servers, study: Study, sites: Mapping[str, Site]) -> None:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(max(1, (os.cpu_count() or 1) // len(sites)), "blas"):
        servers.run(study.plan, {name: site.run for name, site in sites.items()})


def run_one_analysis(servers: Servers, analysis: Analysis, rows: Sequence[SiteRows], status: Progress) -> Any:
    """The outcome of a study of just this analysis, which has no guards. It closes the sites' `rows`."""
    from privlogit.analyses.base import SiteContext
    from privlogit.study.definition import Study
    from privlogit.study.site_results import SiteResults
    from privlogit.study.site_role import Site

    with ExitStack() as cleanup:
        by_site = {f"site{number}": cleanup.enter_context(each) for number, each in enumerate(rows, 1)}
        study = Study("", {analysis.kind: analysis}, list(by_site), is_one_call=True)
        sites = {}
        for position, (name, own_rows) in enumerate(by_site.items()):
            half = analysis.at_site(own_rows, SiteContext(len(rows), position))
            results = SiteResults.with_no_hashes(None, study.analyses)
            sites[name] = Site(study, {analysis.kind: half}, results, status, status.warn)
        started = time.perf_counter()
        run_study(servers, study, sites)
        seconds = time.perf_counter() - started
    outcome = sites["site1"].results.finished[analysis.kind].outcome
    names = [os.path.basename(each.label) for each in rows]
    return replace(outcome, sites=names, cost=replace(outcome.cost, seconds=seconds))
